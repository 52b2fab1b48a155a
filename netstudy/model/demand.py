"""A network's demand as flows offered at its entrances, in the unit of the edges' fluxes."""

import dataclasses
from collections import Counter
from collections.abc import Collection, Sequence

from netstudy.errors import InputError, join_quoted
from netstudy.expressions.parser import LINK
from netstudy.model.curves import Curve, Series
from netstudy.model.data import read_profile
from netstudy.model.edges import EdgeSpec, Offer
from netstudy.model.formula import Formula, Value, read_value
from netstudy.model.network import Network
from netstudy.model.profile import Profile


def with_demand(
    edges: Sequence[EdgeSpec], network: Network | None, demand: object, flow_scale: object, notes: list[str]
) -> tuple[EdgeSpec, ...]:
    """Each entrance that has no boundary of the user's is offered `demand` times its volume."""
    offers = {edge.name: edge.left for edge in edges if edge.tail is None and isinstance(edge.left, Offer)}
    entrances = {name for name, offer in offers.items() if offer.volume is not None}
    known = network.demand if network else None
    if network is None or known is None or not entrances:
        if demand is not None or flow_scale is not None:
            key = "network.flow_scale" if demand is None else "network.demand"
            advice = "give the network flows and trips, and its entrances no boundary"
            raise InputError(key, f"no entrance takes its flow from the network's files; remove the key, or {advice}")
        return tuple(edges)
    if others := [name for name in known.entering if name not in entrances]:
        notes.append(f"edges: {len(others):,} entrance(s) ({join_quoted(others, 3)}) are not offered the file's volume")
    offer = Offer(read_profile(1.0 if demand is None else demand, "network.demand", "t"))
    if flow_scale is not None:
        offer = offer._replace(scale=read_value(flow_scale, "network.flow_scale"))
    else:
        offer = offer._replace(scale=1 / (known.capacity or 1), times_peak_of=_usual_flux(edges, network))
        notes.append(
            f"network: volumes are multiplied by max f / {known.capacity:.6g}, which keeps their ratio to the file's "
            "capacities; flow_scale sets another factor"
        )
    return tuple(
        edge._replace(left=offer._replace(volume=known.entering[edge.name])) if edge.name in entrances else edge
        for edge in edges
    )


def _usual_flux(edges: Collection[EdgeSpec], network: Network) -> Value:
    """The flux that fixes the reader's unit of flow: most links must have it, and the reader's alpha and speed."""
    links = [(edge, network.links[edge.name]) for edge in edges if edge.name in network.links]
    fluxes = (edge.flux for edge, link in links if (edge.alpha, edge.speed) == (link.alpha, link.speed))
    as_read = Counter(f for f in fluxes if not isinstance(f, Formula) or not any(n.startswith(LINK) for n in f.names))
    has_unit = network.demand and network.demand.capacity
    if has_unit and 2 * max(as_read.values(), default=0) > len(links):
        return as_read.most_common(1)[0][0]
    why = "most links have an alpha, speed or flux of your own" if has_unit else "the network has no capacities"
    advice = "give the flux that a volume of 1 stands for, such as flow_scale = 1 if both are in vehicles an hour"
    raise InputError("network.flow_scale", f"missing: {why}, so the unit of flow is not known; {advice}")


def multiplied(profile: Profile, factor: float) -> Profile:
    def piece(value: float | Curve) -> float | Curve:
        if isinstance(value, Series):
            return dataclasses.replace(value, text=f"{value.text} times {factor!r}", values=factor * value.values)
        if not isinstance(value, Curve):
            return factor * value
        if function := value.function:
            return Curve(function=lambda t: factor * function(t))
        return Curve(("*", factor, value.tree))

    return Profile(profile.breaks, tuple(map(piece, profile.values)))
