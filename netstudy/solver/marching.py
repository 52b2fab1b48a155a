"""One case from its initial data to t_end."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from netstudy.base.watch import UNWATCHED, Snapshot, Watch
from netstudy.errors import InputError, unknown
from netstudy.expressions.expression import Expression
from netstudy.expressions.trees import Floats
from netstudy.model.case import Case
from netstudy.model.curves import Curve
from netstudy.solver.general_stepper import GeneralStepper
from netstudy.solver.measures import Measures, Start, Timeline, measures_of
from netstudy.solver.numpy_stepper import NumpyStepper
from netstudy.solver.remarks import Remark, remarks_on
from netstudy.solver.scheme_checks import check_scheme
from netstudy.solver.state import State

Record = Callable[[int, Floats], None]


class Stepper(Protocol):
    @property
    def t(self) -> float: ...

    def approach(self, t: float) -> bool:
        """Step for a moment. Returns whether it is at the last step before `t`, or at the end."""

    def state_at(self, t: float) -> State:
        """From the last step before `t` a copy takes a shorter one, so the run is the same without."""

    def finish(self) -> None:
        """At the end, leave everything in the state."""

    def snapshot(self) -> Snapshot: ...
    def resume(self, saved: Snapshot) -> None: ...


class Outcome(NamedTuple):
    state: State
    measures: Measures
    remarks: list[Remark]


def march(
    case: Case,
    backend: str = "numba",
    record: Record | None = None,
    watch: Watch = UNWATCHED,
    timeline: Timeline | None = None,
) -> Outcome:
    """`record(i, u)` sees the cells at each output time, and must copy. After a snapshot it sees the later ones."""
    state = State(case)
    check_scheme(state)
    start, stepper, recorded = Start.of(state), _stepper(state, backend, watch), 0
    # Front tracking's march is on the sweep's finest level, which may have changed.
    if (saved := watch.saved()) and saved["level"] == case.level:
        recorded = int(saved["recorded"])
        state.shapes = {flux: shape.on(saved[f"panels {i}"]) for i, (flux, shape) in enumerate(state.shapes.items())}
        stepper.resume(saved)
        if timeline:
            timeline.resume(saved)

    def observe(i: int, now: State, measures: Measures | None = None) -> None:
        if record:
            record(i, now.u)
        if timeline:
            timeline.note(i, timeline.chosen(timeline, i, now, measures or measures_of(now, start)))

    stops = [t for t in case.times if t < case.t_end] if record or timeline else []
    for i, t in enumerate([*stops, math.inf][recorded:], recorded):
        is_there = t == 0
        while not is_there:
            is_there = stepper.approach(t)
            if (now := stepper.t) < case.t_end and watch.wants_snapshot(now / case.t_end):
                panels = {f"panels {j}": np.array(shape.panels) for j, shape in enumerate(state.shapes.values())}
                place = {"recorded": np.array(i), "level": np.array(case.level)}
                watch.save({**stepper.snapshot(), **panels, **place, **(timeline.snapshot() if timeline else {})})
        if t < case.t_end:
            observe(i, _settled(stepper.state_at(t), t) if t else state)
    stepper.finish()
    del stepper
    check_scheme(_settled(state, case.t_end))
    measures = measures_of(state, start)
    if case.times[-1] == case.t_end:
        observe(len(case.times) - 1, state, measures)
    return Outcome(state, measures, list(remarks_on(state, start, measures)))


def is_compiled(state: State) -> bool:
    """Compiled code cannot call back into Python."""
    formulas: list[Curve | Expression] = [flux.value for flux in state.shapes]
    if not (state.is_plain and state.is_bounded):
        formulas += [*state.case.scheme.written, *(density.rest for density in state.case.stepped_densities())]
    return not any(formula.function for formula in formulas)


def _settled(state: State, t: float) -> State:
    u = state.u
    if not (math.isfinite(u.item(u.argmin())) and math.isfinite(u.item(u.argmax()))):  # either finds a NaN
        raise state.not_finite(u, t)
    if not state.is_bounded:  # the last steps may have left the known range
        lo, hi = state.ranges()
        state.seen_lo, state.seen_hi = list(map(min, state.seen_lo, lo)), list(map(max, state.seen_hi, hi))
        for flux, seen in state.by_flux(state.seen_lo, state.seen_hi).items():
            state.cover(flux, *seen)
    return state


def numpy_stepper(state: State) -> NumpyStepper:
    return NumpyStepper(state) if state.is_plain and not state.crossings else GeneralStepper(state)


def _stepper(state: State, backend: str, watch: Watch) -> Stepper:
    if backend not in ("numba", "numpy"):
        raise InputError("backend", unknown("backend", backend, ("numba", "numpy")))
    if backend == "numpy" or not is_compiled(state):
        return numpy_stepper(state)
    from netstudy.solver.compiled.stepper import CompiledStepper  # Numba takes long to import

    return CompiledStepper(state, watch)
