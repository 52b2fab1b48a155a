"""What the kernel needs beyond `Work` for a case that is not plain, and how that is packed."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from netstudy.expressions.compiler import machine_code
from netstudy.expressions.trees import Floats
from netstudy.schemes.godunov import godunov
from netstudy.solver.compiled import rows
from netstudy.solver.compiled.layout import Layout
from netstudy.solver.compiled.memory import Records, address_of, aligned, filled, records
from netstudy.solver.compiled.records import OpenEnd, Work
from netstudy.solver.compiled.term_rows import term_code
from netstudy.solver.compiled.traced import Traced, traced
from netstudy.solver.history import History
from netstudy.solver.state import State


class Kit:
    """The code for the ends of edges with one flux, on all its branches. Most is like `rows.AT_A_CELL`."""

    numbers: int
    flux: int  # f and f'
    sides: int
    face: int  # the scheme's flux from `before` to `after`
    outer_face: int  # the one that holds at an open end
    outer_faces: int


class Tip:
    """Record 2k is the tail of edge record k, and the next its head. Cells are places in the rows."""

    node: int
    inward: int
    is_ruled: int
    value: int
    has_slope: int
    cell: int
    across: int  # the cell beyond a vertex that is only a cell, or -1
    half_volume: float  # α·dx/2
    at_end: float
    inner: float  # the value at its inner face
    flow: float  # and the flux there


class Term:
    edge: int
    is_source: int
    code: int
    numbers: int
    ledger: int  # where its row begins in `ledgers`
    in_x: int
    stride: int
    first_mean: int


class Extras(NamedTuple):
    """A `staged` array holds the state half a step of the sources on. Without sources it is the state's own."""

    kits: Records[Kit]
    tips: Records[Tip]
    terms: Records[Term]
    timed: Records[OpenEnd]  # the factors in t, like boundary data
    means: Floats
    in_x: Floats
    ledgers: Floats
    traces: Floats  # by node, as are the next two
    outer: Floats
    beyond: Floats
    staged_rows: Floats
    staged_nodes: Floats
    staged_traces: Floats
    staged_ledger: Floats


