"""A flux as the kernel knows it: at the nodes of a lattice, with a parabola between each two."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netstudy.expressions.trees import Floats
from netstudy.model.shape import Shape
from netstudy.model.survey import kinks_of
from netstudy.references.fronts.lattice import Lattice, bends_of, runs_of
from netstudy.references.fronts.passes import check_work
from netstudy.references.fronts.two_way.records import Flux, Tables
from netstudy.solver.compiled.memory import records

Span = tuple[float, float]


class Table(NamedTuple):
    """`turns` are the nodes at which f may have an extremum. The rest is as in `Tables` and `Flux`."""

    lattice: Lattice
    bumps: Floats
    turns: NDArray[np.int64]
    size: float
    noise: float


def table_of(shape: Shape, reach: Span, fine: Span, windows: Sequence[Span], states: Floats, resolution: int) -> Table:
    """The lattice has `resolution` steps in `fine` and in each window, and ever longer ones out to `reach`.

    Turns and kinks are nodes, and a straight piece has no others. Elsewhere the `states` are nodes too, so that a shock
    between two of them has its exact speed. The lattice ends where f is not finite.
    """
    sample, size, (lo, hi) = shape.flux.sample, max(-fine[0], fine[1]), hull([reach, fine])
    coarse = np.linspace(*fine, 65)
    f = sample(coarse)
    noise = 1e-15 * (_greatest(f) + _greatest(coarse[1:] * np.diff(f) / np.diff(coarse)))

    turns = np.array([turn for turn in shape.turns if lo < turn < hi])
    # Many a flux ends at 0. The survey blurs that a little.
    kinks = [at for at, _ in kinks_of(shape.flux, lo, hi)] + [min(max(0.0, lo), hi)]
    corners = _joined_to(np.unique([lo, *kinks, hi]), turns, 1e-13 * size)
    is_straight = _are_straight(shape, corners, noise)

    states = states[np.diff(states, prepend=-np.inf) > 1e-8 * size]
    grids = [*(np.linspace(*span, resolution + 1) for span in (*windows, fine)), *_ladders(fine, hi - lo, resolution)]
    nodes = corners
    for grid in [states, *grids]:
        gap = np.full(len(grid), 1e-8 * size) if grid is states else np.gradient(grid) / 4
        pieces = np.searchsorted(corners[1:-1], grid)
        is_needed = (lo < grid) & (grid < hi) & ~is_straight[pieces]
        nodes = _joined_to(nodes, grid[is_needed], gap[is_needed])
        check_work(len(nodes))
    nodes, values = _finite_part(nodes, sample(nodes), (fine[0] + fine[1]) / 2)

    # A bump no greater than the rise keeps f monotone between the nodes.
    rises = np.diff(values)
    bumps = np.nan_to_num(4 * (sample((nodes[:-1] + nodes[1:]) / 2) - values[:-1] - rises / 2))
    bumps = np.where(np.abs(bumps) > noise, np.clip(bumps, -np.abs(rises), np.abs(rises)), 0.0)
    lattice = Lattice(nodes, values, runs_of(bends_of(nodes, values, noise)))
    return Table(lattice, np.append(bumps, 0.0), np.unique(_nearest(nodes, turns)), size, noise)


def joined(tables: Sequence[Table]) -> Tables:
    fluxes = records(Flux, len(tables))
    nodes, values, runs = zip(*(table.lattice for table in tables), strict=True)
    for name, parts in (("nodes", nodes), ("runs", runs), ("turns", [table.turns for table in tables])):
        counts = [len(part) for part in parts]
        fluxes[f"{name}_end"] = np.cumsum(counts)
        fluxes[name] = fluxes[f"{name}_end"] - counts
    fluxes["size"], fluxes["noise"] = [table.size for table in tables], [table.noise for table in tables]
    bumps = [table.bumps for table in tables]
    turns = [table.turns + first for table, first in zip(tables, fluxes["nodes"], strict=True)]
    return Tables(fluxes, *map(np.concatenate, (nodes, values, bumps, runs, turns)))


def hull(spans: Sequence[Span]) -> Span:
    return min(lo for lo, _ in spans), max(hi for _, hi in spans)


def _greatest(values: Floats) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))


def _ladders(fine: Span, distance: float, resolution: int) -> tuple[Floats, Floats]:
    """Nodes on either side of the fine ones, out to this distance, each step a tenth longer than the last."""
    first = 10 * (fine[1] - fine[0]) / resolution
    offsets = first * (1.1 ** np.arange(1, 3 + math.log1p(distance / first) / math.log(1.1)) - 1)
    return fine[0] - offsets[::-1], fine[1] + offsets


def _nearest(nodes: Floats, points: Floats) -> NDArray[np.int64]:
    return np.searchsorted((nodes[:-1] + nodes[1:]) / 2, points)


def _joined_to(nodes: Floats, points: Floats, gap: Floats | float) -> Floats:
    """The nodes, and those of the points that keep this gap to them."""
    is_apart = np.abs(nodes[_nearest(nodes, points)] - points) > gap
    return np.sort(np.concatenate([nodes, points[is_apart]]), kind="stable")


@np.errstate(all="ignore")
def _are_straight(shape: Shape, corners: Floats, noise: float) -> NDArray[np.bool_]:
    """Whether f is linear between each two corners. Of a callable that is only sampled, that cannot be known."""
    points = np.linspace(corners[:-1], corners[1:], 33)
    if shape.flux.derivative is None:
        return np.zeros(len(corners) - 1, dtype=bool)
    slopes = shape.flux.derivative(points[1:-1])
    values = shape.flux.sample(points)
    off_chord = np.abs(values - np.linspace(values[0], values[-1], 33)).max(axis=0)
    return np.asarray((np.ptp(slopes, axis=0) == 0) & (off_chord <= 4 * noise + 4e-15 * np.abs(values).max(axis=0)))


def _finite_part(nodes: Floats, values: Floats, middle: float) -> tuple[Floats, Floats]:
    gaps = nodes[~np.isfinite(values)]
    is_kept = (nodes > gaps[gaps <= middle].max(initial=-np.inf)) & (nodes < gaps[gaps > middle].min(initial=np.inf))
    return nodes[is_kept], values[is_kept]
