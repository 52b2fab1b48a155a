"""Front tracking on the whole network, an edge at a time."""

import math
from collections import deque

import numpy as np

from netstudy.expressions.trees import Floats
from netstudy.model.case import Case
from netstudy.references.fronts.lattice import Lattice, bends_of, runs_of
from netstudy.references.fronts.one_way.edge import OUT_OF_ROOM, Front, track
from netstudy.references.fronts.one_way.layout import Layout
from netstudy.references.fronts.one_way.vertex import Vertex
from netstudy.references.fronts.passes import Pass, Windows, check_work, work_left
from netstudy.references.norms import Steps
from netstudy.solver.balance import balanced_value
from netstudy.solver.compiled.memory import records

# What one visit to an edge costs, in fronts.
_VISIT = 1000


def track_one_way(case: Case, resolution: int, windows: Windows) -> Pass:
    tracker = _Tracker(case, resolution, windows)
    return Pass(tracker.solve(), tracker.work, [tracker.spacing] * len(case.edges))


class _Tracker:
    """Visits an edge again whenever its inflow has changed.

    Waves need time to cross an edge, so on a cycle each lap fixes the histories for a further stretch
    of time, bit for bit, and the visits come to an end.
    """

    def __init__(self, case: Case, resolution: int, windows: Windows) -> None:
        self.case, self.layout = case, Layout(case, resolution)
        self.resolution, self.windows = resolution, windows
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
            vertex.check_load()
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
        """Edge k's outflow over time, and its solution at t_end."""
        states = np.column_stack([initial.values, self.layout.f(k, initial.values)])
        entering = np.column_stack([inflow.bounds[:-1], inflow.values, self.layout.f(k, inflow.values)])
        lattice = self._lattice(k, np.concatenate([initial.values, inflow.values]))
        bounds, t_end = np.ascontiguousarray(initial.bounds), self.case.t_end
        room, made = 2 * (len(states) + len(entering)) + len(lattice.nodes), OUT_OF_ROOM
        while made == OUT_OF_ROOM:
            fronts, most = records(Front, room), work_left(self.work)
            made, outflow, steps = track(bounds, states, entering, lattice, t_end, self.scale, fronts, most)
            room *= 4
        self.work += max(made, len(entering), _VISIT)
        check_work(self.work)
        over_time = Steps(np.append(outflow[:, 0], t_end), outflow[:, 1])
        return over_time.merged(), Steps(np.append(steps[:, 0], bounds[-1]), steps[:, 1])

    def _lattice(self, k: int, values: Floats) -> Lattice:
        """For edge k, around the `values` that it holds or takes in."""
        first, last = math.floor(values.min() / self.spacing) - 2, math.ceil(values.max() / self.spacing) + 2
        check_work(last - first)
        nodes = np.arange(first, last + 1) * self.spacing
        if k in self.windows:
            lo, hi = self.windows[k]
            step = (hi - lo) / self.resolution
            # The window's nodes lie around a node of the others, which may be where the flux ends.
            anchor = round(lo / self.spacing) * self.spacing
            own = anchor + step * np.arange(math.floor((lo - anchor) / step), math.ceil((hi - anchor) / step) + 1)
            nodes = np.union1d(nodes[(nodes < own[0] - step) | (nodes > own[-1] + step)], own)
        f, quadratic = self.layout.f(k, nodes), self.layout.roads[k].edge.flux.quadratic
        if quadratic:
            bends = np.full(len(nodes) - 2, self.layout.sign * np.sign(quadratic[2]))
        else:
            bends = bends_of(nodes, f, 4e-16 * (np.abs(f[:-1]) + np.abs(f[1:])))
        return Lattice(nodes, f, runs_of(bends))
