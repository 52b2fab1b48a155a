"""Puts one case's values into edges. Edges that share a formula share what is made of it."""

from collections.abc import Mapping

from netstudy.errors import InputError, quoted, within
from netstudy.model.case import Edge
from netstudy.model.data import ProfileSpec
from netstudy.model.edges import NEUMANN, Boundary, EdgeSpec
from netstudy.model.flux import Flux, flux_of
from netstudy.model.formula import Value, finite, number, positive, resolve
from netstudy.model.profile import Profile


class EdgeMaker:
    def __init__(self, values: dict[str, float], numbers: Mapping[str, Value]) -> None:
        self.values = values
        self.scale = positive(number(numbers.get("network.length_scale", 1.0), values), "network.length_scale")
        self.shortest = number(numbers["network.min_length"], values) if "network.min_length" in numbers else None
        self.stretched = 0
        self.profiles: dict[tuple[int, float | None], Profile] = {}
        self.fluxes: dict[Value, Flux] = {}

    def edge(self, spec: EdgeSpec, initial: ProfileSpec) -> Edge:
        name, values = spec.name, self.values
        length, alpha, speed = (number(spec.length, values), number(spec.alpha, values), number(spec.speed, values))
        if spec.scaled:
            length = self._network_length(name, length)
        if not (length > 0 and alpha > 0 and speed > 0):
            for key, value in (("length", length), ("alpha", alpha), ("speed", speed)):
                positive(value, f"edges.{name}.{key}")
        if spec.flux not in self.fluxes:
            self.fluxes[spec.flux] = flux_of(resolve(spec.flux, values))
        profile = self.profile(initial, alpha)
        left, right = (
            self._boundary(spec.left, profile, length, False),
            self._boundary(spec.right, profile, length, True),
        )
        return Edge(name, spec.tail, spec.head, length, alpha, speed, self.fluxes[spec.flux], left, right, profile)

    def profile(self, spec: ProfileSpec, alpha: float | None = None) -> Profile:
        key = id(spec), alpha
        if key not in self.profiles:
            self.profiles[key] = spec.at(self.values if alpha is None else {**self.values, "alpha": alpha})
        return self.profiles[key]

    def _network_length(self, name: str, length: float) -> float:
        if self.shortest is not None:
            self.stretched += length * self.scale < self.shortest
            return max(length * self.scale, positive(self.shortest, "network.min_length"))
        if length == 0:
            raise InputError("network", f"the link {quoted(name)} has length 0; set min_length to stretch it")
        return length * self.scale

    def _boundary(self, given: Boundary, initial: Profile, length: float, at_head: bool) -> Profile | None:
        if isinstance(given, ProfileSpec):
            return self.profile(given)
        if not isinstance(given, str):
            return Profile((), (resolve(given, self.values),))
        if given == NEUMANN:
            return None
        with within("initial"):
            return Profile((), (finite(initial.end_value(length, at_head), ""),))
