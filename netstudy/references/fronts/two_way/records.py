"""What the kernel works on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netstudy.expressions.trees import Floats
from netstudy.junctions.junction import Index
from netstudy.solver.compiled.memory import Records

NEUMANN = -1


class Front:
    """It was at `x` at time `t`, and has the state (v, f) on its left.

    Fronts 2k and 2k + 1 stand still at the tail and the head of edge k; the one at the head holds the rightmost state.
    "End 2k" is the place of front 2k.
    """

    x: float
    t: float
    speed: float
    v: float
    f: float
    left: Index
    right: Index
    edge: int


class Edge:
    length: float
    speed: float
    weight: float  # the edge's flow is this times f
    unit: float  # it sees this times a vertex's value
    lo: float  # the range of the states that it has held
    hi: float
    flux: int


class Flux:
    """Where a flux's table lies in the joined arrays. `size` is that of its v, and `noise` the rounding of its f."""

    nodes: int
    nodes_end: int
    runs: int
    runs_end: int
    turns: int
    turns_end: int
    size: float
    noise: float


class Node:
    """A vertex, or an open end with boundary data."""

    arms: int  # its ends, in `Net.arms`
    arms_end: int
    row: int  # an open end's next data, in `Net.boundary`
    row_end: int
    value: float
    lo: float  # the values of a vertex that all its tables cover
    hi: float
    noise: float  # the rounding of its flows
    weak: float  # a change of flow below this may wait for others
    waiting: float  # the changes that do
    prompt: int  # how many more fronts it answers at once, however weak
    unbalanced: int  # +1 or -1 if, when last tried, its value would have had to be above `hi` or below `lo`


class Tally:
    free: int  # the first of the free fronts
    made: int
    t: float


class Tables(NamedTuple):
    """Those of all fluxes, joined. Between two nodes f is a parabola, whose middle is `bumps` / 4 above the chord."""

    fluxes: Records[Flux]
    nodes: Floats
    values: Floats
    bumps: Floats
    runs: NDArray[np.int64]
    turns: NDArray[np.int64]


class Agenda(NamedTuple):
    """When each node is next solved, and then when each front meets the next. `winners` is a tournament of those."""

    due: Floats
    winners: NDArray[np.int32]


class Net(NamedTuple):
    """The first `vertices` of the `nodes` are vertices. `boundary` has rows (t, v)."""

    edges: Records[Edge]
    nodes: Records[Node]
    vertices: int
    node_at: NDArray[np.int64]
    arms: NDArray[np.int64]
    boundary: Floats
    fronts: Records[Front]
    tally: Records[Tally]
    agenda: Agenda
    tables: Tables
