"""The cells of a network at one level."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from netstudy.errors import LimitError
from netstudy.expressions.trees import Floats
from netstudy.model.case import Case

MAX_CELLS = 2**28


class End(NamedTuple):
    """An edge's half cell."""

    edge: int
    node: int
    inward: int  # +1 at x = 0 and -1 at x = length: the sign with which the flux there adds mass


class Tip(NamedTuple):
    """One end of an edge. `across` is the edge on the other side, if the vertex is only a cell of a uniform road."""

    edge: int
    node: int
    inward: int
    is_ruled: bool
    value: int  # where the value that it sees is kept; -1 if its rule has none, and it is flat where waves enter
    has_slope: bool  # as a half cell of its own
    across: int


class Mesh:
    """Edge k has n + 1 cells centred on 0, dx, ..., length, at `u[starts[k]:starts[k + 1]]`.

    The two end cells are half cells and belong to *nodes*: a vertex, which joins the half cells that
    meet there, or an open end, which has just one. Vertices are numbered first, and `arms` has their ends.
    Where the junction has a rule, each of those is a node of its own, and the vertex has no cell.
    """

    def __init__(self, case: Case) -> None:
        steps = steps_per_edge(case)
        self.lengths = [edge.length for edge in case.edges]
        self.dx = [length / n for length, n in zip(self.lengths, steps, strict=True)]
        self.starts = [0, *itertools.accumulate(n + 1 for n in steps)]
        self.cells = self.starts[-1]
        self.first_cells, self.last_cells = np.array(self.starts[:-1]), np.array(self.starts[1:]) - 1

        index = {name: i for i, name in enumerate(case.vertices)}
        self.open_ends: list[End] = []
        self.arms: list[list[End]] = [[] for _ in index]
        self.nodes, self.is_ruled = len(index), ruled_vertices(case)

        def node(vertex: str | None, edge: int, inward: int) -> int:
            if vertex is None or self.is_ruled[index[vertex]]:
                end, self.nodes = End(edge, self.nodes, inward), self.nodes + 1
            else:
                end = End(edge, index[vertex], inward)
            (self.open_ends if vertex is None else self.arms[index[vertex]]).append(end)
            return end.node

        self.tails = [node(edge.tail, k, +1) for k, edge in enumerate(case.edges)]
        self.heads = [node(edge.head, k, -1) for k, edge in enumerate(case.edges)]

    def cell_of(self, end: End | Tip) -> int:
        return self.starts[end.edge] if end.inward > 0 else self.starts[end.edge + 1] - 1

    def span(self, k: int) -> slice:
        return slice(self.starts[k], self.starts[k + 1])

    def centres(self, k: int) -> Floats:
        centres: Floats = np.arange(self.starts[k + 1] - self.starts[k], dtype=float) * self.dx[k]
        centres[-1] = self.lengths[k]
        return centres

    def faces(self, k: int) -> Floats:
        """The bounds of edge k's cells, from 0 to its length."""
        faces = (np.arange(self.starts[k + 1] - self.starts[k] + 1) - 0.5) * self.dx[k]
        faces[0], faces[-1] = 0.0, self.lengths[k]
        return faces

    def masses(self, u: Floats) -> Floats:
        """∫ u dx on each edge."""
        return np.add.reduceat(u * self.widths, self.first_cells)

    @functools.cached_property
    def widths(self) -> Floats:
        widths = np.repeat(self.dx, np.diff(self.starts))
        widths[self.first_cells] /= 2
        widths[self.last_cells] /= 2
        return widths

    @functools.cached_property
    def own_cells(self) -> list[tuple[int, int, int]]:
        """The edge, node and cell of each end that is a node of its own."""
        ends = itertools.chain(self.open_ends, *itertools.compress(self.arms, self.is_ruled))
        return [(end.edge, end.node, self.cell_of(end)) for end in ends]


def ruled_vertices(case: Case) -> tuple[bool, ...]:
    return tuple([junction.rule is not None for junction in case.junctions])


def steps_per_edge(case: Case) -> list[int]:
    per_length = 2.0**case.level / case.base_dx
    wanted = sum(edge.length for edge in case.edges) * per_length
    if not wanted <= MAX_CELLS:
        cells = f"{wanted:.3g}" if math.isfinite(wanted) else "too many"
        problem = f"level {case.level} has {cells} cells, over the limit of {MAX_CELLS:,}"
        raise LimitError("level", f"{problem}; lower it, or raise base_dx")
    nominal = case.base_dx * 2.0**-case.level
    return [max(1, round(edge.length / nominal)) for edge in case.edges]


_last: dict[object, Mesh] = {}


def mesh_of(case: Case) -> Mesh:
    """The cases of a block follow one another on one mesh, so the last one is kept if it is small."""
    geometry = tuple([(edge.tail, edge.head, edge.length) for edge in case.edges])
    key = (case.level, case.base_dx, case.vertices, geometry, ruled_vertices(case))
    mesh = _last.get(key)
    if mesh is None:
        mesh = Mesh(case)
        _last.clear()
        if mesh.cells < 2**20:
            _last[key] = mesh
    return mesh
