"""The one bridge between the mathematics and a sweep: a problem and a case's parameters to named arrays."""

import uuid
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from netstudy.base.watch import UNWATCHED, Watch
from netstudy.errors import InputError, unknown
from netstudy.model import settings
from netstudy.model.binding import Binding
from netstudy.model.case import Case
from netstudy.model.formula import Formula
from netstudy.model.parameters import check_name
from netstudy.model.problem import Problem
from netstudy.references.reference import ReferenceSolution, check_finer, reference_solution
from netstudy.solver.cost import cost_of
from netstudy.solver.mesh import Mesh, mesh_of
from netstudy.solving.checks import checked
from netstudy.solving.evaluation import Evaluation, Marched
from netstudy.solving.network_table import network_table
from netstudy.solving.recent_references import remembered
from netstudy.solving.results import EDGE_NAME, OTHER_NAMES, RESULTS, check_measure_names, described
from netstudy.solving.solution import BY_EDGE
from netstudy.solving.stored_definition import ProblemDefinition
from netstudy.store.labels import Axis
from netstudy.store.schema import Variable
from netstudy.sweep.definition.axes import check_names
from netstudy.sweep.definition.task import Estimate, Parameters, Record, Remarked, Task, Unmeasured
from netstudy.sweep.worker.outputs import IN_FIELDS

# What a worker takes before any case, with Python, Dask and Numba loaded.
_WORKER_BYTES = 3e8