class Packer:
    """It keeps alive what the kernel knows only by its address."""

    def __init__(self, state: State, layout: Layout) -> None:
        self.state, self.layout, self._in_use = state, layout, list[object]()
        self.rows = layout.edges["row"][layout.places].astype(np.intp)
        self.counts = np.diff(state.mesh.starts)

    def packed(self, work: Work, first_pieces: dict[int, int]) -> Extras:
        state, case = self.state, self.state.case
        filled(work.clock, has_source=case.has_source, has_timed_source=state.has_timed_source)
        filled(work.clock, is_second_order=case.scheme.limiter is not None, longest_step=state.longest_step)
        terms, in_x, histories = self._terms()
        timed = records(OpenEnd, len(histories))
        for record, history in zip(timed, histories, strict=True):
            feed(record, history, first_pieces[id(history)], 1.0)
        traces, outer, beyond = np.zeros((3, len(work.nodes.value)))
        traces[: state.mesh.nodes] = state.traces / self._alphas_by_node()
        ledgers, means = aligned(len(state.ledgers) * self.layout.row_cells), np.zeros(len(histories) + 1)
        staged: Any = [np.empty(0)] * 4
        extras = Extras(None, self._tips(), terms, timed, means, in_x, ledgers, traces, outer, beyond, *staged)  # type: ignore[arg-type]
        return self.with_tables(_with_staging(extras, work), state)

    def with_tables(self, extras: Extras, state: State) -> Extras:
        """For the fluxes as they are known now."""
        case, shapes = state.case, state.shapes.values()
        kits = records(Kit, len(shapes))
        for kit, shape in zip(kits, shapes, strict=True):
            whole, numbers = traced(case.scheme, shape, 0, len(shape.extrema))
            filled(kit, numbers=address_of(numbers, self._in_use), **_kit_code(whole))
        return extras._replace(kits=kits)

    def unpack(self, extras: Extras, state: State) -> None:
        if len(state.ledgers):
            cells = np.arange(state.mesh.cells) + np.repeat(self.rows - state.mesh.first_cells, self.counts)
            state.ledgers = extras.ledgers.reshape(len(state.ledgers), -1)[:, cells]

    def _alphas_by_node(self) -> Floats:
        mesh, alphas = self.state.mesh, np.ones(self.state.mesh.nodes)
        alphas[mesh.tails] = alphas[mesh.heads] = self.state.alphas
        return alphas

    def _tips(self) -> Records[Tip]:
        state, layout = self.state, self.layout
        own = [tip for k in layout.order for tip in state.tips[2 * k : 2 * k + 2]]
        edge, node, inward, is_ruled, value, has_slope, across = np.array(own, dtype=np.intp).T
        lasts = self.rows + layout.edges["width"][layout.places] - 1
        tips = records(Tip, len(own), node=node, inward=inward, is_ruled=is_ruled, value=value, has_slope=has_slope)
        filled(tips, cell=np.where(inward > 0, self.rows[edge], lasts[edge]))
        filled(tips, across=np.where(across < 0, -1, np.where(inward > 0, lasts[across] - 1, self.rows[across] + 1)))
        halves = np.array([edge.alpha * dx / 2 for edge, dx in zip(state.case.edges, state.mesh.dx, strict=True)])
        return filled(tips, half_volume=halves[edge])  # type: ignore[no-any-return]

    def _terms(self) -> tuple[Records[Term], Floats, list[History]]:
        """The sources in the order of the edges' records, and then the rest."""
        own, codes = sorted(self.state.terms, key=lambda term: (term.ledger, self.layout.places[term.edge])), {}
        edges = np.array([term.edge for term in own], dtype=np.intp)
        strides = (self.counts + -self.counts % rows.WIDTH)[edges]
        starts = [0, *itertools.accumulate(len(term.in_x) * int(s) for term, s in zip(own, strides, strict=True))]
        in_x, histories, first_means = aligned(starts[-1] + rows.WIDTH), list[History](), dict[object, int]()
        table = records(Term, len(own), edge=self.layout.places[edges], stride=strides, in_x=starts[:-1])
        for record, term, start, stride in zip(table, own, starts, strides, strict=False):
            for j, factor in enumerate(term.in_x):
                in_x[start + j * stride :][: len(factor)] = factor
            if (key := (term.density.rest, term.is_source)) not in codes:
                code, numbers = term_code(*key)
                codes[key] = {"code": code, "numbers": address_of(numbers, self._in_use)}
            if term.density.in_t not in first_means:
                first_means[term.density.in_t] = len(histories)
                histories += term.in_t
            filled(record, is_source=term.is_source, first_mean=first_means[term.density.in_t], **codes[key])
            filled(record, ledger=term.ledger * self.layout.row_cells + self.rows[term.edge])
        return table, in_x, histories


def feed(end: OpenEnd, history: History, first: int, alpha: float) -> None:
    """Give an end the data whose pieces begin at `first`."""
    filled(end, first=first, piece=first, last=first + len(history.coefficients) - 1, has_pieces=True)
    filled(end, per_lane=1 / alpha, lo=history.lo / alpha, hi=history.hi / alpha)


def copy_of(extras: Extras, work: Work) -> Extras:
    """To go with `work`, itself a copy."""
    return _with_staging(extras._replace(ledgers=extras.ledgers.copy(), traces=extras.traces.copy()), work)


def _with_staging(extras: Extras, work: Work) -> Extras:
    rows, nodes, traces, ledger = work.room.rows, work.nodes.value, extras.traces, extras.ledgers
    if work.clock["has_source"].item():
        rows, nodes, traces, ledger = (aligned(len(like)) for like in (rows, nodes, traces, rows))
    return extras._replace(staged_rows=rows, staged_nodes=nodes, staged_traces=traces, staged_ledger=ledger)


@functools.cache
def _kit_code(whole: Traced) -> dict[str, int]:
    module, outer = ir.Module(), godunov if whole.scheme.limiter else None
    functions = {
        "flux": rows.at_a_cell(module, whole.f, whole.df or 0.0),
        "sides": rows.at_a_cell(module, *whole.sides()),
        "face": rows.at_a_cell(module, whole.face(None, "before", "after"), 0.0),
        "outer_face": rows.at_a_cell(module, whole.face(outer, "before", "after"), 0.0),
        "outer_faces": rows.faces(module, whole.face(outer)),
    }
    return dict(zip(functions, machine_code(*functions.values()), strict=True))
