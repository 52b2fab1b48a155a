"""Cells in and out of the working rows, and the inner cells of long edges an epoch at a time.

A short edge's row is the whole edge. A long edge's row is its first and last 2·REACH cells side by
side: the false seam between them spoils at most REACH cells of each in an epoch, so the rows alone
give the nodes and the time steps. Knowing those, each tile takes all the epoch's steps while it is
in the first-level cache, with a halo of REACH cells; and a constant tile takes none.
"""

from typing import Any

import numpy as np

from netstudy.solver.compiled import general as general_flux
from netstudy.solver.compiled import quadratic
from netstudy.solver.compiled.lanes import WIDTH, flushed, greater, greatest, least, lesser, load, spread, store
from netstudy.solver.compiled.records import REACH, TILE, General
from netstudy.solver.jit import as_index, helper, inlined


@inlined
def copy(source: Any, start: int, target: Any, at: int, count: int, tiny: float) -> tuple[float, float]:
    """Copy `count` cells and return their range. Those below `tiny` become 0, before they turn subnormal."""
    if count < WIDTH:
        lo, hi = np.inf, -np.inf
        for i in range(count):
            value = flushed(source[start + i], tiny)
            target[at + i], lo, hi = value, lesser(value, lo), greater(value, hi)
        return lo, hi
    lows = highs = flushed(load(source, start + count - WIDTH), tiny)
    store(target, at + count - WIDTH, lows)
    for i in range(0, count - WIDTH, WIDTH):
        values = flushed(load(source, start + i), tiny)
        store(target, at + i, values)
        lows, highs = lesser(values, lows), greater(values, highs)
    return least(lows), greatest(highs)


@inlined
def _pad(cells: Any, stop: int) -> None:
    """Fill up the last lanes, so that no stale number in them slows the arithmetic."""
    store(cells, stop, spread(cells[stop - 1]))


@helper
def gather(edge: Any, detail: Any, u: Any, rows: Any, ranges: Any, scratch: Any, first: bool) -> tuple[float, float]:
    """Fill the edge's row and return the range of all its cells. Rows must be filled in order."""
    if not detail.tiles:
        lo, hi = copy(u, detail.start, rows, edge.row, detail.cells, 0.0)
    else:
        lo, hi = copy(u, detail.start, rows, edge.row, 2 * REACH, 0.0)
        end = copy(u, detail.start + detail.cells - 2 * REACH, rows, edge.row + 2 * REACH, 2 * REACH, 0.0)
        lo, hi = min(lo, end[0]), max(hi, end[1])
    _pad(rows, edge.row + edge.width)
    for j in range(detail.tiles):
        tile = detail.first_tile + j
        if first:
            start, stop = _tile(detail, j)
            ranges[tile, 0], ranges[tile, 1] = copy(u, start, scratch, 0, stop - start, 0.0)
        lo, hi = min(lo, ranges[tile, 0]), max(hi, ranges[tile, 1])
    return lo, hi


@helper
def scatter(edge: Any, detail: Any, u: Any, rows: Any, tiny: float) -> None:
    if not detail.tiles:
        copy(rows, edge.row, u, detail.start, detail.cells, tiny)
    else:
        copy(rows, edge.row, u, detail.start, REACH, tiny)
        copy(rows, edge.row + 3 * REACH, u, detail.start + detail.cells - REACH, REACH, tiny)


@inlined
def _tile(detail: Any, j: int) -> tuple[int, int]:
    inner = detail.cells - 2 * REACH
    start = detail.start + REACH
    return start + inner * j // detail.tiles, start + inner * (j + 1) // detail.tiles


@inlined
def _all_equal(u: Any, start: int, value: float) -> Any:
    lows = highs = spread(value)
    for i in range(start, start + REACH, WIDTH):
        lows, highs = lesser(load(u, i), lows), greater(load(u, i), highs)
    return least(lows) == greatest(highs)


@helper
def advance_tiles(
    general: General | None, edge: Any, detail: Any, u: Any, ranges: Any, scratch: Any, taken: Any, tiny: float
) -> None:
    """Take the steps (dt, pace) in `taken` on the inner cells of a long edge."""
    halo, halo_saved = TILE + 2 * REACH + 2 * WIDTH, False
    for j in range(detail.tiles):
        start, stop = _tile(detail, j)
        tile = detail.first_tile + j
        # The tile before has moved on in time, so its last cells as they were wait at scratch[halo].
        before, at = (scratch, halo) if halo_saved else (u, start - REACH)
        value = ranges[tile, 0]
        if value == ranges[tile, 1] and _all_equal(before, at, value) and _all_equal(u, stop, value):
            halo_saved = False
            continue
        count = stop - start + 2 * REACH
        copy(before, at, scratch, 0, REACH, 0.0)
        copy(u, start, scratch, REACH, count - REACH, 0.0)
        copy(u, stop - REACH, scratch, halo, REACH, 0.0)
        halo_saved = True
        _pad(scratch, count)
        for step in range(len(taken)):
            if general is None or edge.flux < 0:
                quadratic.update(edge, scratch, 0, count, taken[step, 0], taken[step, 1])
            else:
                general_flux.update(general, edge, detail, scratch, as_index(0), count, taken[step, 0], taken[step, 1])
        ranges[tile, 0], ranges[tile, 1] = copy(scratch, REACH, u, start, stop - start, tiny)
