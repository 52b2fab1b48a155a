"""The one bridge between the mathematics and a sweep: a problem and a case's parameters to named arrays."""

import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from netstudy.base.watch import UNWATCHED, Watch
from netstudy.errors import InputError, LimitError, NetstudyError
from netstudy.identity.fingerprint import Fingerprint
from netstudy.model import settings
from netstudy.model.binding import Binding
from netstudy.model.case import Case
from netstudy.model.edges import dead_end_warnings
from netstudy.model.formula import Formula
from netstudy.model.parameters import check_name
from netstudy.model.problem import Problem
from netstudy.references.norms import Steps, l1_distance
from netstudy.references.reference import ReferenceSolution, check_finer, profiles, reference_solution
from netstudy.solver.cost import coarse_state, cost_of, fast_edge_note, short_edge_note
from netstudy.solver.marching import march
from netstudy.solver.measures import check_scheme
from netstudy.solver.mesh import Mesh
from netstudy.solving.network_table import network_table
from netstudy.solving.notes import input_notes
from netstudy.solving.stored_definition import ProblemDefinition
from netstudy.store.labels import Axis
from netstudy.store.reader import StoreReader
from netstudy.store.schema import Definition, Variable
from netstudy.sweep.definition.axes import check_names
from netstudy.sweep.definition.task import Estimate, Parameters, Record, Remarked, Task, Unmeasured

RESULTS = {
    "l1_error": ((), "L¹ error"),
    "reference_error": ((), "estimated L¹ error of the reference"),
    "steps": ((), "time steps"),
    "cell_updates": ((), "cells × time steps"),
    "dx": ((), "largest Δx"),
    "mass": ((), "mass"),
    "mass_defect": ((), "change of mass less the flow through open ends"),
    "total_variation": ((), "total variation"),
    "u_min": ((), "least value"),
    "u_max": ((), "greatest value"),
    "monotone": ((), "stayed inside the convergence theory"),
    "physical": ((), "stayed between 0 and the jam density"),
    "u_vertex": (("vertex",), "vertex value"),
    "edge_mass": (("edge",), "mass on the edge"),
    "throughput": (("edge",), "mass that left the edge's end"),
}
_OTHER_NAMES = ("edge", "vertex", "time", "cell", "x", "u", "u_reference")
# What a worker takes before any case, with Python, Dask and Numba loaded.
_WORKER_BYTES = 3e8


