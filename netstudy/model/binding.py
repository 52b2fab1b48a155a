"""From a problem to its cases."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from netstudy.base import keys
from netstudy.errors import InputError, join_quoted, quoted, unknown
from netstudy.expressions.parser import canonical_name
from netstudy.model import settings
from netstudy.model.case import Case, Edge
from netstudy.model.data import UNNAMED, DataSpec, Profile, ProfileSpec
from netstudy.model.edges import INITIAL, NEUMANN, Boundary, EdgeSpec
from netstudy.model.flux import Flux, flux_of
from netstudy.model.formula import Curve, Formula, Value, finite, number, positive, resolve
from netstudy.model.problem import Problem


class Binding:
    """A problem with the names that will be given for each case: checks them once, then makes cases."""

    def __init__(self, problem: Problem, given: Collection[str], key: str = "sweep") -> None:
        self.edges, self.vertices, self.network = problem._edges, problem._vertices, problem._network
        self.initial, self.exact, self.reference = problem._initial, problem._exact, problem._reference
        self.parameters, self.times = problem._parameters, problem._times
        self.all_formulas = list(problem._formulas())
        self.canonical = {name: canonical_name(name) for name in given}
        self.swept = set(self.canonical.values())
        if len(self.swept) < len(given):
            raise InputError(key, "α and alpha are one name, and it is given twice; rename one")
        self.numbers = {name: value for name, value in problem._numbers.items() if name not in self.swept}
        self.words = {"scheme": problem._scheme, "junction": problem._junction}
        self._check_required()
        self._check_names(key)

    def formulas(self) -> Iterator[Formula]:
        """The formulas that every case uses, whatever its initial data."""
        t_end = None if "t_end" in self.swept else self.parameters.definitions["t_end"]
        yield from (v for v in (*self.numbers.values(), *self.times, t_end) if isinstance(v, Formula))
        yield from dict.fromkeys(formula for edge in self.edges for formula in edge.formulas())

    def mesh_names(self) -> set[str]:
        """The given names on which the cells or the output times depend."""
        values = [value for name, value in self.numbers.items() if name != "cfl"]
        values += [*self.times, *(edge.length for edge in self.edges)]
        if not self.times:
            values.append(Formula("times", None, frozenset(["t_end"]), "t_end"))
        names = self.parameters.reached((v for v in values if isinstance(v, Formula)), self.swept)
        return {name for name, canonical in self.canonical.items() if canonical in names | {"level"}}

    def exact_for(self, initial: str) -> DataSpec | None:
        if not self.exact:
            return None
        if initial not in self.exact and UNNAMED not in self.exact:
            raise InputError("exact", f"no exact solution for {quoted(initial)}; add [exact.{initial}]")
        return self.exact.get(initial) or self.exact[UNNAMED]

    def initial_name(self, given: object, key: str = "initial") -> str:
        if given is None:
            return next(iter(self.initial))
        name = str(given).strip()
        if name not in self.initial or name == UNNAMED:
            raise InputError(key, unknown("set of initial data", given, self.initial.keys() - {UNNAMED}))
        return name

    def _check_required(self) -> None:
        if "t_end" not in self.swept and "t_end" not in self.parameters.definitions:
            raise InputError("t_end", "missing; add the final time, such as t_end = 0.5")
        if "level" not in self.swept and "level" not in self.numbers:
            raise InputError("level", "missing; add one such as level = 8, or sweep it")
        if "initial" not in self.swept and len(self.initial) > 1:
            raise InputError("initial", f"there are the sets {join_quoted(self.initial)}; sweep or name one")

    def _check_names(self, key: str) -> None:
        known = (self.swept - set(settings.SETTINGS)) | self.parameters.definitions.keys() | {"t_end"}
        data = [(f, {"alpha"}) for spec in self.initial.values() for f in spec.formulas()]
        data += [(f, {"alpha", "t"}) for spec in self.exact.values() for f in spec.formulas()]
        common = list(self.formulas())
        definitions = [v for v in self.parameters.definitions.values() if isinstance(v, Formula)]
        for formula, local in data + [(formula, set()) for formula in common + definitions]:
            if "alpha" in local & formula.names & known:
                problem = "alpha is both the edge's own and a parameter; rename the parameter"
                raise InputError(formula.key, problem)
            if ".vertices." in formula.key:
                local = local - {"alpha"}
            for name in sorted(formula.names - known - local):
                words = {NEUMANN, INITIAL} if formula.key.endswith(".boundary") else set()
                choices = known | local | words | ({formula.variable} if formula.variable else set())
                hint = "" if key else f" (or give it a value, as in {name}=1)"
                raise InputError(formula.key, unknown("name", name, choices) + hint)
        used = self.parameters.reached(common + [formula for formula, _ in data], self.swept)
        for name, canonical in self.canonical.items():
            if canonical not in used and name not in settings.SETTINGS:
                hint = unknown("name", name, used | set(settings.SETTINGS)).partition("; ")[2]
                raise InputError(keys.join(key, name), f"nothing uses {quoted(name)}; remove it or use it ({hint})")

    def case(self, given: Mapping[str, Any]) -> Case:
        values = self.parameters.values(
            {self.canonical[k]: finite(v, k) for k, v in given.items() if k not in settings.WORD_SETTINGS}
        )
        numbers = {key: number(value, values) for key, value in self.numbers.items()}
        chosen = {**self.words, **numbers, **given, "t_end": values["t_end"]}
        t_end = settings.checked("t_end", chosen["t_end"], "t_end")
        initial = self.initial_name(given.get("initial"))
        maker = _EdgeMaker(values, numbers)
        data, exact = self.initial[initial], self.exact_for(initial)
        edges = tuple(map(maker.edge, self.edges, data.profiles))
        values["t"] = t_end
        return Case(
            edges=edges,
            vertices=self.vertices,
            vertex_values={name: number(value, values) for name, value in data.vertices.items()},
            exact=tuple(map(maker.profile, exact.profiles, [edge.alpha for edge in edges])) if exact else None,
            t_end=t_end,
            times=self._output_times(values, t_end),
            level=settings.checked("level", chosen["level"], "level"),
            base_dx=positive(numbers["base_dx"], "base_dx"),
            cfl=settings.checked("cfl", chosen["cfl"], "cfl"),
            scheme=settings.checked("scheme", chosen["scheme"], "scheme"),
            junction=settings.checked("junction", chosen["junction"], "junction"),
            stretched=maker.stretched,
        )

    def _output_times(self, values: Mapping[str, float], t_end: float) -> tuple[float, ...]:
        times = [number(t, values) for t in self.times] or [t_end]
        # 3*0.1 is meant to be t_end = 0.3.
        times = [t_end if abs(t - t_end) <= 1e-14 * t_end else t for t in times]
        if times != sorted(set(times)) or times[0] < 0 or times[-1] > t_end:
            raise InputError("times", f"list each time once, in rising order, from 0 to t_end = {t_end:g}")
        return tuple(times)


class _EdgeMaker:
    """Puts one case's values into edges. Edges that share a formula share what is made of it."""

    def __init__(self, values: dict[str, float], numbers: Mapping[str, float]) -> None:
        self.values = values
        self.scale = positive(numbers.get("network.length_scale", 1.0), "network.length_scale")
        self.shortest = numbers.get("network.min_length")
        self.stretched = 0
        self.profiles: dict[tuple[int, float], Profile] = {}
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
        left, right = self._boundary(spec.left, profile, 0.0), self._boundary(spec.right, profile, length)
        return Edge(name, spec.tail, spec.head, length, alpha, speed, self.fluxes[spec.flux], left, right, profile)

    def profile(self, spec: ProfileSpec, alpha: float) -> Profile:
        key = id(spec), alpha
        if key not in self.profiles:
            self.profiles[key] = spec.at({**self.values, "alpha": alpha})
        return self.profiles[key]

    def _network_length(self, name: str, length: float) -> float:
        if self.shortest is not None:
            self.stretched += length * self.scale < self.shortest
            return max(length * self.scale, positive(self.shortest, "network.min_length"))
        if length == 0:
            raise InputError("network", f"the link {quoted(name)} has length 0; set min_length to stretch it")
        return length * self.scale

    def _boundary(self, given: Boundary, profile: Profile, x: float) -> float | Curve | None:
        if isinstance(given, str):
            return None if given == NEUMANN else finite(profile.end_value(x), "initial")
        return resolve(given, self.values)
