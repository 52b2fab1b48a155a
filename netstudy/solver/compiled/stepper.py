"""Packs a state into the kernel's records, calls it, and unpacks the outcome."""

import math
from typing import Any

import numpy as np

from netstudy.expressions.trees import Floats
from netstudy.model.formula import Curve
from netstudy.solver.compiled import kernel, records
from netstudy.solver.compiled.lanes import WIDTH
from netstudy.solver.compiled.program import INSTRUCTION, RUN, Instruction, assemble
from netstudy.solver.compiled.records import LONGEST_WHOLE_EDGE, REACH, TILE, General
from netstudy.solver.state import SHORTEST_STEP, State

# Values this far below the data are the dying tail of a wave. Left alone they turn subnormal, and slow.
NEGLIGIBLE = 1e-100


class CompiledStepper:
    def __init__(self, state: State) -> None:
        self.state = state
        case, mesh = state.case, state.mesh
        self.general_fluxes = [flux for flux in state.shapes if not flux.quadratic]
        self.code: list[Instruction] = []
        self.longest_program = 0
        self.flux_programs = [(self._add(f.value), self._add(f.derivative)) for f in self.general_fluxes]

        # Edges of one length side by side let the processor predict where each row's loop ends.
        order = sorted(range(len(case.edges)), key=lambda k: mesh.starts[k + 1] - mesh.starts[k])
        self.edges, self.details, row_cells, tiles = self._pack_edges(order)
        ends = self._pack_open_ends({k: place for place, k in enumerate(order)})
        tiny = NEGLIGIBLE * max(-min(state.seen_lo.tolist()), max(state.seen_hi.tolist()))
        scheme, shortest = records.SCHEME_CODES[case.scheme], SHORTEST_STEP * case.t_end
        self.clocks = np.array([(0, scheme, 0, 0.0, 0.0, case.cfl, shortest, tiny, 0.0)], records.CLOCK)
        self.nodes = np.zeros((len(records.Nodes._fields), mesh.nodes + -mesh.nodes % WIDTH))
        self.nodes[:2, : mesh.nodes] = state.nodes, [1 / volume for volume in state.volumes]
        self.arguments = (
            *(self.clocks, self.edges, self.details, ends, state.u, self.nodes),
            _aligned(row_cells + 2 * WIDTH),
            np.empty((tiles, 2)),
            _aligned(TILE + 3 * REACH + 2 * WIDTH if tiles else 0),
            np.empty((REACH, 2)),
        )
        self.machine = (
            (np.array(self.code, INSTRUCTION), _aligned((self.longest_program + 2) * RUN)) if self.code else _NO_CODE
        )
        self.general = self._pack_general() if self.general_fluxes else None

    def advance(self, t_stop: float) -> None:
        state, clock = self.state, self.clocks[0]
        clock["t_stop"] = t_stop
        while state.t < t_stop:
            outcome = kernel.advance(*self.arguments, self.machine, self.general)
            state.steps, _, _, state.t, *_, state.inflow = clock.item()
            if outcome == records.STALLED:
                raise state.stalled()
            if outcome == records.NEEDS_SURVEY and self.general:
                for flux, wanted in zip(self.general_fluxes, self.general.fluxes, strict=True):
                    state.shapes[flux] = state.shapes[flux].covering(wanted["lo"], wanted["hi"])
                self.general = self._pack_general()
        state.nodes = self.nodes[0, : state.mesh.nodes]
        index = self.details["index"]
        state.passed[index] = self.edges["passed"]
        state.seen_lo[index], state.seen_hi[index] = self.details["seen_lo"], self.details["seen_hi"]

    def _add(self, curve: Curve | None) -> tuple[int, int]:
        assert curve is not None and curve.tree is not None
        program = assemble(curve.tree)
        self.longest_program = max(self.longest_program, len(program))
        self.code += program
        return len(self.code) - len(program), len(self.code)

    def _pack_edges(self, order: list[int]) -> tuple[Any, Any, int, int]:
        state, mesh = self.state, self.state.mesh
        numbers = {flux: i for i, flux in enumerate(self.general_fluxes)}
        seen_lo, seen_hi = state.seen_lo.tolist(), state.seen_hi.tolist()
        edges, details, row, first_tile = [], [], 0, 0
        for k in order:
            edge, cells = state.case.edges[k], mesh.starts[k + 1] - mesh.starts[k]
            tiles = math.ceil((cells - 2 * REACH) / TILE) if cells > LONGEST_WHOLE_EDGE else 0
            width = 4 * REACH if tiles else cells
            place = (row, width, mesh.tails[k], mesh.heads[k], numbers.get(edge.flux, -1), 0)
            flux = edge.quadratic() or (0.0, 0.0, 0.0)
            edges.append((*place, *flux, *state.scales[k], 1 / mesh.dx[k], 0.0, 0.0))
            bounds = (0.0, 0.0, state.boundary_lo[k], state.boundary_hi[k], seen_lo[k], seen_hi[k])
            details.append((k, mesh.starts[k], cells, first_tile, tiles, edge.alpha, edge.speed, *bounds))
            row, first_tile = row + width + -width % WIDTH, first_tile + tiles
        return np.array(edges, records.EDGE), np.array(details, records.DETAIL), row, first_tile

    def _pack_open_ends(self, places: dict[int, int]) -> Any:
        ends = []
        for (k, node, inward), ghost in zip(self.state.mesh.open_ends, self.state.ghosts, strict=True):
            program, value = (self._add(ghost), 0.0) if isinstance(ghost, Curve) else ((0, 0), ghost or 0.0)
            ends.append((places[k], node, inward, ghost is None, *program, value, 0.0))
        return np.array(ends, records.OPEN_END)

    def _pack_general(self) -> General:
        fluxes: list[tuple[float, ...]] = []
        turns: list[tuple[int, float, float]] = []
        peaks: list[tuple[float, float]] = []
        for flux, (value, slope) in zip(self.general_fluxes, self.flux_programs, strict=True):
            shape = self.state.shapes[flux]
            slices = (len(turns), len(turns) + len(shape.turns), len(peaks), len(peaks) + len(shape.peaks))
            fluxes.append((value[0], *slope, *slices, shape.panels[0], shape.panels[-1]))
            turns += zip(shape.signs, [*shape.turns, math.inf], [*shape.turn_values, 0.0], strict=True)
            peaks += zip(shape.peaks, shape.peak_slopes, strict=True)
        tables = np.array(fluxes, records.FLUX), np.array(turns, records.TURN), np.array(peaks, records.PEAK)
        return General(self.machine, *tables, _aligned(TILE + 2 * REACH + WIDTH))


def _aligned(count: int) -> Floats:
    """Zeros that start on a cache line."""
    spare = np.zeros(count + WIDTH)
    skip = -spare.ctypes.data % 64 // 8 if count > 1000 else 0
    return spare[skip : skip + count]


_NO_CODE = np.empty(0, INSTRUCTION), np.empty(0)
