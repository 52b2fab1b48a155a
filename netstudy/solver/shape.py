"""Where a flux rises, falls and is steepest: what the numerical fluxes and the time step need to know."""

import bisect
import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netstudy.expressions.trees import Floats
from netstudy.model.case import Edge
from netstudy.model.flux import Flux
from netstudy.schemes.scheme import LocalFlux

SAMPLES_PER_PANEL = 2048
# Values this close to a turning point, relative to their size, count as being on it.
MARGIN = 1e-7
_SECTIONS = np.linspace(0, 1, 33)


@dataclass(frozen=True, eq=False)
class Shape:
    """A flux f on the window from `panels[0]` to `panels[-1]`.

    `turns` cut the window into branches on which f rises (+1 in `signs`), falls (-1), or is flat or
    undefined (0). `peaks` are the local maxima of |f'|, of height `peak_slopes`.
    """

    flux: Flux
    panels: tuple[float, ...]
    turns: tuple[float, ...]
    signs: tuple[int, ...]
    peaks: tuple[float, ...] = ()
    peak_slopes: tuple[float, ...] = ()

    @functools.cached_property
    def extrema(self) -> list[float]:
        """The turns at which f changes its direction. A flat stretch counts with the branch after it."""
        sloping = [i for i, sign in enumerate(self.signs) if sign]
        return [self.turns[i] for i, j in itertools.pairwise(sloping) if self.signs[i] != self.signs[j]]

    @functools.cached_property
    def heights(self) -> list[float]:
        return self.flux.sample(np.array(self.extrema)).tolist()  # type: ignore[no-any-return]

    def rises_after(self, extrema: int) -> bool:
        """Whether f rises once it has passed this many of its extrema."""
        return (next(filter(None, self.signs), 1) > 0) == (extrema % 2 == 0)

    def local_flux(self, edge: Edge, lo: float, hi: float, viscosity: float) -> LocalFlux:
        """The edge's flux, for a scheme, on the values per lane from `lo` to `hi`."""
        first = bisect.bisect_right(self.extrema, lo)
        inside = slice(first, bisect.bisect_left(self.extrema, hi))
        turns = [edge.alpha * turn for turn in self.extrema[inside]]
        heights = [edge.speed * edge.alpha * height for height in self.heights[inside]]
        return LocalFlux(edge.f, self.rises_after(first), turns, heights, viscosity)

    def covering(self, lo: float, hi: float) -> "Shape":
        """This shape, surveyed further out if need be. The old samples stay, so no detail is lost."""
        panels = self.panels
        if not (math.isfinite(lo) and math.isfinite(hi)):
            return self
        while lo < panels[0]:
            panels = (2 * panels[0] - panels[-1], *panels)
        while hi > panels[-1]:
            panels = (*panels, 2 * panels[-1] - panels[0])
        return self if panels is self.panels else _survey(self.flux, panels)

    def max_slope(self, lo: float, hi: float) -> float:
        if self.flux.quadratic:
            _, c1, c2 = self.flux.quadratic
            return max(abs(c1 + 2 * c2 * lo), abs(c1 + 2 * c2 * hi))
        ends = float(np.abs(self.flux.slope(np.array([lo, hi]))).max())
        inside = self.peak_slopes[bisect.bisect_left(self.peaks, lo) : bisect.bisect_right(self.peaks, hi)]
        return math.inf if math.isnan(ends) else max([ends, *inside])

    def signs_on(self, lo: float, hi: float) -> tuple[int, ...]:
        """The signs of the branches that [lo, hi] lies in; none if it is just a turning point."""
        return self.signs[self._branches(lo, hi)]

    def branch(self, lo: float, hi: float, sign: int) -> tuple[float, float] | None:
        """The largest interval around [lo, hi] on which f is strictly monotone with this sign."""
        found = self._branches(lo, hi)
        if found.stop - found.start > 1:
            return None
        for i in range(found.start, found.stop) or range(found.stop - 1, found.start + 1):
            if self.signs[i] == sign:
                return self.turns[i - 1] if i else -math.inf, self.turns[i] if i < len(self.turns) else math.inf
        return None

    def _branches(self, lo: float, hi: float) -> slice:
        margin = MARGIN * max(abs(lo), abs(hi)) + 1e-18
        return slice(bisect.bisect_right(self.turns, lo + margin), bisect.bisect_left(self.turns, hi - margin) + 1)


def shape_of(flux: Flux, lo: float, hi: float) -> Shape:
    if flux.quadratic:
        return _quadratic_shape(flux)
    # Powers of two give nearby cases the same window, and put samples on 0, 1/2 and 1.
    width = 2.0 ** math.ceil(math.log2(max(hi - lo, 1e-3 * max(-lo, hi)) or 1.0))
    start = math.floor(lo / width) * width
    return _survey(flux, tuple(start + i * width for i in range(-1, 4)))


