"""Passes over the whole network, which find the values that the solution takes as they go."""

import numpy as np
from numpy.typing import NDArray

from netstudy.errors import LimitError, SolverError
from netstudy.expressions.trees import Floats
from netstudy.model.case import Case
from netstudy.model.shape import shape_of
from netstudy.references.fronts.passes import Pass, Windows, check_work, refusal
from netstudy.references.fronts.roads import Road, road_of
from netstudy.references.fronts.two_way.events import DONE, MOMENT, OUT_OF_ROOM, PAUSED, advance
from netstudy.references.fronts.two_way.layout import edges_of, final_steps, initial_steps, let_weak_fronts_wait, net_of
from netstudy.references.fronts.two_way.records import Net
from netstudy.references.fronts.two_way.tables import Span, Table, hull, joined, table_of

# How far beyond the data vertex values are sought, one after another, for the data's size.
_WIDENINGS = (0, 1, 4, 32, 2**10, 2**20)
# The kernel returns this often, so that it can be stopped.
_EVENTS = 500_000
_FEW_STATES = 32


class TwoWayTracker:
    """A junction can make values outside the data's range. A pass that meets such is done again with a wider lattice.

    Lists go by flux. `met` holds the values per lane that edges have held so far.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        numbers = {flux: i for i, flux in enumerate(dict.fromkeys(edge.flux for edge in case.edges))}
        self.edges = edges_of(case, [numbers[edge.flux] for edge in case.edges])
        self.edges_with = [np.flatnonzero(self.edges["flux"] == i).tolist() for i in numbers.values()]
        self.at_vertex = np.array([edge.tail is not None or edge.head is not None for edge in case.edges])
        self.met: list[Span] = [(np.inf, -np.inf)] * len(numbers)
        self.widenings = {-1: 0, 1: 0}
        self.room_per_step = 1.0

    def track(self, resolution: int, windows: Windows, budget: float = np.inf) -> Pass:
        """It gives up soon after it has made more fronts than its `budget`, or than any pass may."""
        roads, count = [], 0
        for edge in self.case.edges:
            roads.append(road_of(edge, self.case.t_end, resolution))
            check_work(count := count + len(roads[-1].initial.values))
        self._note(*np.transpose([road.per_lane for road in roads]))
        tables = self._tables(roads, resolution, windows)
        while True:
            fine = [self._fine(i) for i in range(len(tables))]
            spacings = np.diff(fine).ravel() / resolution
            net, order, outcome = self._run(roads, tables, resolution, budget)
            if outcome != DONE:
                tables = self._wider_tables(net, outcome, roads, resolution, windows)
                continue
            self._note(net.edges["lo"], net.edges["hi"])
            beyond = [max(lo - met[0], met[1] - hi) for (lo, hi), met in zip(fine, self.met, strict=True)]
            if (beyond <= spacings).all():
                break
            tables = self._tables(roads, resolution, windows)
        solution, stairs = final_steps(self.case, net, order)
        alphas = np.array([edge.alpha for edge in self.case.edges])
        work = int(net.tally["made"][0]) + len(net.tables.nodes)
        return Pass(solution, work, (alphas * spacings[self.edges["flux"]]).tolist(), stairs)

    def _note(self, lows: Floats, highs: Floats) -> None:
        for i, own in enumerate(self.edges_with):
            self.met[i] = hull([self.met[i], (float(lows[own].min()), float(highs[own].max()))])

    def _fine(self, i: int) -> Span:
        """The values met, with some to spare for the next resolution."""
        lo, hi = self.met[i]
        size = max(-lo, hi) or float(np.abs(self.met).max()) or 1.0
        spare = 0.02 * max(hi - lo, 1e-6 * size)
        return lo - spare, hi + spare

    def _tables(self, roads: list[Road], resolution: int, windows: Windows) -> list[Table]:
        units, data = self.edges["unit"], np.array([road.per_lane for road in roads])
        seen = data[self.at_vertex] / units[self.at_vertex, None]
        size = np.abs(seen).max(initial=0) or 1.0
        sought = np.array([seen.min(initial=size), seen.max(initial=-size)])
        sought += [way * size * _WIDENINGS[self.widenings[way]] for way in (-1, 1)]
        tables, count = [], 0
        for i, own in enumerate(self.edges_with):
            fine = self._fine(i)
            reach = hull([fine, *(tuple(units[k] * sought) for k in own if self.at_vertex[k])])
            faint = [tuple(np.divide(windows[k], self.case.edges[k].alpha)) for k in own if k in windows]
            edge = self.case.edges[own[0]]
            shape = shape_of(edge.flux, *fine).covering(*reach)
            tables.append(table_of(shape, reach, fine, _merged(faint), _states([roads[k] for k in own]), resolution))
            nodes, (lo, hi) = tables[-1].lattice.nodes, self.met[i]
            if len(nodes) < 2 or nodes[0] > lo + 1e-9 * abs(lo) or nodes[-1] < hi - 1e-9 * abs(hi):
                span = f"[{edge.alpha * lo:g}, {edge.alpha * hi:g}]"
                raise SolverError(f"the flux of the edge {edge.name} is not finite on all of {span}; check its formula")
            check_work(count := count + len(nodes))
        return tables

    def _wider_tables(self, net: Net, vertex: int, roads: list[Road], resolution: int, windows: Windows) -> list[Table]:
        node, t = np.asarray(net.nodes)[vertex], net.tally["t"][0]
        way = int(node["unbalanced"])
        self.widenings[way] += 1
        if self.widenings[way] < len(_WIDENINGS):
            try:
                return self._tables(roads, resolution, windows)
            except LimitError:
                pass
        what, side, bound = ("piles up at", "up", node["hi"]) if way > 0 else ("is drawn from", "down", node["lo"])
        start = 0 if t <= 2 * MOMENT * self.case.t_end else t
        raise refusal(
            f"front tracking needs a value at each vertex that balances its flows, but from t = {start:.3g} "
            f"mass {what} the vertex {self.case.vertices[vertex]} at every value {side} to {bound:.3g}"
        )

    def _run(
        self, roads: list[Road], tables: list[Table], resolution: int, budget: float
    ) -> tuple[Net, NDArray[np.int64], int]:
        steps, t_end, lookup = initial_steps(roads), self.case.t_end, joined(tables)
        flows = np.array([_flow_range(table, self._fine(i)) for i, table in enumerate(tables)])
        while True:
            room = int(self.room_per_step * (len(steps) + len(lookup.nodes)))
            net = net_of(self.case, roads, self.edges, lookup, room)
            let_weak_fronts_wait(net, self.edges["weight"] * flows[self.edges["flux"]], resolution)
            order = np.full(len(net.fronts), len(net.fronts))
            outcome = advance(net, steps, t_end, t_end / resolution, _EVENTS, order)
            while outcome == PAUSED:
                check_work(net.tally["made"][0], budget)
                outcome = advance(net, steps[:0], t_end, t_end / resolution, _EVENTS, order)
            if outcome != OUT_OF_ROOM:
                return net, order, outcome
            check_work(net.tally["made"][0], budget)
            self.room_per_step *= 3
            del net, order


def _states(roads: list[Road]) -> Floats:
    """In order, the values per lane of those data that have only a few. None if they would crowd the lattice."""
    data = [steps.values / road.edge.alpha for road in roads for steps in (road.initial, *road.beyond)]
    states = np.unique([value for values in data if len(values) <= _FEW_STATES for value in values])
    return states if len(states) <= _FEW_STATES else states[:0]


def _flow_range(table: Table, fine: Span) -> float:
    nodes, values, _ = table.lattice
    inside = values[(fine[0] < nodes) & (nodes < fine[1])]
    return float(np.ptp(np.append(inside, np.interp(fine, nodes, values))))


def _merged(spans: list[Span]) -> list[Span]:
    """Spans that overlap become one."""
    merged: list[Span] = []
    for span in sorted(spans):
        if merged and span[0] <= merged[-1][1]:
            span = hull([merged.pop(), span])
        merged.append(span)
    return merged
