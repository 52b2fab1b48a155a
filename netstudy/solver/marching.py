"""One case from its initial data to t_end."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from netstudy.base.watch import UNWATCHED, Snapshot, Watch
from netstudy.errors import InputError, unknown
from netstudy.expressions.trees import Floats
from netstudy.model.case import Case
from netstudy.solver.measures import Measures, Start, check_scheme, measures_of
from netstudy.solver.numpy_stepper import NumpyStepper
from netstudy.solver.remarks import Remark, remarks_on
from netstudy.solver.state import State

Record = Callable[[int, Floats], None]


class Stepper(Protocol):
    @property
    def t(self) -> float: ...

    def approach(self, t: float) -> bool:
        """Step for a moment. Returns whether it is at the last step before `t`, or at the end."""

    def cells_at(self, t: float) -> Floats:
        """From the last step before `t` a copy takes a shorter one, so the run is the same without."""

    def finish(self) -> None:
        """At the end, leave everything in the state."""

    def snapshot(self) -> Snapshot: ...
    def resume(self, saved: Snapshot) -> None: ...


class Outcome(NamedTuple):
    state: State
    measures: Measures
    remarks: list[Remark]


def march(case: Case, backend: str = "numba", record: Record | None = None, watch: Watch = UNWATCHED) -> Outcome:
    """`record(i, u)` sees the cells at each output time, and must copy. After a snapshot it sees the later ones."""
    state = State(case)
    check_scheme(state)
    start, stepper, recorded = Start.of(state), _stepper(state, backend, watch), 0
    # Front tracking's march is on the sweep's finest level, which may have changed.
    if (saved := watch.saved()) and saved["level"] == case.level:
        recorded = int(saved["recorded"])
        state.shapes = {flux: shape.on(saved[f"panels {i}"]) for i, (flux, shape) in enumerate(state.shapes.items())}
        stepper.resume(saved)
    stops = [t for t in case.times if t < case.t_end] if record else []
    for i, t in enumerate([*stops, math.inf][recorded:], recorded):
        is_there = t == 0
        while not is_there:
            is_there = stepper.approach(t)
            if stepper.t < case.t_end and watch.wants_snapshot(stepper.t / case.t_end):
                panels = {f"panels {j}": np.array(shape.panels) for j, shape in enumerate(state.shapes.values())}
                watch.save({**stepper.snapshot(), **panels, "recorded": np.array(i), "level": np.array(case.level)})
        if record and t < case.t_end:
            record(i, _finite(state, stepper.cells_at(t) if t else state.u, t))
    stepper.finish()
    del stepper
    _finite(state, state.u, case.t_end)
    check_scheme(state)
    if record and case.times[-1] == case.t_end:
        record(len(case.times) - 1, state.u)
    measures = measures_of(state, start)
    return Outcome(state, measures, list(remarks_on(state, start, measures)))


def is_compiled(case: Case) -> bool:
    """Compiled code cannot call back into Python."""
    return not any(edge.flux.value.function for edge in case.edges)


def _finite(state: State, u: Floats, t: float) -> Floats:
    if not np.isfinite(u).all():
        raise state.not_finite(u, t)
    return u


def _stepper(state: State, backend: str, watch: Watch) -> Stepper:
    if backend not in ("numba", "numpy"):
        raise InputError("backend", unknown("backend", backend, ("numba", "numpy")))
    if backend == "numpy" or not is_compiled(state.case):
        return NumpyStepper(state)
    from netstudy.solver.compiled.stepper import CompiledStepper

    return CompiledStepper(state, watch)
