"""The plain data that the kernel works on. Each class here names the fields of a NumPy record."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netstudy.expressions.trees import Floats
from netstudy.junctions.junction import Index
from netstudy.solver.compiled.memory import Records
from netstudy.solver.epochs import LONGEST_EPOCH

# No influence travels further than so many cells in an epoch.
REACH = LONGEST_EPOCH
TILE = 1536

ARRIVED, PAUSED, DUE, NEEDS_TABLES, STALLED = range(5)


class Edge:
    """What every step needs of an edge, in one cache line. Its row is rows[row : row + width]."""

    row: Index
    width: Index
    tail: Index
    head: Index
    form: Index
    reach: float  # speed / dx
    weight: float  # speed · α, which turns a flux per lane into the edge's
    unit: float  # the node value for which the edge sees v = 1
    outflow: float  # through its last inner face
    passed: float


class Detail:
    """What is needed of an edge about once an epoch."""

    alpha: float  # compiled rows find these two by the record's address
    speed: float
    start: int
    cells: int
    first_tile: int
    tiles: int
    flux: int
    first_branch: int  # the branches of its flux that its form must hold on
    last_branch: int
    lo: float  # bounds on what a step can meet
    hi: float
    slope: float  # max |f'| there
    free_lo: float  # how far those may widen, and change neither the form nor the pace
    free_hi: float
    asked_lo: float  # values beyond the window on which its flux is known
    asked_hi: float
    boundary_lo: float
    boundary_hi: float
    seen_lo: float
    seen_hi: float


class OpenEnd:
    edge: int
    node: int
    inward: int
    neumann: int
    is_ruled: int  # a junction's rule sets its inflow
    has_pieces: int  # or else the value beyond it is the constant `lo`
    first: int  # these three are rows of `Work.pieces`, as in `exchange.Timed`
    last: int
    piece: int
    per_lane: float  # 1 / α
    lo: float  # the range of the values beyond it
    hi: float


class Flux:
    """A flux on the window from `lo` to `hi`: its |f'| as machine code, and its slices of the tables."""

    code: int
    numbers: int
    first_turn: int
    last_turn: int
    first_peak: int
    last_peak: int
    first_form: int
    last_form: int
    lo: float
    hi: float


class Tile:
    """cells[start:stop], and their range."""

    edge: int
    start: int
    stop: int
    rested: int  # for how many epochs of this call it has been constant
    lo: float
    hi: float


class Peak:
    at: float
    slope: float


class Form:
    """The scheme's machine code for some branches of a flux."""

    first_branch: int
    last_branch: int
    step_row: int
    faces: int
    numbers: int


class RuleCall:
    """A rule's machine code, its part of `Crossings.kept`, and the addresses of what `exchange` takes."""

    code: int
    has_value: int
    is_known: int  # what it returned
    first_kept: int
    last_kept: int
    site_count: int
    sites: int
    arms: int
    timed: int
    numbers: int
    pieces: int


class Clock:
    steps: int
    begun: int
    lacking: int  # a window or a form
    tile_steps: int  # how many steps the tiles are behind the rows
    fresh_rims: int  # where in `Room.rims` the half begins that holds the tiles as they are
    tile_tiny: float
    epoch: int  # its steps
    first_node: int  # the lanes before it are of vertices with rules, which no edge touches
    has_source: int
    has_timed_source: int
    is_second_order: int
    longest_step: float
    last_step: float  # infinite without a source, as is the one above
    t: float
    t_end: float
    t_due: float  # the kernel returns before a step that would pass this
    cfl: float
    pace: float
    shortest: float
    tiny: float
    margin: float  # how far an edge's bounds are tried for room to widen
    inflow: float


class Nodes(NamedTuple):
    """Arrays padded to whole lanes. `lo` and `hi` are the range of `value` in this epoch."""

    value: Floats
    per_volume: Floats
    inner: Floats  # the net inflow from the edges
    outer: Floats  # and from beyond an open end, or from a junction's rule
    moved: Floats
    lo: Floats
    hi: Floats
    free_lo: Floats
    free_hi: Floats


class Tables(NamedTuple):
    fluxes: Records[Flux]
    turns: Floats
    peaks: Records[Peak]
    forms: Records[Form]


class Crossings(NamedTuple):
    calls: Records[RuleCall]
    kept: Floats
    next_kept: Floats  # after the step that is being tried


class Room(NamedTuple):
    initial: Floats  # u
    cells: Floats  # v, and u once the kernel has arrived
    rows: Floats
    tiles: Records[Tile]
    rims: Floats  # each tile's first and last REACH cells, twice: one half is read while the other is written
    counters: NDArray[np.intp]
    scratch: Floats
    taken: Floats  # dt and the pace of each step in this epoch


class Work(NamedTuple):
    """All that the kernel reads and writes. The edges at node i are in `touching`, from `first_touching[i]` on."""

    clock: Records[Clock]
    edges: Records[Edge]
    details: Records[Detail]
    ends: Records[OpenEnd]
    pieces: Floats  # as `history.tabled` gives them
    gauss: Floats  # the points of Gauss's rule, then its weights
    touching: NDArray[np.intp]
    first_touching: NDArray[np.intp]
    nodes: Nodes
    tables: Tables
    room: Room
    crossings: Crossings
