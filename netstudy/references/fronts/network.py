"""Front tracking on the whole network, to a given accuracy."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from netstudy.expressions.trees import Floats
from netstudy.model.case import Case
from netstudy.references.fronts.edge import FRONT, OUT_OF_ROOM, track
from netstudy.references.fronts.layout import Layout, refusal
from netstudy.references.fronts.vertex import Vertex
from netstudy.references.norms import Steps, l1_distance
from netstudy.solver.balance import balanced_value

MAX_FRONTS = 30_000_000
# What one visit to an edge costs, in fronts.
_VISIT = 1000


def track_fronts(case: Case, resolution: int) -> tuple[list[Steps], int]:
    """Each edge's solution at t_end, with fans cut into about `resolution` jumps, and the work it took."""
    tracker = _Tracker(case, resolution)
    return tracker.solve(), tracker.work


def converged_fronts(
    case: Case, error_of: Callable[[list[Steps]], float], tolerance: float
) -> tuple[list[Steps], float]:
    """A solution with its estimated L¹ error, which is below `tolerance` times `error_of(solution)`.

    The estimate is the distance to a solution of about half the resolution, whose error is twice as large.
    """
    resolution = 2 ** min(max(case.level, 8), 18)
    while True:
        fine, work = track_fronts(case, resolution)
        coarse, _ = track_fronts(case, int(0.53 * resolution))
        estimate = sum(map(l1_distance, fine, coarse))
        rounding = 1e-13 * sum(float(np.abs(steps.values).max() * steps.bounds[-1]) for steps in fine)
        target = max(0.9 * tolerance * error_of(fine), rounding)
        if estimate <= target:
            return fine, estimate
        growth = 1.25 * estimate / target
        if growth * max(work, resolution) > MAX_FRONTS:
            raise _too_many(f", to be within {tolerance:g} of the finest level's error (see reference.tolerance)")
        resolution = math.ceil(resolution * growth)


def _too_many(purpose: str = "") -> Exception:
    return refusal(f"front tracking would need over {MAX_FRONTS:,} fronts{purpose}")


class _Tracker:
    """Visits an edge again whenever its inflow has changed.

    Waves need time to cross an edge, so on a cycle each lap fixes the histories for a further stretch
    of time, bit for bit, and the visits come to an end.
    """

    def __init__(self, case: Case, resolution: int) -> None:
        self.case, self.layout = case, Layout(case, resolution)
        self.vertices = {name: Vertex(self.layout, name) for name in case.vertices}
        self.work = 0
        values = [value for road in self.layout.roads for value in (road.lo, road.hi)]
        for legs in self.layout.legs.values():
            first = balanced_value([leg for _, leg in legs], [self.layout.sign])
            values += [] if first is None else [first * leg.scale for _, leg in legs]
        self.scale = max(map(abs, values)) or 1.0
        spread = max(values) - min(values)
        self.spacing = (spread if spread > 1e-9 * self.scale else self.scale) / resolution

    def solve(self) -> list[Steps]:
        layout, t_end = self.layout, self.case.t_end
        initial = [layout.turned(road.initial) for road in layout.roads]
        outflows = layout.first_outflows()
        histories: dict[str, Steps] = {}
        solution = list(initial)
        order = self._downwind_order()
        waiting = set(order)
        while waiting:
            for k in (k for k in order if k in waiting):
                waiting.remove(k)
                (source, target), road = layout.ends(k), layout.roads[k]
                if source is None:
                    inflow = road.beyond[layout.sign < 0]
                else:
                    if source not in histories:
                        histories[source] = self.vertices[source].history(outflows, t_end)
                    times, values = histories[source]
                    inflow = Steps(times, self.case.junction.scale(road.edge.alpha) * values)
                outflow, solution[k] = self._visit(k, initial[k], inflow)
                if target is not None and not all(map(np.array_equal, outflow, outflows[k])):
                    outflows[k] = outflow
                    histories.pop(target, None)
                    waiting.update(j for j, _ in layout.side(target, downwind=True))
        for vertex in self.vertices.values():
            if vertex.is_overloaded:
                raise vertex.overloaded()
        return [layout.turned(steps).merged() for steps in solution]

    def _downwind_order(self) -> list[int]:
        """Edges after those that feed them, as far as cycles allow."""
        layout = self.layout
        unfed = {name: len(vertex.upwind) for name, vertex in self.vertices.items()}
        ready = deque(k for k in range(len(layout.roads)) if layout.ends(k)[0] is None)
        order = []
        while ready or unfed:
            opened = None if ready else next(iter(unfed))
            if ready:
                order.append(ready.popleft())
                target = layout.ends(order[-1])[1]
                if target in unfed:
                    unfed[target] -= 1
                    opened = None if unfed[target] else target
            if opened is not None:
                del unfed[opened]
                ready.extend(k for k, _ in layout.side(opened, downwind=True))
        return order

    def _visit(self, k: int, initial: Steps, inflow: Steps) -> tuple[Steps, Steps]:
        states = np.column_stack([initial.values, self.layout.f(k, initial.values)])
        entering = np.column_stack([inflow.bounds[:-1], inflow.values, self.layout.f(k, inflow.values)])
        lattice = self._lattice(k, np.concatenate([initial.values, inflow.values]))
        bounds, t_end = np.ascontiguousarray(initial.bounds), self.case.t_end
        room, made = 2 * (len(states) + len(entering)) + len(lattice[2]), OUT_OF_ROOM
        while made == OUT_OF_ROOM:
            fronts, most = np.zeros(room, FRONT), MAX_FRONTS - self.work
            made, outflow, steps = track(bounds, states, entering, lattice, t_end, self.scale, fronts, most)
            room *= 4
        self.work += max(made, len(entering), _VISIT)
        if self.work > MAX_FRONTS:
            raise _too_many()
        return (
            Steps(np.append(outflow[:, 0], t_end), outflow[:, 1]).merged(),
            Steps(np.append(steps[:, 0], bounds[-1]), steps[:, 1]),
        )

    def _lattice(self, k: int, values: Floats) -> tuple[int, float, Floats, Any]:
        first, last = math.floor(values.min() / self.spacing) - 2, math.ceil(values.max() / self.spacing) + 2
        if last - first > MAX_FRONTS:
            raise _too_many()
        f = self.layout.f(k, np.arange(first, last + 1) * self.spacing)
        bend = np.diff(f, 2)
        rounding = 4e-16 * (np.abs(f[:-2]) + 2 * np.abs(f[1:-1]) + np.abs(f[2:]))
        edge = self.layout.roads[k].edge
        if edge.flux.quadratic:
            kind = np.full(len(bend), self.layout.sign * np.sign(edge.flux.quadratic[2]))
        else:
            kind = np.where(np.abs(bend) > rounding, np.sign(bend), 0)
        # Bends too slight to tell from rounding join the run before them; in a straight flux there is none.
        bent = np.flatnonzero(kind)
        starts = bent[np.diff(kind[bent], prepend=0) != 0]
        stops = bent[np.diff(kind[bent], append=0) != 0]
        runs = np.column_stack([starts + 1, stops + 1, kind[starts]]).astype(np.int64)
        return first, self.spacing, f, runs
