"""Packs a state into the kernel's records, calls it, and unpacks the outcome."""

import itertools
import math

import numpy as np

from netstudy.base.watch import Snapshot, Watch
from netstudy.expressions.trees import Floats
from netstudy.junctions.junction import Rule
from netstudy.solver.compiled import kernel, records
from netstudy.solver.compiled.crew import TILES_PER_THREAD, Crew
from netstudy.solver.compiled.layout import layout_of
from netstudy.solver.compiled.records import REACH, Nodes, Records, Room, Work, aligned, column, copied, filled
from netstudy.solver.compiled.rows import WIDTH
from netstudy.solver.compiled.tables import tables_for
from netstudy.solver.compiled.tiles import SCRATCH
from netstudy.solver.history import GAUSS_POINTS, GAUSS_WEIGHTS, History
from netstudy.solver.state import SHORTEST_STEP, ByEdge, State

# Values this far below the data are the dying tail of a wave. Left alone they turn subnormal, and slow.
NEGLIGIBLE = 1e-100
_GAUSS = np.append(GAUSS_POINTS, GAUSS_WEIGHTS)
_NO_PIECES = records.records(records.Piece, 0), np.empty(0)


class CompiledStepper:
    def __init__(self, state: State, watch: Watch) -> None:
        case, mesh, layout = state.case, state.mesh, layout_of(state.mesh)
        self.state, self.layout, self.watch = state, layout, watch
        self.tables = tables_for(case.scheme, tuple(state.shapes.values()))
        self._in_use: list[object] = [self.tables]  # what the kernel knows only by its address
        node_table = np.zeros((len(Nodes._fields), mesh.nodes + -mesh.nodes % WIDTH))
        node_table[:2, : mesh.nodes] = state.nodes.tolist(), [1 / volume if volume else 0.0 for volume in state.volumes]
        lo, hi = min(state.seen_lo), max(state.seen_hi)
        clock = records.records(records.Clock, 1, t_end=case.t_end, t_due=math.inf, cfl=case.cfl, margin=hi - lo)
        filled(clock, shortest=SHORTEST_STEP * case.t_end, tiny=NEGLIGIBLE * max(-lo, hi))
        tiles = len(layout.tiles)
        self._crew = Crew(tiles) if tiles > TILES_PER_THREAD and mesh.cells > 2 * layout.row_cells else None
        room = Room(
            initial=state.u,
            cells=np.empty(mesh.cells),
            rows=aligned(layout.row_cells + 2 * WIDTH),
            tiles=copied(layout.tiles) if tiles else layout.tiles,
            rims=np.empty(4 * REACH * tiles),
            counters=np.zeros(records.CLOSED + WIDTH, np.intp),
            scratch=aligned(SCRATCH if tiles else 2 * WIDTH),
            taken=np.empty(2 * REACH),
        )
        histories = {id(ghost): ghost for ghost in state.ghosts if isinstance(ghost, History)}
        pieces, series = _packed_pieces(list(histories.values())) if histories else _NO_PIECES
        self.work = Work(
            clock=clock,
            edges=self._packed_edges(),
            details=self._packed_details(),
            ends=self._packed_ends(histories),
            pieces=pieces,
            series=series,
            gauss=_GAUSS,
            touching=layout.touching,
            first_touching=layout.first_touching,
            nodes=Nodes(*node_table),
            tables=self.tables.packed,
            room=room,
        )
        if case.junction.rule:
            self._pack_arms(case.junction.rule)

    @property
    def t(self) -> float:
        return column(self.work.clock, "t").item()  # type: ignore[no-any-return]

    def approach(self, t: float) -> bool:
        filled(self.work.clock, t_due=t)
        return self._advance()

    def cells_at(self, t: float) -> Floats:
        work, tables, shapes = self.work, self.tables, dict(self.state.shapes)
        room = work.room._replace(cells=work.room.cells.copy(), tiles=copied(work.room.tiles))
        self.work = work._replace(
            clock=filled(copied(work.clock), t_end=t, t_due=math.inf),
            edges=copied(work.edges),
            details=copied(work.details),
            nodes=Nodes(*np.array(work.nodes)),
            room=room,
        )
        while not self._advance():
            pass
        self.work, self.tables, self.state.shapes = work, tables, shapes
        return room.cells

    def snapshot(self) -> Snapshot:
        work = self.work
        clock = {name: column(work.clock, name) for name in ("t", "steps", "begun", "inflow")}
        details = {name: column(work.details, name) for name in ("lo", "hi", "seen_lo", "seen_hi")}
        tiles = {f"tile_{name}": column(work.room.tiles, name) for name in ("lo", "hi")}
        arrays = {"cells": work.room.cells, "nodes": work.nodes.value, "passed": column(work.edges, "passed")}
        return clock | details | tiles | arrays

    def resume(self, saved: Snapshot) -> None:
        for name, array in self.snapshot().items():
            array[...] = saved[name]
        if tuple(self.state.shapes.values()) != self.tables.shapes:
            self._extend_tables()

    def finish(self) -> None:
        state, work = self.state, self.work
        state.t, state.u, state.nodes = state.case.t_end, work.room.cells, work.nodes.value[: state.mesh.nodes]
        state.steps, state.inflow = column(work.clock, "steps").item(), column(work.clock, "inflow").item()
        state.passed = column(work.edges, "passed")[self.layout.places]
        state.seen_lo, state.seen_hi = self._by_edge("seen_lo"), self._by_edge("seen_hi")

    def _by_edge(self, name: str) -> ByEdge:
        return column(self.work.details, name)[self.layout.places].tolist()  # type: ignore[no-any-return]

    def _advance(self) -> bool:
        """One call of the kernel. Returns whether it is as far as it was to go."""
        outcome = self._crew.advance(self.work, self.watch.threads()) if self._crew else kernel.advance(self.work, 1)
        if outcome == records.NEEDS_TABLES:
            self._extend_tables()
        elif outcome == records.STALLED:
            self.state.t, self.state.u = self.t, self.work.room.cells
            raise self.state.stalled(self._by_edge("lo"), self._by_edge("hi"))
        return outcome in (records.ARRIVED, records.DUE)

    def _extend_tables(self) -> None:
        state, known = self.state, self.tables
        for edge, lo, hi in zip(state.case.edges, self._by_edge("asked_lo"), self._by_edge("asked_hi"), strict=True):
            state.cover(edge.flux, lo, hi)
        if tuple(state.shapes.values()) != known.shapes:  # the branches may be others, so the kernel must ask again
            self.tables = tables_for(state.case.scheme, tuple(state.shapes.values()))
            self._in_use.append(self.tables)
        columns = (column(self.work.details, name).tolist() for name in ("flux", "first_branch", "last_branch"))
        wanted = zip(*columns, strict=True) if self.tables is known else ()
        self.work = self.work._replace(tables=self.tables.add(wanted))
        filled(self.work.clock, lacking=0)
        if state.case.junction.rule:
            self._pack_arms(state.case.junction.rule)

    def _packed_edges(self) -> Records[records.Edge]:
        edges, dx, scales, order = self.state.case.edges, self.state.mesh.dx, self.state.scales, self.layout.order
        return filled(
            copied(self.layout.edges),
            reach=[edges[k].speed / dx[k] for k in order],
            weight=[edges[k].speed * edges[k].alpha for k in order],
            unit=[edges[k].alpha / scales[k] for k in order],
        )

    def _packed_details(self) -> Records[records.Detail]:
        state, order = self.state, self.layout.order
        edges, fluxes = state.case.edges, {flux: i for i, flux in enumerate(state.shapes)}
        return filled(
            copied(self.layout.details),
            flux=[fluxes[edges[k].flux] for k in order],
            alpha=[edges[k].alpha for k in order],
            boundary_lo=[state.boundary_lo[k] for k in order],
            boundary_hi=[state.boundary_hi[k] for k in order],
        )

    def _packed_ends(self, histories: dict[int, History]) -> Records[records.OpenEnd]:
        state, ends = self.state, copied(self.layout.ends)
        counts = [len(history.coefficients) for history in histories.values()]
        firsts = dict(zip(histories, itertools.accumulate(counts, initial=0), strict=False))
        for i, (end, ghost) in enumerate(zip(state.mesh.open_ends, state.ghosts, strict=True)):
            alpha = state.case.edges[end.edge].alpha
            if isinstance(ghost, History):
                first = firsts[id(ghost)]
                filled(ends[i], first_piece=first, piece=first, last_piece=first + len(ghost.coefficients))
                filled(ends[i], per_lane=1 / alpha, lo=ghost.lo / alpha, hi=ghost.hi / alpha)
            elif ghost is not None:
                column(ends, "lo")[i] = ghost / alpha
        return filled(ends, neumann=[ghost is None for ghost in state.ghosts])

    def _pack_arms(self, rule: Rule) -> None:
        from netstudy.solver.compiled.rules import compile_rule, packed_arms

        arms = packed_arms(self.state.arms(), self.layout.places, self.work, self.tables)
        self._in_use.append(arms)
        self.work = self.work._replace(tables=self.tables.packed)
        filled(self.work.clock, rule=compile_rule(rule).address, arms=arms.ctypes.data, arm_count=len(arms))


def _packed_pieces(histories: list[History]) -> tuple[Records[records.Piece], Floats]:
    starts = np.concatenate([history.bounds[:-1] for history in histories])
    stops = np.concatenate([history.bounds[1:] for history in histories])
    series = np.concatenate([history.coefficients.ravel() for history in histories])
    return records.records(records.Piece, len(starts), start=starts, stop=stops), series