class SolverTask(Task):
    kind = "problem"
    uniform = True
    # Names one run that refines in rounds, and is "" in any other.
    _rounds = ""

    def __init__(self, problem: Problem, axes: Sequence[Axis], fields: bool) -> None:
        axis_names = [name for axis in axes for name in axis.coordinates()]
        check_names(axis_names, (*RESULTS, *OTHER_NAMES))
        labels = {name: column for axis in axes for name, column in axis.columns.items()}
        for name in labels.keys() - set(settings.SETTINGS):
            check_name(name, "sweep")
        self._problem = problem
        self.binding = binding = Binding(problem, labels)
        self.reference = reference = binding.problem.reference
        check_measure_names(binding.problem.measures, axis_names)
        self._labels, self.described = labels, described(binding.problem)
        check_names(axis_names, self.described)
        self._describe_by_time(axis_names)
        self.split = frozenset(binding.mesh_names())
        self.fields = (("u", "u_reference") if reference else ("u",)) if fields else ()
        self.initial_names = [binding.initial_name(n, "sweep.initial") for n in set(labels.get("initial", [None]))]
        for name in self.initial_names:
            binding.exact_for(name)
        self.identity = ProblemDefinition(binding, self.initial_names, fields, labels)
        self.levels = sorted(set(labels["level"].tolist())) if "level" in labels else self._fixed_level()
        self.fixed = {"level": self.levels[0]} if self.levels and "level" not in labels else {}
        if reference and self.levels:
            check_finer(reference, self.levels[-1])
        if reference and reference.kind != "exact":
            self.shared = frozenset(["level", *(self._not_in_tracking() if reference.kind == "front-tracking" else ())])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_labels": {}}

    def _not_in_tracking(self) -> list[str]:
        """The settings that front tracking ignores. It is made finer for a scheme of the second order."""
        names = self.binding.schemes_in_use(self._labels.get("scheme", ())).values()
        is_first_order = all(name in settings.SCHEMES and not settings.SCHEMES[name].limiter for name in names)
        return ["cfl", "scheme"] if is_first_order else ["cfl"]

    def _describe_by_time(self, axes: list[str]) -> None:
        problem, self._edge_dim = self.binding.problem, EDGE_NAME
        while self._edge_dim in axes:
            self._edge_dim += "_"
        by_edge = [name for name in BY_EDGE if name in self.described]
        self.by_time = [*by_edge, *(own.name for own in problem.measures)] if problem.times else []
        for name in self.by_time:
            dims = ("time", self._edge_dim) if name in by_edge else ("time",)
            self.described = {**self.described, IN_FIELDS + name: (dims, self.described[name][1])}

    def _fixed_level(self) -> list[int]:
        """No level, if it is an expression of swept names."""
        given, values = self.binding.numbers["level"], self.binding.problem.parameters.values({})
        if isinstance(given, Formula):
            if self.binding.problem.parameters.reached([given], self.binding.swept) & self.binding.swept:
                return []
            return [settings.checked("level", given.at(values), "level")]
        return [settings.checked("level", given, "level")]

    def over(self, axes: Sequence[Axis], split: Collection[str]) -> "SolverTask":
        return SolverTask(self._problem, axes, bool(self.fields))

    def refine_in_rounds(self, result: str) -> None:
        names = [name for name in self.result_keys() if not name.startswith(IN_FIELDS)]
        if result and result not in names:
            raise InputError("sweep.level.of", unknown("result", result, names))
        if not (result or self.reference or self.fields):
            raise InputError("sweep.level", 'with no reference and no fields, name a result to go by, as of = "mass"')
        self._rounds = uuid.uuid4().hex
        if self.reference and self.reference.kind == "front-tracking":  # it need only be as fine as its own level
            self.shared -= {"level"}

    def result_keys(self) -> Collection[str]:
        kind = self.reference.kind if self.reference else None
        is_given = {"l1_error": kind is not None, "reference_error": kind == "front-tracking"}
        return [name for name in self.described if is_given.get(name, True)]

    def prepare(self, parameters: Parameters, watch: Watch = UNWATCHED) -> ReferenceSolution | None:
        if not self.shared or not self.reference:
            return None
        case, wanted = self.binding.case(parameters), self.reference
        if not self._rounds or wanted.kind != "level":
            return reference_solution(wanted, case, self._finest(case), watch=watch)
        family = sorted((name, label) for name, label in parameters.items() if name not in self.shared)
        return remembered((self._rounds, *family), lambda: reference_solution(wanted, case, case.level, watch=watch))

    def _finest(self, case: Case) -> int:
        return self.levels[-1] if self.levels and not self._rounds else case.level

    def run(
        self, parameters: Parameters, records: Mapping[str, Record], watch: Watch = UNWATCHED
    ) -> Remarked | Unmeasured:
        evaluation = Evaluation(self.binding, parameters)
        marched = evaluation.marched(record=records.get("u"), watch=watch)
        remarks, case = {remark.kind: remark.text for remark in marched.remarks}, evaluation.case
        if self.shared:
            return Unmeasured(Remarked({}, remarks), marched)
        exact = self.reference and reference_solution(self.reference, case, case.level)
        return Remarked(self._results(evaluation, marched, exact, records), remarks)

    def measure(self, final: Marched, prepared: Any, records: Mapping[str, Record]) -> dict[str, object]:
        return self._results(Evaluation(self.binding, final.given), final, prepared, records)

    def _results(
        self,
        evaluation: Evaluation,
        marched: Marched,
        reference: ReferenceSolution | None,
        records: Mapping[str, Record],
    ) -> dict[str, object]:
        results, by_time = evaluation.finished(marched, reference)
        if reference and records:
            records["u_reference"](0, reference.averages(mesh_of(evaluation.case)))
        return results | {IN_FIELDS + name: by_time[name] for name in self.by_time}

    def check(self, samples: Iterator[Parameters]) -> list[str]:
        return checked(self.binding, self._labels, self.levels, samples)

    def estimate(self, parameters: Parameters) -> Estimate:
        case = self.binding.case(parameters)
        cost = cost_of(case)
        seconds, memory, shared = cost.seconds, cost.memory, 0.0
        if self.reference:
            seconds += 1e-4 * len(case.edges) + 2e-7 * cost.cells
        if self.shared and self.reference:
            is_level = self.reference.kind == "level"
            fine = cost_of(case._replace(level=self.reference.level if is_level else self._finest(case)))
            shared, memory = (fine.seconds + (0 if is_level else 0.02 + 2e-5 * fine.cells), memory + fine.memory)
        stored = 8 * (len(RESULTS) + 3 * len(case.edges))
        by_time = 8 * len(case.times) * (2 * len(case.edges) + len(case.measures)) if self.by_time else 0
        has_callable = any(own.function for own in case.measures)
        stored, memory = stored + by_time, memory + 3 * by_time + has_callable * 8 * cost.cells * len(case.times)
        field_bytes = 8 * cost.cells * len(case.times) if self.fields else 8
        stored += field_bytes + 8 * cost.cells * (len(self.fields) > 1)
        return Estimate(seconds, memory + _WORKER_BYTES, stored, shared, field_bytes)

    def field_layout(self, parameters: Parameters) -> tuple[dict[str, Variable], dict[str, Variable]]:
        case = self.binding.case(parameters)
        names = np.array([edge.name for edge in case.edges], dtype=object)
        labels = {"time": Variable(("time",), np.array(case.times), {"long_name": "t", "t_end": case.t_end})}
        if self.by_time:
            labels[self._edge_dim] = Variable((self._edge_dim,), names, {"long_name": "edge"})
        if not self.fields:
            return {}, labels
        mesh = Mesh(case)
        centres = np.concatenate([mesh.centres(k) for k in range(len(case.edges))])
        fields = {
            "u": Variable(("time", "cell"), np.empty((0, len(case.times), mesh.cells)), {"long_name": "u"}),
            "u_reference": Variable(("cell",), np.empty((0, mesh.cells)), {"long_name": "reference at t_end"}),
        }
        return {name: fields[name] for name in self.fields}, labels | {
            "edge": Variable(("cell",), np.repeat(names, np.diff(mesh.starts)), {"long_name": "edge"}),
            "x": Variable(("cell",), centres, {"long_name": "x"}),
            "dx": Variable(("cell",), mesh.widths, {"long_name": "cell width"}),
        }

    def constants(self) -> dict[str, Variable]:
        return network_table(self.binding.problem.edges, self.binding.problem.vertices, self.binding.problem.network)
