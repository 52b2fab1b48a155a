"""Cells in and out of the working rows, and the inner cells of long edges an epoch at a time.

A short edge's row is the whole edge. A long edge's row is its first and last 2·REACH cells side by
side: the false seam between them spoils at most REACH cells of each in an epoch, so the rows alone
give the nodes and the time steps. Knowing those, each tile takes all the epoch's steps while it is
in the first-level cache, with a halo of REACH cells; and a constant tile takes none. A tile
reads only itself and its neighbours' rims from before, so any thread may take any tile, to the same bits.
"""

from netstudy.expressions.trees import Floats
from netstudy.solver.compiled import lanes
from netstudy.solver.compiled.lanes import flushed, greater, greatest, least, lesser, load, peek, spread, store
from netstudy.solver.compiled.memory import Records
from netstudy.solver.compiled.records import REACH, TILE, Clock, Detail, Edge, Form, Room
from netstudy.solver.compiled.rows import WIDTH
from netstudy.solver.jit import helper, inlined

SCRATCH = TILE + 2 * REACH + 4 * WIDTH
# A thread claims so many tiles at a time.
SHARE = 2
# Places in `Room.counters`, a cache line apart: how many shares of tiles there have been, and whether more will come.
OFFERED, CLAIMED, FINISHED, CLOSED = range(0, 32, 8)


@helper
def copy(source: Floats, start: int, target: Floats, at: int, count: int, tiny: float) -> tuple[float, float]:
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


@inlined
def _pad(cells: Floats, stop: int) -> None:
    """Fill up the last lanes, so that no stale number in them slows the arithmetic."""
    store(cells, stop, spread(cells[stop - 1]))


@inlined
def gather(room: Room, edge: Edge, detail: Detail, first: bool) -> tuple[float, float]:
    """Fill the edge's row and return the range of all its cells. Rows must be filled in order."""
    cells = room.cells
    for i in range(detail.start, detail.start + detail.cells * first):
        cells[i] = room.initial[i] / detail.alpha
    lo, hi = copy(cells, detail.start, room.rows, edge.row, 2 * REACH if detail.tiles else detail.cells, 0.0)
    if detail.tiles:
        last = detail.start + detail.cells - 2 * REACH
        last_lo, last_hi = copy(cells, last, room.rows, edge.row + 2 * REACH, 2 * REACH, 0.0)
        lo, hi = lesser(lo, last_lo), greater(hi, last_hi)
    _pad(room.rows, edge.row + edge.width)
    for j in range(detail.first_tile, detail.first_tile + detail.tiles):
        tile = room.tiles[j]
        if first:
            tile.lo, tile.hi = copy(cells, tile.start, cells, tile.start, tile.stop - tile.start, 0.0)
        lo, hi = lesser(lo, tile.lo), greater(hi, tile.hi)
    return lo, hi


@inlined
def scatter(room: Room, edge: Edge, detail: Detail, tiny: float) -> None:
    copy(room.rows, edge.row, room.cells, detail.start, REACH if detail.tiles else detail.cells, tiny)
    if detail.tiles:
        copy(room.rows, edge.row + 3 * REACH, room.cells, detail.start + detail.cells - REACH, REACH, tiny)


@inlined
def from_lanes(room: Room, detail: Detail) -> None:
    """Turn the edge's cells from v back into u. A cell that has not changed gets its very bits again."""
    for i in range(detail.start, detail.start + detail.cells):
        unchanged = room.cells[i] == room.initial[i] / detail.alpha
        room.cells[i] = room.initial[i] if unchanged else room.cells[i] * detail.alpha


@inlined
def keep_rims(room: Room, j: int, half: int) -> None:
    tile = room.tiles[j]
    for i in range(0, REACH, WIDTH):
        store(room.rims, half + 2 * REACH * j + i, load(room.cells, tile.start + i))
        store(room.rims, half + 2 * REACH * j + REACH + i, load(room.cells, tile.stop - REACH + i))


@inlined
def offer_tiles(room: Room, clock: Clock, steps: int, tiny: float) -> None:
    """Set every tile the epoch's first `steps` steps."""
    clock.tile_steps, clock.tile_tiny = steps, tiny
    lanes.add_to(room.counters, OFFERED, (len(room.tiles) + SHARE - 1) // SHARE)


@helper
def take_tiles(
    room: Room, edges: Records[Edge], details: Records[Detail], forms: Records[Form], clock: Clock, is_helper: bool
) -> None:
    """Work on what is offered: a helper until no more will come, and the leading thread until all is finished."""
    counters = room.counters
    while peek(counters, CLOSED) == 0 if is_helper else peek(counters, FINISHED) < peek(counters, OFFERED):
        share = peek(counters, CLAIMED)
        if share < peek(counters, OFFERED) and lanes.claim(counters, CLAIMED, share):
            first = SHARE * (share % ((len(room.tiles) + SHARE - 1) // SHARE))
            for j in range(first, first + SHARE):
                if j < len(room.tiles):
                    k = room.tiles[j].edge
                    _advance_tile(room, j, edges[k].reach, lanes.address(details, k), forms[edges[k].form], clock)
            lanes.add_to(counters, FINISHED, 1)


@inlined
def _advance_tile(room: Room, j: int, reach: float, detail: int, form: Form, clock: Clock) -> None:
    tile, cells, scratch, rims = room.tiles[j], room.cells, room.scratch, clock.fresh_rims + 2 * REACH * j
    count = tile.stop - tile.start + 2 * REACH
    # At an edge's end, the halo is in the cells that its row has yet to write back.
    is_first = j == 0 or room.tiles[j - 1].edge != tile.edge
    is_last = j + 1 == len(room.tiles) or room.tiles[j + 1].edge != tile.edge
    source, start = (cells, tile.start) if is_first else (room.rims, rims)
    before_lo, before_hi = copy(source, start - REACH, scratch, 0, REACH, 0.0)
    source, start = (cells, tile.stop) if is_last else (room.rims, rims + 2 * REACH)
    after_lo, after_hi = copy(source, start, scratch, count - REACH, REACH, 0.0)
    if before_lo == before_hi == tile.lo == tile.hi == after_lo == after_hi:
        tile.rested += 1
    else:
        tile.rested = 0
        for i in range(0, tile.stop - tile.start - WIDTH, WIDTH):
            store(scratch, REACH + i, load(cells, tile.start + i))
        store(scratch, count - REACH - WIDTH, load(cells, tile.stop - WIDTH))
        _pad(scratch, count)
        for step in range(clock.tile_steps):
            dt, pace = room.taken[2 * step], room.taken[2 * step + 1]
            row = (lanes.address(scratch, 0), count, reach, dt, pace, detail, pace, before_lo, after_lo)
            lanes.step_row(form.step_row, form.numbers, row)
        tile.lo, tile.hi = copy(scratch, REACH, cells, tile.start, tile.stop - tile.start, clock.tile_tiny)
    if tile.rested < 2:  # else both halves have these rims already
        keep_rims(room, j, len(room.rims) // 2 - clock.fresh_rims)
