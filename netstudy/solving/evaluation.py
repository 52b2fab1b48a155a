"""One case's results, from its march and its reference. `solve` and a study both get them here."""

import numbers
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from netstudy.base.watch import UNWATCHED, Watch
from netstudy.errors import InputError, NetstudyError, quoted
from netstudy.expressions.trees import Floats
from netstudy.model.binding import Binding
from netstudy.model.case import Measure
from netstudy.references.norms import Cellwise
from netstudy.references.reference import ReferenceSolution, profiles, steps_of
from netstudy.solver.half_cells import is_only_a_cell
from netstudy.solver.marching import Record, march
from netstudy.solver.measures import Measures, Timeline
from netstudy.solver.mesh import Mesh, mesh_of
from netstudy.solver.remarks import Remark
from netstudy.solver.state import State
from netstudy.solving.solution import BY_EDGE, solution_of

# Among the timeline's rows, under a name that no measure can have.
CELLS = "all cells"


class Marched(NamedTuple):
    """A case before it meets its reference. It holds none of the user's code, so it can travel between workers."""

    given: Mapping[str, Any]
    results: Measures
    by_time: dict[str, Floats]
    profiles: Sequence[Cellwise]
    remarks: list[Remark]


class Evaluation:
    """Results come by time if the problem has `times`; the cells too, if wanted or if a callable needs them."""

    def __init__(self, binding: Binding, given: Mapping[str, Any], keeps_cells: bool = False) -> None:
        self.binding, self.given, self.case = binding, given, binding.case(given)
        self.errors = [own for own in self.case.measures if own.kind == "error"]
        self.callables = [own for own in self.case.measures if own.kind == "callable"]
        self.keeps_cells = keeps_cells or bool(self.callables)
        self._remarks: dict[str, Remark] = {}

    def marched(self, backend: str = "numba", record: Record | None = None, watch: Watch = UNWATCHED) -> Marched:
        is_by_time = self.keeps_cells or bool(self.binding.problem.times)
        timeline = Timeline(len(self.case.times), self._at_output_time) if is_by_time else None
        state, results, remarks = march(self.case, backend, record, watch, timeline)
        results["cell_updates"] = state.mesh.cells * state.steps
        final = profiles(state) if self.binding.problem.reference else steps_of(state) if self.keeps_cells else []
        by_time = timeline.rows if timeline else {}
        return Marched(self.given, results, by_time, final, [*remarks, *self._remarks.values()])

    def finished(self, marched: Marched, reference: ReferenceSolution | None) -> tuple[Measures, dict[str, Floats]]:
        """All the results at t_end, and those by time."""
        case, results, by_time = self.case, dict(marched.results), dict(marched.by_time)
        if not reference and not case.measures:
            return results, by_time
        mesh, u = mesh_of(case), np.concatenate([each.values for each in marched.profiles] or [np.empty(0)])
        if reference:
            results |= reference.comparison(marched.profiles) | self._errors(mesh, u, reference)
        for own in self.callables:
            results[own.name] = _number_from(own, solution_of(case, mesh, u, results, by_time, by_time[CELLS]))
        for own in case.measures:
            if not np.isfinite(results[own.name]):
                advice = "check it for the values that u takes"
                raise InputError(f"measure.{own.name}", f"it is not finite at t_end; {advice}")
            if by_time:
                by_time[own.name] = np.array(by_time.get(own.name, np.full(len(case.times), np.nan)))
                by_time[own.name][np.array(case.times) == case.t_end] = results[own.name]
        return results, by_time

    def _at_output_time(self, timeline: Timeline, i: int, state: State, measures: Measures) -> dict[str, Any]:
        case = self.case
        noted = {name: measures[name] for name in (*BY_EDGE, *(own.name for own in case.measures)) if name in measures}
        if self.keeps_cells:
            noted[CELLS] = state.u
        if case.times[i] == case.t_end:  # the rest waits for the reference
            return noted
        # An exact solution may have been written for the last stage alone.
        with suppress(NetstudyError):
            if self.errors and (exact := self.binding.exact_at(self.given, case.edges, case.times[i])):
                noted |= self._errors(state.mesh, state.u, ReferenceSolution(exact))
        if self.callables:
            timeline.note(i, noted)
            so_far = {name: rows[: i + 1] for name, rows in timeline.rows.items()}
            until_now = case._replace(times=case.times[: i + 1])
            for own in self.callables:
                solution = solution_of(until_now, state.mesh, state.u, measures | noted, so_far, so_far[CELLS])
                noted[own.name] = self._at_earlier_time(own, solution, case.times[i])
        return noted

    def _at_earlier_time(self, own: Measure, solution: object, t: float) -> float:
        """It may need what only the end can give, such as `l1_error`."""
        try:
            return _number_from(own, solution)
        except Exception as error:
            text = f"measure.{own.name} is NaN at t = {t:g}, where it raised {type(error).__name__}: {error}"
            self._remarks.setdefault(own.name, Remark(f"measure {own.name}", text))
            return np.nan

    def _errors(self, mesh: Mesh, u: Floats, reference: ReferenceSolution) -> dict[str, float]:
        if not self.errors:
            return {}
        gaps, found = u - reference.averages(mesh), {}
        for vertex, ends in enumerate(mesh.arms):
            if is_only_a_cell(self.case, mesh, vertex):  # its two halves are one cell
                halves = [mesh.cell_of(end) for end in ends]
                gaps[halves] = np.average(gaps[halves], weights=mesh.widths[halves])
        for own in self.errors:
            is_own = np.repeat(np.isin(np.arange(len(mesh.dx)), own.edges), np.diff(mesh.starts))
            gap, widths = np.abs(gaps[is_own]), mesh.widths[is_own]
            found[own.name] = float({"l1": widths @ gap, "l2": np.sqrt(widths @ gap**2), "max": gap.max()}[own.norm])
        return found


def _number_from(own: Measure, solution: object) -> float:
    assert own.function is not None
    value = own.function(solution)
    number = value.item() if isinstance(value, np.ndarray | np.generic) and value.size == 1 else value
    if not isinstance(number, numbers.Real):
        problem = f"it must return one real number, not {quoted(value)}; give each number a measure of its own"
        raise InputError(f"measure.{own.name}", problem)
    return float(number)
