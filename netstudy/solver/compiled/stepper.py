"""Packs a state into the kernel's records, calls it, and unpacks the outcome."""

import copy
import functools
import math

import numpy as np

from netstudy.base.watch import Snapshot, Watch
from netstudy.solver.arms import cover_values
from netstudy.solver.compiled import kernel, memory, records
from netstudy.solver.compiled.crew import TILES_PER_THREAD, Crew
from netstudy.solver.compiled.extras import Packer, copy_of, feed
from netstudy.solver.compiled.layout import layout_of
from netstudy.solver.compiled.memory import Records, aligned, copied, filled
from netstudy.solver.compiled.records import Crossings, Nodes, Room, Work
from netstudy.solver.compiled.rows import WIDTH
from netstudy.solver.compiled.tables import FluxTables, tables_for
from netstudy.solver.compiled.tiles import CLOSED, SCRATCH
from netstudy.solver.compiled.upwinding import upwind_branches
from netstudy.solver.history import GAUSS_POINTS, GAUSS_WEIGHTS, History, tabled
from netstudy.solver.state import SHORTEST_STEP, ByEdge, State

# Values this far below the data are the dying tail of a wave. Left alone they turn subnormal, and slow.
NEGLIGIBLE = 1e-100
_GAUSS = np.append(GAUSS_POINTS, GAUSS_WEIGHTS)
# Shared, to spare a small case their set-up.
_NO_CROSSINGS, _NO_PIECES = Crossings(memory.records(records.RuleCall, 0), np.empty(0), np.empty(0)), tabled([])


