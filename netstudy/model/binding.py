"""From a problem to its cases."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from netstudy.base import keys
from netstudy.errors import InputError, join_quoted, quoted, unknown
from netstudy.expressions.parser import canonical_name
from netstudy.expressions.trees import FLUX_CALLS
from netstudy.model import settings
from netstudy.model.advice import unknown_name
from netstudy.model.case import Case, Edge, Routing
from netstudy.model.data import UNNAMED, DataSpec
from netstudy.model.edge_maker import EdgeMaker
from netstudy.model.formula import Formula, OpenFormula, finite, number, positive
from netstudy.model.problem import Problem, statement_of
from netstudy.model.profile import Profile
from netstudy.model.vertices import DEMAND_SUPPLY, Ways, check_routed, usual_ways

MOST_REMEMBERED = 10_000


class Binding:
    """A problem with the names that will be given for each case: checks them once, then makes cases."""

    def __init__(self, problem: Problem, given: Collection[str], key: str = "sweep") -> None:
        self.problem = stated = statement_of(problem)
        self.canonical = {name: canonical_name(name) for name in given}
        self.swept = set(self.canonical.values())
        if len(self.swept) < len(given):
            raise InputError(key, "α and alpha are one name, and it is given twice; rename one")
        self.numbers = {name: value for name, value in stated.numbers.items() if name not in self.swept}
        self.words = {"scheme": stated.scheme, "junction": stated.junction}
        self._check_required()
        self._check_names(key)
        self._needs = self._needs_of_parts() if key else {}
        self._blanks: dict[object, Case] = {}
        self._edges: dict[object, Edge] = {}
        self._ways: Ways | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_blanks": {}, "_edges": {}, "_ways": None}

    def formulas(self) -> Iterator[Formula]:
        """The formulas that every case uses, whatever its initial data."""
        t_end = None if "t_end" in self.swept else self.problem.parameters.definitions["t_end"]
        yield from (v for v in (*self.numbers.values(), *self.problem.times, t_end) if isinstance(v, Formula))
        yield from dict.fromkeys(formula for edge in self.problem.edges for formula in edge.formulas())
        yield from (formula for measure in self.problem.measures for formula in measure.formulas())
        yield from self.problem.own_vertices.formulas()

    def scheme_formulas(self) -> Iterator[Formula]:
        """Those of the user's schemes that a case may have."""
        for name, spec in self.problem.schemes.items():
            if "scheme" in self.swept or name == self.problem.scheme:
                yield from spec.formulas()

    def schemes_in_use(self, swept: Iterable[object]) -> dict[str, str]:
        """Their names by their labels, which may be spelt more freely."""
        labels = set(map(str, swept)) if "scheme" in self.swept else {self.problem.scheme}
        names = {}
        for label in sorted(labels):
            with suppress(InputError):  # its cases say so
                names[label] = settings.checked("scheme", label, "scheme", self.problem.schemes)
        return names

    def own_schemes(self, swept: Iterable[object]) -> dict[str, str]:
        return {label: name for label, name in self.schemes_in_use(swept).items() if name in self.problem.schemes}

    def boundaries_with_own_alpha(self) -> set[Formula]:
        """None if a parameter has that name: it has always been what a boundary means by it."""
        if "alpha" in self.swept or "alpha" in self.problem.parameters.definitions:
            return set()
        return {own for edge in self.problem.edges for own in edge.boundary_formulas() if "alpha" in own.names}

    def ways(self) -> Ways:
        if self._ways is None:
            self._ways = usual_ways(self.problem.edges, self.problem.network)
        return self._ways

    def mesh_names(self) -> set[str]:
        """The given names on which the cells or the output times depend."""
        values = [value for name, value in self.numbers.items() if name != "cfl"]
        values += [*self.problem.times, *(edge.length for edge in self.problem.edges)]
        if not self.problem.times:
            values.append(Formula("times", None, frozenset(["t_end"]), "t_end"))
        names = self.problem.parameters.reached((v for v in values if isinstance(v, Formula)), self.swept)
        return {name for name, canonical in self.canonical.items() if canonical in names | {"level"}}

    def exact_for(self, initial: str) -> DataSpec | None:
        if not self.problem.exact:
            return None
        if initial not in self.problem.exact and UNNAMED not in self.problem.exact:
            raise InputError("exact", f"no exact solution for {quoted(initial)}; add [exact.{initial}]")
        return self.problem.exact.get(initial) or self.problem.exact[UNNAMED]

    def initial_name(self, given: object, key: str = "initial") -> str:
        if given is None:
            return next(iter(self.problem.initial))
        name = str(given).strip()
        if name not in self.problem.initial or name == UNNAMED:
            raise InputError(key, unknown("set of initial data", given, self.problem.initial.keys() - {UNNAMED}))
        return name

    def _check_required(self) -> None:
        if "t_end" not in self.swept and "t_end" not in self.problem.parameters.definitions:
            raise InputError("t_end", "missing; add the final time, such as t_end = 0.5")
        if "level" not in self.swept and "level" not in self.numbers:
            raise InputError("level", "missing; add one such as level = 8, or sweep it")
        if "initial" not in self.swept and len(self.problem.initial) > 1:
            raise InputError("initial", f"there are the sets {join_quoted(self.problem.initial)}; sweep or name one")
        junction, own = DEMAND_SUPPLY if "junction" in self.swept else self.problem.junction, self.problem.own_vertices
        check_routed(own, self.problem.edges, junction)
        has_flows = self.problem.network and self.problem.network.demand
        if has_flows and DEMAND_SUPPLY not in (junction, *own.junctions.values()):
            advice = f'add junction = "{DEMAND_SUPPLY}" above all tables'
            raise InputError("network.flows", f"a {junction} junction would ignore the turns that they give; {advice}")

    def _check_names(self, key: str) -> None:
        known = (self.swept - set(settings.SETTINGS)) | self.problem.parameters.definitions.keys() | {"t_end"}
        data = [(f, {"alpha"}) for spec in self.problem.initial.values() for f in spec.formulas()]
        data += [(f, {"alpha", "t"}) for spec in self.problem.exact.values() for f in spec.formulas()]
        common = [*self.formulas(), *self.scheme_formulas()]
        definitions = [v for v in self.problem.parameters.definitions.values() if isinstance(v, Formula)]
        with_alpha = self.boundaries_with_own_alpha()
        for formula, local in data + [(f, {"alpha"} if f in with_alpha else set()) for f in common + definitions]:
            if "alpha" in local & formula.names & known:
                problem = "alpha is both the edge's own and a parameter; rename the parameter"
                raise InputError(formula.key, problem)
            variables = formula.variables if isinstance(formula, OpenFormula) else ()
            for name in known.intersection(variables).difference(FLUX_CALLS):
                raise InputError(formula.key, f"{name} has its own meaning here, but is a parameter too; rename that")
            if ".vertices." in formula.key:
                local = local - {"alpha"}
            for name in sorted(formula.names - known - local):
                raise unknown_name(formula, name, known | local, can_be_given=not key)
        used = self.problem.parameters.reached(common + [formula for formula, _ in data], self.swept)
        for name, canonical in self.canonical.items():
            if canonical not in used and name not in settings.SETTINGS:
                hint = unknown("name", name, used | set(settings.SETTINGS)).partition("; ")[2]
                raise InputError(keys.join(key, name), f"nothing uses {quoted(name)}; remove it or use it ({hint})")

    def case(self, given: Mapping[str, Any]) -> Case:
        problem = self.problem
        values, initial = self._values(given), self.initial_name(given.get("initial"))
        data, exact = problem.initial[initial], self.exact_for(initial)
        if len(self._edges) + len(self._blanks) > MOST_REMEMBERED or not self._needs:
            self._blanks, self._edges = {}, {}
        key = (str(given.get("scheme")), str(given.get("junction")), *map(values.get, self._needs.get("", ())))
        blank = self._blanks.get(key) or self._blanks.setdefault(key, self._without_edges(given, values))
        maker, edges = EdgeMaker(values, self.numbers), []
        for spec, profile in zip(problem.edges, data.profiles, strict=True):
            key = (spec.name, initial, *map(values.get, self._needs.get(spec.name, ())))
            edges.append(self._edges.get(key) or self._edges.setdefault(key, maker.edge(spec, profile)))
        routing = self._routing(blank, maker)
        values["t"] = blank.t_end
        return blank._replace(
            routing=routing,
            edges=tuple(edges),
            vertex_values={name: number(value, values) for name, value in data.vertices.items()},
            exact=maker.profiles_on(exact, edges) if exact else None,
            stretched=maker.stretched,
            measures=tuple([measure.at(values, edges) for measure in problem.measures]),
        )

    def _routing(self, blank: Case, maker: EdgeMaker) -> Routing:
        own = self.problem.own_vertices
        if settings.JUNCTIONS[DEMAND_SUPPLY] not in (blank.junction, *blank.own_junctions.values()):
            return blank.routing
        turns = {edge: {to: maker.profile(share) for to, share in shares.items()} for edge, shares in own.turns.items()}
        return Routing({**self.ways(), **turns}, {edge: maker.profile(spec) for edge, spec in own.priorities.items()})

    def exact_at(self, given: Mapping[str, Any], edges: Sequence[Edge], t: float) -> tuple[Profile, ...] | None:
        """The exact solution of the case with these edges at an earlier time, if it is written in t."""
        exact = self.exact_for(self.initial_name(given.get("initial")))
        if exact is None or not any("t" in formula.names for formula in exact.formulas()):
            return None
        return EdgeMaker(self._values(given) | {"t": t}, self.numbers).profiles_on(exact, edges)

    def _values(self, given: Mapping[str, Any]) -> dict[str, float]:
        swept = {self.canonical[k]: finite(v, k) for k, v in given.items() if k not in settings.WORD_SETTINGS}
        return self.problem.parameters.values(swept)

    def _needs_of_parts(self) -> dict[str, list[str]]:
        """The names that each edge depends on, and under "" those of the settings: cases that agree in them share it.

        Nothing is shared for a network's many links, or where a callable might answer differently next time.
        """
        problem = self.problem
        if problem.network or any(callable(formula.source) for formula in problem.formulas()):
            return {}
        chosen = [value for value in (*self.numbers.values(), *problem.times) if isinstance(value, Formula)]
        chosen += self.scheme_formulas()
        needs = {"": ["level", "cfl", "t_end", *(name for formula in chosen for name in formula.names)]}
        for k, edge in enumerate(problem.edges):
            data = [formula for spec in problem.initial.values() for formula in spec.profiles[k].formulas()]
            needs[edge.name] = [name for formula in (*edge.formulas(), *data) for name in formula.names]
        return needs

    def _without_edges(self, given: Mapping[str, Any], values: Mapping[str, float]) -> Case:
        numbers = {key: number(value, values) for key, value in self.numbers.items()}
        chosen = {**self.words, **numbers, **given, "t_end": values["t_end"]}
        own, junctions = self.problem.schemes, self.problem.own_vertices.junctions
        checked = {key: settings.checked(key, chosen[key], key, own) for key in settings.SETTINGS if key != "initial"}
        scheme = checked["scheme"]
        return Case(
            vertices=self.problem.vertices,
            t_end=checked["t_end"],
            times=self._output_times(values, checked["t_end"]),
            level=checked["level"],
            base_dx=positive(numbers["base_dx"], "base_dx"),
            cfl=checked["cfl"],
            scheme=own[scheme].at(values) if scheme in own else settings.SCHEMES[scheme],
            junction=settings.JUNCTIONS[checked["junction"]],
            own_junctions={name: settings.JUNCTIONS[word] for name, word in junctions.items()},
        )

    def _output_times(self, values: Mapping[str, float], t_end: float) -> tuple[float, ...]:
        times = [number(t, values) for t in self.problem.times] or [t_end]
        # 3*0.1 is meant to be t_end = 0.3.
        times = [t_end if abs(t - t_end) <= 1e-14 * t_end else t for t in times]
        if times != sorted(set(times)) or times[0] < 0 or times[-1] > t_end:
            raise InputError("times", f"list each time once, in rising order, from 0 to t_end = {t_end:g}")
        return tuple(times)
