"""The alphas that put the links' greatest flows in the ratio of their capacities.

An edge's flux is speed · α · f(u / α), so its greatest flow is proportional to speed · α.
"""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import compress

from netstudy.model.roads.links import Road, first_to_reach
from netstudy.model.roads.table import Column, RoadTable

# In vehicles an hour, capacities outside this range may be placeholders, such as 1 and 999999 on connectors.
_LEAST, _MOST = 1, 99_999


def without_placeholders(column: Column) -> list[float | None]:
    """A road format's capacities as `Road` wants them: infinite for a placeholder, and None for 0 or less.

    One outside the usual range is real if it is of the size of the others, as in a file of capacities by the day.
    """
    given = {value for value in column if value and value > 0}
    possible = {value for value in given if value < math.inf and set(f"{value:.0f}") != {"9"}}
    real = {value for value in given if _LEAST < value < _MOST}
    if len(given) > 1 and (others := real or possible - {_LEAST}):
        usual = statistics.median(others)
        real |= {value for value in possible if usual / 5 <= value <= usual * 5}
    return [value if value in real else math.inf if value in given else None for value in column]


def alphas(
    table: RoadTable, speeds: Sequence[float], zones: frozenset[str] = frozenset(), was_read: bool = True
) -> list[float]:
    """From the capacities if there are any, else the lanes. `was_read`: the first release saw these capacities."""
    lanes = [road.lanes for road in table.roads]
    table.refuse_negative("lanes", lanes)
    known = [road.capacity if road.capacity and road.capacity < math.inf else 0.0 for road in table.roads]
    if not any(known):
        rule = "the number of lanes" if any(lanes) else "1 throughout"
        table.note(f"no usable capacity, so alpha is {rule}, and a link's greatest flow goes with speed × alpha")
        return table.filled("lanes", lanes, "alpha")
    if any(lanes) and not all(lanes):
        table.note(f"{sum(not count for count in lanes):,} link(s) without a usable lanes value count as one lane")

    typical = statistics.median(flow / (count or 1) for flow, count in zip(known, lanes, strict=True) if flow)
    table.unit_of_capacity = unit = typical / statistics.median(compress(speeds, known))
    table.note(f"alpha follows the capacities: speed × alpha = 1 stands for a capacity of {unit:.6g}")
    flows = known if all(known) else _greatest_flows(table, known, typical, table.open_nodes(zones))

    was_by_capacity = was_read and not any(lanes) and all(_LEAST < flow < _MOST for flow in known if flow)
    result = []
    for road, own, flow, speed in zip(table.roads, known, flows, speeds, strict=True):
        plain = own / typical if own and was_by_capacity else road.lanes or 1.0
        alpha = flow / unit / speed if unit and speed else math.inf
        if road.capacity == math.inf or (road.is_closed and not own):
            alpha = max(alpha, plain)
        # A store's identity holds every bit of alpha, so rounding must not change one that was right.
        if math.isclose(alpha, plain, rel_tol=1e-9):
            alpha = plain
        else:
            table.corrections.append("each link's greatest flow now follows the file's capacity")
        result.append(alpha)
    return result


def _greatest_flows(table: RoadTable, known: list[float], typical: float, open_ends: frozenset[str]) -> list[float]:
    """The `known` capacities, with a stated one for each 0 among them. `typical` is that of a lane."""
    connectors = [road for road in table.roads if road.capacity == math.inf and not road.is_closed]
    blank = sum(not road.capacity and not road.is_closed for road in table.roads)
    if connectors:
        table.note(
            f"{len(connectors):,} link(s) with a placeholder capacity, such as connectors, are wide enough for "
            "all that the roads at their ends can bring or take"
        )
    if blank:
        table.note(
            f"{blank:,} link(s) without a usable capacity value get {typical:.6g} a lane, the median; "
            "one without lanes gets more if the roads at both its ends carry more"
        )
    arriving: dict[str, float] = defaultdict(float)
    leaving: dict[str, float] = defaultdict(float)
    for road, own in zip(table.roads, known, strict=True):
        flow = own or (typical * (road.lanes or 0) if road.capacity != math.inf else 0)
        for tail, head in road.directions():
            arriving[head] += 0 if head in open_ends else flow
            leaving[tail] += 0 if tail in open_ends else flow
    joins = [ends for road in connectors for ends in road.directions() if open_ends.isdisjoint(ends)]
    arriving |= _carried_along(joins, arriving)
    leaving |= _carried_along([(head, tail) for tail, head in joins], leaving)

    def assumed(road: Road) -> float:
        if road.is_closed:
            return 0.0
        if road.capacity == math.inf:
            return max(max(arriving[tail], leaving[head]) for tail, head in road.directions())
        if road.lanes:
            return typical * road.lanes
        at_ends = {road.tail: arriving[road.tail], road.head: leaving[road.head]}
        return max(typical, min((flow for node, flow in at_ends.items() if node not in open_ends), default=0))

    return [own or assumed(road) for road, own in zip(table.roads, known, strict=True)]


def _carried_along(joins: Sequence[tuple[str, str]], flows: Mapping[str, float]) -> dict[str, float]:
    """For each node on `joins`, the greatest of the `flows` from which a chain of them leads to it."""
    onward = defaultdict(list)
    for start, end in joins:
        onward[start].append(end)
    sources = flows.keys() & {node for ends in joins for node in ends}
    greatest_first = sorted(sources, key=flows.__getitem__, reverse=True)
    return {node: flows[source] for node, source in first_to_reach(greatest_first, onward).items()}