class CompiledStepper:
    def __init__(self, state: State, watch: Watch) -> None:
        case, mesh, terms = state.case, state.mesh, () if state.is_plain else state.terms
        layout = layout_of(mesh, has_tiles=not terms)
        self.state, self.layout, self.watch = state, layout, watch
        self.tables = self._tables()
        self._in_use: list[object] = [self.tables]  # what the kernel knows only by its address
        node_table = np.zeros((len(Nodes._fields), mesh.nodes + -mesh.nodes % WIDTH))
        nodes = Nodes._make([node_table[i] for i in range(len(node_table))])
        nodes.value[: mesh.nodes] = state.nodes
        nodes.per_volume[: mesh.nodes] = [1 / volume if volume else 0.0 for volume in state.volumes]
        clock = copied(_clock(case.t_end, case.cfl, state.epoch, min(state.seen_lo), max(state.seen_hi)))
        tiles = len(layout.tiles)
        self._crew = Crew(tiles) if tiles > TILES_PER_THREAD and mesh.cells > 2 * layout.row_cells else None
        room = Room(
            initial=state.u,
            cells=np.empty(mesh.cells),
            rows=aligned(layout.row_cells + 4 * WIDTH),
            tiles=copied(layout.tiles) if tiles else layout.tiles,
            rims=np.empty(4 * records.REACH * tiles),
            counters=np.zeros(CLOSED + WIDTH, np.intp),
            scratch=aligned(SCRATCH if tiles else 3 * WIDTH),
            taken=np.empty(2 * records.REACH),
        )
        histories = [ghost for ghost in state.ghosts if type(ghost) is History]
        histories += [history for term in terms for history in term.in_t]
        first_pieces, pieces = tabled(histories) if histories else _NO_PIECES
        crossings = Crossings(self._calls(), state.kept.copy(), state.kept.copy()) if state.crossings else _NO_CROSSINGS
        self.work = Work(
            clock=clock,
            edges=self._packed_edges(),
            details=self._packed_details(),
            ends=self._packed_ends(first_pieces),
            pieces=pieces,
            gauss=_GAUSS,
            touching=layout.touching,
            first_touching=layout.first_touching,
            nodes=nodes,
            tables=self.tables.packed,
            room=room,
            crossings=crossings,
        )
        self._packer = None if state.is_plain else Packer(state, layout)
        self.extras = self._packer.packed(self.work, first_pieces) if self._packer else None

    @property
    def t(self) -> float:
        return self.work.clock["t"].item()  # type: ignore[no-any-return]

    def approach(self, t: float) -> bool:
        filled(self.work.clock, t_due=t)
        return self._advance()

    def state_at(self, t: float) -> State:
        side, work = copy.copy(self), self.work
        side.state = copy.copy(self.state)
        side.state.shapes = dict(self.state.shapes)
        side.work = work._replace(
            clock=filled(copied(work.clock), t_end=t, t_due=math.inf),
            edges=copied(work.edges),
            details=copied(work.details),
            nodes=Nodes(*np.array(work.nodes)),
            room=work.room._replace(cells=work.room.cells.copy(), tiles=copied(work.room.tiles)),
            crossings=work.crossings._replace(kept=work.crossings.kept.copy()),
        )
        side.extras = self.extras and copy_of(self.extras, side.work)
        while not side._advance():
            pass
        side.finish()
        return side.state

    def snapshot(self) -> Snapshot:
        work = self.work
        clock = {name: work.clock[name] for name in ("t", "steps", "begun", "inflow", "last_step")}
        details = {name: work.details[name] for name in ("lo", "hi", "seen_lo", "seen_hi")}
        tiles = {f"tile_{name}": work.room.tiles[name] for name in ("lo", "hi")}
        arrays = {"cells": work.room.cells, "nodes": work.nodes.value, "passed": work.edges["passed"]}
        if self.state.crossings:
            arrays["kept"] = work.crossings.kept
        if extras := self.extras:
            arrays |= {"traces": extras.traces, "ledgers": extras.ledgers}
        return clock | details | tiles | arrays

    def resume(self, saved: Snapshot) -> None:
        for name, array in self.snapshot().items():
            array[...] = saved[name]
        if tuple(self.state.shapes.values()) != self.tables.shapes:
            self._extend_tables()

    def finish(self) -> None:
        state, work = self.state, self.work
        state.t, state.u, state.nodes = self.t, work.room.cells, work.nodes.value[: state.mesh.nodes]
        state.steps, state.inflow = work.clock["steps"].item(), work.clock["inflow"].item()
        state.kept = work.crossings.kept
        state.passed = work.edges["passed"][self.layout.places]
        state.seen_lo, state.seen_hi = self._by_edge("seen_lo"), self._by_edge("seen_hi")
        if self._packer and self.extras:
            self._packer.unpack(self.extras, state)

    def _tables(self) -> FluxTables:
        state = self.state
        return tables_for(state.case.scheme, tuple(state.shapes.values()), state.is_bounded, upwind_branches(state))

    def _kernel(self, work: Work, threads: int) -> int:
        return (kernel.advance_generally if self.extras else kernel.advance)(work, self.extras, threads)

    def _by_edge(self, name: str) -> ByEdge:
        return self.work.details[name][self.layout.places].tolist()  # type: ignore[no-any-return]

    def _advance(self) -> bool:
        """One call of the kernel. Returns whether it is as far as it was to go."""
        crew, work = self._crew, self.work
        outcome = crew.advance(self._kernel, work, self.watch.threads()) if crew else self._kernel(work, 1)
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
        if state.crossings:
            self._check_vertices()
        if tuple(state.shapes.values()) != known.shapes:  # the branches may be others, so the kernel must ask again
            self.tables = self._tables()
            self._in_use.append(self.tables)
        columns = (self.work.details[name].tolist() for name in ("flux", "first_branch", "last_branch"))
        wanted = zip(*columns, strict=True) if self.tables is known else ()
        self.work = self.work._replace(tables=self.tables.add(wanted))
        filled(self.work.clock, lacking=0)
        if state.crossings and self.tables is not known:
            self.work = self.work._replace(crossings=self.work.crossings._replace(calls=self._calls()))
        if self._packer and self.extras and self.tables is not known:
            self.extras = self._packer.with_tables(self.extras, state)

    def _check_vertices(self) -> None:
        state = self.state
        state.t = self.t
        if not np.isfinite(self.work.room.cells).all():
            raise state.not_finite(self.work.room.cells, self.t)
        cover_values(state, self.work.crossings.next_kept)

    def _calls(self) -> Records[records.RuleCall]:
        """A plain case gives its rules the nodes' values, and any other the values per lane at the outer faces."""
        from netstudy.solver.compiled.rules import packed_calls

        state = self.state
        units = state.scales if state.is_plain else state.alphas
        return packed_calls(state, np.array(units), self._in_use)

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
            speed=[edges[k].speed for k in order],
            boundary_lo=[state.boundary_lo[k] for k in order],
            boundary_hi=[state.boundary_hi[k] for k in order],
        )

    def _packed_ends(self, firsts: dict[int, int]) -> Records[records.OpenEnd]:
        state = self.state
        if not state.crossings and state.ghosts.count(None) == len(state.ghosts):
            return self.layout.ends  # the kernel writes only to ends that have data
        ends = copied(self.layout.ends)
        for i, (end, ghost) in enumerate(zip(state.mesh.open_ends, state.ghosts, strict=True)):
            alpha = state.alphas[end.edge]
            if isinstance(ghost, History):
                feed(ends[i], ghost, firsts[id(ghost)], alpha)
            elif ghost is not None:
                ends["lo"][i] = ghost / alpha
        if state.crossings:
            ruled = {crossing.ends[0] for crossing in state.crossings}
            filled(ends, is_ruled=[end in ruled for end in state.mesh.open_ends])
        return filled(ends, neumann=[ghost is None for ghost in state.ghosts])


@functools.lru_cache(maxsize=16)
def _clock(t_end: float, cfl: float, epoch: int, lo: float, hi: float) -> Records[records.Clock]:
    """At t = 0, for data from `lo` to `hi`."""
    clock: Records[records.Clock] = memory.records(records.Clock, 1, t_end=t_end, t_due=math.inf, cfl=cfl, epoch=epoch)
    filled(clock, longest_step=math.inf, last_step=math.inf)
    return filled(clock, margin=hi - lo, shortest=SHORTEST_STEP * t_end, tiny=NEGLIGIBLE * max(-lo, hi))