class SolverTask(Task):
    kind = "problem"
    uniform = True
    described = {name: (dims, {"long_name": text}) for name, (dims, text) in RESULTS.items()}  # noqa: RUF012

    def __init__(self, problem: Problem, axes: Sequence[Axis], fields: bool) -> None:
        check_names([name for axis in axes for name in axis.coordinates()], (*RESULTS, *_OTHER_NAMES))
        labels = {name: column for axis in axes for name, column in axis.columns.items()}
        for name in labels.keys() - set(settings.SETTINGS):
            check_name(name, "sweep")
        self._problem = problem
        self.binding = binding = Binding(problem, labels)
        self.reference = reference = binding.problem.reference
        self.split = frozenset(binding.mesh_names())
        self.fields = (("u", "u_reference") if reference else ("u",)) if fields else ()
        self.initial_names = [binding.initial_name(n, "sweep.initial") for n in set(labels.get("initial", [None]))]
        for name in self.initial_names:
            binding.exact_for(name)
        self.identity = self._definition = ProblemDefinition(binding, self.initial_names, fields)
        self.levels = sorted(set(labels["level"].tolist())) if "level" in labels else self._fixed_level()
        self.fixed = {"level": self.levels[0]} if self.levels and "level" not in labels else {}
        if reference and self.levels:
            check_finer(reference, self.levels[-1])
        if reference and reference.kind != "exact":
            self.shared = frozenset(["level", "scheme", "cfl"] if reference.kind == "front-tracking" else ["level"])

    def _fixed_level(self) -> list[int]:
        """No level, if it is an expression of swept names."""
        given, values = self.binding.numbers["level"], self.binding.problem.parameters.values({})
        if isinstance(given, Formula):
            if self.binding.problem.parameters.reached([given], self.binding.swept) & self.binding.swept:
                return []
            return [settings.checked("level", given.at(values), "level")]
        return [settings.checked("level", given, "level")]

    def definition(self) -> Definition:
        return self._definition.today()

    def upgraded(self, store: StoreReader) -> Definition:
        return self._definition.upgraded(store)

    def over(self, axes: Sequence[Axis], split: Collection[str]) -> "SolverTask":
        return SolverTask(self._problem, axes, bool(self.fields))

    def result_keys(self) -> Collection[str]:
        kind = self.reference.kind if self.reference else None
        is_given = {"l1_error": kind is not None, "reference_error": kind == "front-tracking"}
        return [name for name in self.described if is_given.get(name, True)]

    def _fingerprints(self) -> list[Fingerprint]:
        formulas = self.binding.problem.formulas()
        callables = {id(formula.source): formula.source for formula in formulas if callable(formula.source)}
        return [Fingerprint(function) for function in callables.values()]

    def modules(self) -> set[str]:
        return {module for fingerprint in self._fingerprints() for module in fingerprint.modules}

    def warnings(self) -> list[str]:
        return sorted({warning for fingerprint in self._fingerprints() for warning in fingerprint.warnings})

    def packages(self) -> dict[str, str]:
        return {name: version for found in self._fingerprints() for name, version in found.packages.items()}

    def prepare(self, parameters: Parameters, watch: Watch = UNWATCHED) -> ReferenceSolution | None:
        if not self.shared or not self.reference:
            return None
        case = self.binding.case(parameters)
        return reference_solution(self.reference, case, self._finest(case), watch=watch)

    def _finest(self, case: Case) -> int:
        return self.levels[-1] if self.levels else case.level

    def run(
        self, parameters: Parameters, records: Mapping[str, Record], watch: Watch = UNWATCHED
    ) -> Remarked | Unmeasured:
        case = self.binding.case(parameters)
        state, results, remarks = march(case, record=records.get("u"), watch=watch)
        results["cell_updates"] = state.mesh.cells * state.steps
        remarked = Remarked(results, {remark.kind: remark.text for remark in remarks})
        if self.shared:
            return Unmeasured(remarked, profiles(state))
        if self.reference:
            exact = reference_solution(self.reference, case, case.level)
            results["l1_error"] = exact.distance(state)
            if records:
                records["u_reference"](0, exact.averages(state.mesh))
        return remarked

    def measure(self, final: list[Steps], prepared: Any, records: Mapping[str, Record]) -> dict[str, object]:
        """Against a reference that was computed, and so is made of steps."""
        results: dict[str, object] = {"l1_error": sum(map(l1_distance, final, prepared.edges))}
        if prepared.error is not None:
            results["reference_error"] = prepared.error
        if records:
            averages = [fine.averages(own.bounds) for own, fine in zip(final, prepared.edges, strict=True)]
            records["u_reference"](0, np.concatenate(averages))
        return results

    def check(self, samples: Iterator[Parameters]) -> list[str]:
        errors: list[NetstudyError] = []
        began = time.monotonic()
        for parameters in samples:
            try:
                return self._notes(self._tried(parameters))
            except LimitError:
                raise
            except NetstudyError as error:
                errors.append(error)
            except Exception as error:  # from a callable
                errors.append(InputError("problem", f"{type(error).__name__}: {error}"))
            if time.monotonic() - began > 5:
                break
        raise errors[0]

    def _tried(self, parameters: Parameters) -> Case:
        case = self.binding.case(parameters)
        cost_of(case)
        state = coarse_state(case)
        check_scheme(state)
        if case.exact:
            ReferenceSolution(case.exact).distance(state)
        if self.reference and self.reference.kind == "front-tracking":
            from netstudy.references.fronts.tracking import check_applies

            check_applies(case)
        return case

    def _notes(self, case: Case) -> list[str]:
        network = self.binding.problem.network
        notes = [*(network.notes if network else ()), *dead_end_warnings(self.binding.problem.edges)]
        notes += input_notes(self.binding.problem, case)
        notes += filter(None, [fast_edge_note(coarse_state(case))])
        if case.stretched:
            notes.append(f"min_length stretched {case.stretched:,} link(s)")
        levels = (case._replace(level=level) for level in reversed(self.levels or [case.level]))
        return notes + [note for note in map(short_edge_note, levels) if note][:1]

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
        field_bytes = 8 * cost.cells * len(case.times) if self.fields else 8
        stored += field_bytes + 8 * cost.cells * (len(self.fields) > 1)
        return Estimate(seconds, memory + _WORKER_BYTES, stored, shared, field_bytes)

    def field_layout(self, parameters: Parameters) -> tuple[dict[str, Variable], dict[str, Variable]]:
        case = self.binding.case(parameters)
        mesh = Mesh(case)
        names = np.repeat(np.array([edge.name for edge in case.edges], dtype=object), np.diff(mesh.starts))
        centres = np.concatenate([mesh.centres(k) for k in range(len(case.edges))])
        fields = {
            "u": Variable(("time", "cell"), np.empty((0, len(case.times), mesh.cells)), {"long_name": "u"}),
            "u_reference": Variable(("cell",), np.empty((0, mesh.cells)), {"long_name": "reference at t_end"}),
        }
        return {name: fields[name] for name in self.fields}, {
            "time": Variable(("time",), np.array(case.times), {"long_name": "t", "t_end": case.t_end}),
            "edge": Variable(("cell",), names, {"long_name": "edge"}),
            "x": Variable(("cell",), centres, {"long_name": "x"}),
            "dx": Variable(("cell",), mesh.widths, {"long_name": "cell width"}),
        }

    def constants(self) -> dict[str, Variable]:
        return network_table(self.binding.problem.edges, self.binding.problem.vertices, self.binding.problem.network)
