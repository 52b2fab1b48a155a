"""Puts one case's values into edges. Edges that share a formula share what is made of it."""

import math
from collections.abc import Mapping, Sequence

from netstudy.errors import InputError, quoted, within
from netstudy.expressions.expression import Expression
from netstudy.model.case import Edge
from netstudy.model.curves import Cells
from netstudy.model.data import DataSpec, ProfileSpec
from netstudy.model.demand import multiplied
from netstudy.model.density import Density, density_on
from netstudy.model.diagram import Diagram, diagram_of
from netstudy.model.edges import NEUMANN, Boundary, EdgeSpec, Offer
from netstudy.model.flux import Flux, flux_of
from netstudy.model.formula import OpenFormula, Value, finite, number, positive, resolve
from netstudy.model.profile import Profile


class EdgeMaker:
    def __init__(self, values: dict[str, float], numbers: Mapping[str, Value]) -> None:
        self.values = values
        self.scale = positive(number(numbers.get("network.length_scale", 1.0), values), "network.length_scale")
        self.shortest = number(numbers["network.min_length"], values) if "network.min_length" in numbers else None
        self.stretched = 0
        self.profiles: dict[tuple[int, float | None], Profile] = {}
        self.fluxes: dict[Value, Flux] = {}
        self.sources: dict[OpenFormula, Expression] = {}

    def edge(self, spec: EdgeSpec, initial: ProfileSpec) -> Edge:
        name, values = spec.name, self.values
        length, alpha, speed = (number(spec.length, values), number(spec.alpha, values), number(spec.speed, values))
        if spec.scaled:
            length = self._network_length(name, length)
        if not (length > 0 and alpha > 0 and speed > 0):
            for key, value in (("length", length), ("alpha", alpha), ("speed", speed)):
                positive(value, f"edges.{name}.{key}")
        flux, profile = self._flux(spec.flux), self.profile(initial, alpha, length)
        left = self._boundary(spec.left, profile, alpha, length, at_head=False)
        right = self._boundary(spec.right, profile, alpha, length, at_head=True)
        source = self._source(spec.source, flux, alpha, speed) if spec.source else None
        offered = self._offered(spec.left, alpha) if isinstance(spec.left, Offer) else None
        gate = self.profile(spec.gate) if spec.gate else None
        return Edge(name, spec.tail, spec.head, length, alpha, speed, flux, left, right, profile, source, offered, gate)

    def profile(self, spec: ProfileSpec, alpha: float | None = None, length: float = 0.0) -> Profile:
        if isinstance(cells := spec.values[0], Cells):
            return Profile((), (cells.along(length),))
        key = id(spec), alpha
        if key not in self.profiles:
            self.profiles[key] = spec.at(self.values if alpha is None else {**self.values, "alpha": alpha})
        return self.profiles[key]

    def profiles_on(self, data: DataSpec, edges: Sequence[Edge]) -> tuple[Profile, ...]:
        return tuple([self.profile(spec, e.alpha, e.length) for spec, e in zip(data.profiles, edges, strict=True)])

    def _flux(self, given: Value) -> Flux:
        if given not in self.fluxes:
            self.fluxes[given] = flux_of(resolve(given, self.values))
        return self.fluxes[given]

    def _in_time(self, spec: ProfileSpec, alpha: float) -> Profile:
        """At a boundary, a parameter called alpha hides the edge's own."""
        is_own = "alpha" not in self.values and any("alpha" in formula.names for formula in spec.formulas())
        return self.profile(spec, alpha if is_own else None)

    def _offered(self, offer: Offer, alpha: float) -> Profile:
        profile = self._in_time(offer.flow, alpha)
        if offer.volume is None or offer.scale is None:
            return profile
        scale = positive(number(offer.scale, self.values), "network.flow_scale")
        peak = 1.0 if offer.times_peak_of is None else _peak_of(self._flux(offer.times_peak_of))
        return multiplied(profile, offer.volume * scale * peak)

    def _source(self, formula: OpenFormula, flux: Flux, alpha: float, speed: float) -> Density:
        if formula not in self.sources:
            self.sources[formula] = formula.bound(self.values)
        return density_on(formula.key, self.sources[formula], flux, alpha, speed)

    def _network_length(self, name: str, length: float) -> float:
        if self.shortest is not None:
            self.stretched += length * self.scale < self.shortest
            return max(length * self.scale, positive(self.shortest, "network.min_length"))
        if length == 0:
            raise InputError("network", f"the link {quoted(name)} has length 0; set min_length to stretch it")
        return length * self.scale

    def _boundary(
        self, given: Boundary, initial: Profile, alpha: float, length: float, at_head: bool
    ) -> Profile | None:
        if isinstance(given, Offer):
            return None
        if isinstance(given, ProfileSpec):
            return self._in_time(given, alpha)
        if not isinstance(given, str):
            return Profile((), (resolve(given, {"alpha": alpha, **self.values}),))
        if given == NEUMANN:
            return None
        with within("initial"):
            return Profile((), (finite(initial.end_value(length, at_head), ""),))


def _peak_of(flux: Flux) -> float:
    if (peak := (diagram_of(flux) or Diagram()).capacity) == math.inf:
        advice = "give the flux that a volume of 1 stands for"
        raise InputError("network.flow_scale", f"missing: the flux has no greatest flow to go by; {advice}")
    return peak