@functools.lru_cache(maxsize=256)
def _quadratic_shape(flux: Flux) -> Shape:
    assert flux.quadratic
    _, c1, c2 = flux.quadratic
    everywhere, sign = (-math.inf, math.inf), int(np.sign(c2 or c1))
    return Shape(flux, everywhere, (-c1 / (2 * c2),), (-sign, sign)) if c2 else Shape(flux, everywhere, (), (sign,))


@functools.lru_cache(maxsize=64)
def _survey(flux: Flux, panels: tuple[float, ...]) -> Shape:
    grids = [np.linspace(a, b, SAMPLES_PER_PANEL, endpoint=False) for a, b in itertools.pairwise(panels)]
    v = np.concatenate([*grids, panels[-1:]])
    with np.errstate(all="ignore"):
        slope = flux.slope(v)
        turns, signs = _turns(flux, v, slope)
        steepness = np.nan_to_num(np.abs(slope), posinf=np.inf)
        jumps = _jumps(flux, v, steepness)
        peaks = sorted([*_peaks(flux, v, steepness), *((jump, math.inf) for jump in jumps)])
    return Shape(flux, panels, turns, signs, tuple(p for p, _ in peaks), tuple(s for _, s in peaks))


def _turns(flux: Flux, v: Floats, slope: Floats) -> tuple[tuple[float, ...], tuple[int, ...]]:
    sign = np.sign(np.nan_to_num(slope))
    # One zero between rising or falling samples is a point, not a flat branch.
    zero = np.pad(sign == 0, 1)
    kept = np.flatnonzero(~(zero[1:-1] & ~zero[:-2] & ~zero[2:]))
    changes = np.flatnonzero(np.diff(sign[kept]))
    left, right = kept[changes], kept[changes + 1]
    before, after = sign[left, None], sign[right]

    def last_unchanged(points: Floats) -> Floats:
        return np.cumprod(np.sign(np.nan_to_num(flux.slope(points))) == before, axis=1).cumsum(axis=1)

    turns = _zoom(last_unchanged, v[left], v[right])
    turns = np.where(right - left == 2, v[left + 1], turns)
    if flux.derivative is None:
        # Difference quotients blur a kink; f's own extremum does not.
        reach = 2e-7 * (np.abs(turns) + 1e-2)
        sharp = _zoom(lambda points: before * flux.sample(points), turns - reach, turns + reach)
        turns = np.where(before[:, 0] * after < 0, sharp, turns)
    return tuple(turns.tolist()), (int(sign[kept[0]]), *after.astype(int).tolist())


def _peaks(flux: Flux, v: Floats, steepness: Floats) -> list[tuple[float, float]]:
    left, middle, right = steepness[:-2], steepness[1:-1], steepness[2:]
    found = np.flatnonzero((middle >= np.maximum(left, right)) & (middle > np.minimum(left, right)))
    peaks = _zoom(lambda points: np.abs(flux.slope(points)), v[found], v[found + 2])
    heights = np.fmax(np.abs(flux.slope(peaks)), middle[found])
    return list(zip(peaks.tolist(), heights.tolist(), strict=True))


def _jumps(flux: Flux, v: Floats, steepness: Floats) -> list[float]:
    """Points where f is discontinuous. No time step is stable across one."""
    f = flux.sample(v)
    rise = np.abs(np.diff(f))
    rounding = 1e-9 * np.abs(f[1:])
    found = np.flatnonzero(rise > 2 * np.maximum(steepness[:-1], steepness[1:]) * np.diff(v) + rounding)
    a, b = v[found], v[found + 1]
    for _ in range(40 if found.size else 0):
        middle = (a + b) / 2
        f_middle = flux.sample(middle)
        go_left = np.abs(f_middle - flux.sample(a)) > np.abs(flux.sample(b) - f_middle)
        a, b = np.where(go_left, a, middle), np.where(go_left, middle, b)
    return list(((a + b) / 2)[np.abs(flux.sample(b) - flux.sample(a)) > rise[found] / 4].tolist())


def _zoom(score: Callable[[Floats], Floats], a: Floats, b: Floats) -> Floats:
    """In each interval [a, b], the first point of highest score, to rounding."""
    rows, best = np.arange(len(a)), a
    for _ in range(12 if len(a) else 0):
        points = a[:, None] + (b - a)[:, None] * _SECTIONS
        i = np.nan_to_num(score(points), nan=-np.inf, posinf=np.inf).argmax(axis=1)
        a, best, b = (points[rows, np.clip(i + shift, 0, len(_SECTIONS) - 1)] for shift in (-1, 0, 1))
    return best
