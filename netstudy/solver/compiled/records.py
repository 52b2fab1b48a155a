"""The plain data that the kernel works on. Each class here names the fields of a NumPy record."""

import functools
from typing import Any, NamedTuple, Protocol, TypeVar, get_type_hints

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netstudy.expressions.trees import Floats
from netstudy.junctions.junction import Index
from netstudy.solver.epochs import LONGEST_EPOCH

# No influence travels further than so many cells in an epoch.
REACH = LONGEST_EPOCH
TILE = 1536

ARRIVED, PAUSED, DUE, NEEDS_TABLES, STALLED = range(5)

Record = TypeVar("Record", covariant=True)
Table = TypeVar("Table")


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


class Records(Protocol[Record]):
    """A NumPy array of records, as the kernel reads it. Python goes through `column` and `filled`."""

    def __getitem__(self, index: int) -> Record: ...
    def __len__(self) -> int: ...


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


@functools.cache
def dtype_of(kind: type) -> np.dtype[Any]:
    hints = get_type_hints(kind, include_extras=True)
    return np.dtype([(name, np.int32 if hint is Index else hint) for name, hint in hints.items()], align=True)


def records(kind: type, count: int, **columns: ArrayLike) -> Any:
    """`count` records, with zeros in the columns that are not given."""
    return filled(np.zeros(count, dtype_of(kind)), **columns)


def filled(table: Table, **columns: ArrayLike) -> Table:
    for name, values in columns.items():
        table[name] = values  # type: ignore[index]
    return table


def column(table: Any, name: str) -> NDArray[Any]:
    return table[name]  # type: ignore[no-any-return]


def copied(table: Table) -> Table:
    """As bytes: NumPy's own copy goes field by field, and takes ten times as long."""
    array: Any = table
    return np.ndarray(len(array), array.dtype, bytearray(array.tobytes()))  # type: ignore[return-value]


def address_of(array: ArrayLike, in_use: list[object]) -> int:
    """For the kernel, which cannot keep the array alive. `in_use` does."""
    in_use.append(kept := array if isinstance(array, np.ndarray) else np.array(array, dtype=float))
    return kept.ctypes.data


def aligned(count: int) -> Floats:
    """Zeros that start on a cache line, if they are enough for that to matter."""
    if count < 1000:
        return np.zeros(count)
    spare = np.zeros(count + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + count]
