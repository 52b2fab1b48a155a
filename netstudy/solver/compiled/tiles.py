"""Cells in and out of the working rows, and the inner cells of long edges an epoch at a time.

A short edge's row is the whole edge. A long edge's row is its first and last 2·REACH cells side by
side: the false seam between them spoils at most REACH cells of each in an epoch, so the rows alone
give the nodes and the time steps. Knowing those, each tile takes all the epoch's steps while it is
in the first-level cache, with a halo of REACH cells; and a constant tile takes none.
"""

from netstudy.expressions.trees import Floats
from netstudy.solver.compiled import lanes
from netstudy.solver.compiled.lanes import flushed, greater, greatest, least, lesser, load, spread, store
from netstudy.solver.compiled.records import REACH, TILE, Detail, Edge, Form, Room
from netstudy.solver.compiled.rows import WIDTH
from netstudy.solver.jit import as_index, helper, inlined, merged

# Where in the scratch row the last cells of the tile before wait, as they were when the epoch began.
HALO = TILE + 2 * REACH + 2 * WIDTH


@helper
def _copy(source: Floats, start: int, target: Floats, at: int, count: int, tiny: float) -> tuple[float, float]:
    """Copy `count` cells and return their range. Those below `tiny` become 0, before they turn subnormal."""
    lows = highs = spread(source[start] if abs(source[start]) >= tiny else 0.0)
    i = 0
    while i < count:
        if count < WIDTH:
            values = flushed(spread(source[start + i]), spread(tiny))
            target[at + i] = least(values)
        else:
            i = i if i < count - WIDTH else count - WIDTH
            values = flushed(load(source, start + i), spread(tiny))
            store(target, at + i, values)
        lows, highs = lesser(values, lows), greater(values, highs)
        i += 1 if count < WIDTH else WIDTH
    return least(lows), greatest(highs)


@merged
def copy(source: Floats, start: int, target: Floats, at: int, count: int, tiny: float) -> tuple[float, float]:
    """With one kind of integer, so that Numba compiles it once."""
    return _copy(source, as_index(start), target, as_index(at), as_index(count), tiny)


@inlined
def _pad(cells: Floats, stop: int) -> None:
    """Fill up the last lanes, so that no stale number in them slows the arithmetic."""
    store(cells, stop, spread(cells[stop - 1]))


@inlined
def _tile(detail: Detail, j: int) -> tuple[int, int]:
    inner, start = detail.cells - 2 * REACH, detail.start + REACH
    return start + inner * j // detail.tiles, start + inner * (j + 1) // detail.tiles


@merged
def gather(room: Room, edge: Edge, detail: Detail, first: bool) -> tuple[float, float]:
    """Fill the edge's row and return the range of all its cells. Rows must be filled in order."""
    cells, ranges = room.cells, room.tile_ranges
    for i in range(detail.start, detail.start + detail.cells * first):
        cells[i] = room.initial[i] / detail.alpha
    lo, hi = copy(cells, detail.start, room.rows, edge.row, 2 * REACH if detail.tiles else detail.cells, 0.0)
    if detail.tiles:
        end = copy(cells, detail.start + detail.cells - 2 * REACH, room.rows, edge.row + 2 * REACH, 2 * REACH, 0.0)
        lo, hi = lesser(lo, end[0]), greater(hi, end[1])
    _pad(room.rows, edge.row + edge.width)
    for j in range(detail.tiles):
        tile = ranges[detail.first_tile + j]
        if first:
            start, stop = _tile(detail, j)
            tile.lo, tile.hi = copy(cells, start, cells, start, stop - start, 0.0)
        lo, hi = lesser(lo, tile.lo), greater(hi, tile.hi)
    return lo, hi


@merged
def scatter(room: Room, edge: Edge, detail: Detail, tiny: float) -> None:
    copy(room.rows, edge.row, room.cells, detail.start, REACH if detail.tiles else detail.cells, tiny)
    if detail.tiles:
        copy(room.rows, edge.row + 3 * REACH, room.cells, detail.start + detail.cells - REACH, REACH, tiny)


@merged
def from_lanes(room: Room, detail: Detail) -> None:
    """Turn the edge's cells from v back into u. A cell that has not changed gets its very bits again."""
    for i in range(detail.start, detail.start + detail.cells):
        unchanged = room.cells[i] == room.initial[i] / detail.alpha
        room.cells[i] = room.initial[i] if unchanged else room.cells[i] * detail.alpha


@merged
def advance_tiles(room: Room, edge: Edge, detail: Detail, form: Form, steps: int, tiny: float) -> None:
    """Take the epoch's first `steps` steps on the inner cells of a long edge."""
    cells, scratch, halo_saved = room.cells, room.scratch, False
    for j in range(detail.tiles):
        (start, stop), tile = _tile(detail, j), room.tile_ranges[detail.first_tile + j]
        count = stop - start + 2 * REACH
        before = copy(scratch if halo_saved else cells, HALO if halo_saved else start - REACH, scratch, 0, REACH, 0.0)
        after = copy(cells, stop, scratch, count - REACH, REACH, 0.0)
        halo_saved = not before[0] == before[1] == tile.lo == tile.hi == after[0] == after[1]
        if not halo_saved:
            continue
        copy(cells, start, scratch, REACH, stop - start, 0.0)
        copy(cells, stop - REACH, scratch, HALO, REACH, 0.0)
        _pad(scratch, count)
        for step in range(steps):
            dt, pace = room.taken[2 * step], room.taken[2 * step + 1]
            row = (lanes.address(scratch, 0), count, edge.reach, dt, pace, pace, before[0], after[0])
            lanes.step_row(form.step_row, form.numbers, row)
        tile.lo, tile.hi = copy(scratch, REACH, cells, start, stop - start, tiny)
