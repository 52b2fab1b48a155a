"""Where a flux rises, falls and is steepest: what the numerical fluxes and the time step need to know."""

import bisect
import functools
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from netstudy.errors import LimitError, within
from netstudy.expressions.trees import Floats
from netstudy.model.case import Edge
from netstudy.model.curves import Curve
from netstudy.model.flux import Flux
from netstudy.model.survey import Survey, size_of
from netstudy.schemes.scheme import LocalFlux

# Values this close to a turning point, relative to their size, count as being on it.
MARGIN = 1e-7
# How far a window that cannot be generous reaches beyond what is asked, for its width.
SLACK = 2.0**-10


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

    @functools.cached_property
    def size(self) -> float:
        """That of the values for which it was first surveyed."""
        return 0.0 if self.flux.quadratic else size_of(self.panels)

    def rises_after(self, extrema: int) -> bool:
        """Whether f rises once it has passed this many of its extrema."""
        return (next(filter(None, self.signs), 1) > 0) == (extrema % 2 == 0)

    def local_flux(
        self, edge: Edge, lo: float, hi: float, viscosity: float, dx: float = math.nan, dt: float = math.nan
    ) -> LocalFlux:
        """The edge's flux, for a scheme, on the values per lane from `lo` to `hi`."""
        first = bisect.bisect_right(self.extrema, lo)
        inside = slice(first, bisect.bisect_left(self.extrema, hi))
        turns = [edge.alpha * turn for turn in self.extrema[inside]]
        heights = [edge.speed * edge.alpha * height for height in self.heights[inside]]

        def df(u: Floats) -> Floats:
            tree, v = self.flux.slope_tree, np.asarray(u / edge.alpha)
            return edge.speed * (self.flux.slope(v, self.size) if tree is None else Curve(tree)(v))

        return LocalFlux(edge.f, df, self.rises_after(first), turns, heights, viscosity, edge.alpha, dx, dt, dt / dx)

    def covering(self, lo: float, hi: float) -> "Shape":
        """This shape, surveyed further out if need be. The old samples stay, so no detail is lost."""
        panels = self.panels
        if not (math.isfinite(lo) and math.isfinite(hi)):
            return self
        while lo < panels[0] or hi > panels[-1]:  # by turns, or the second side would begin with a vast panel
            if lo < panels[0]:
                panels = (2 * panels[0] - panels[-1], *panels)
            if hi > panels[-1]:
                panels = (*panels, 2 * panels[-1] - panels[0])
        if panels is self.panels:
            return self
        slack = SLACK * (hi - lo)
        tight = {min(lo - slack, self.panels[0]), *self.panels, max(hi + slack, self.panels[-1])}
        return _on_first_that_serves(self.flux, panels, tuple(sorted(tight)))

    def on(self, panels: Iterable[float]) -> "Shape":
        """The shape as it was when it had these panels."""
        return self if self.flux.quadratic else _surveyed(self.flux, tuple(map(float, panels)))

    def max_slope(self, lo: float, hi: float) -> float:
        if self.flux.quadratic:
            _, c1, c2 = self.flux.quadratic
            return max(abs(c1 + 2 * c2 * lo), abs(c1 + 2 * c2 * hi))
        ends = float(np.abs(self.flux.slope(np.array([lo, hi]), self.size)).max())
        inside = self.peak_slopes[bisect.bisect_left(self.peaks, lo) : bisect.bisect_right(self.peaks, hi)]
        return math.inf if math.isnan(ends) else max([ends, *inside])

    def has_inflection(self, lo: float, hi: float) -> bool:
        """Whether f' both rises and falls within [lo, hi], by more than a difference quotient's noise."""
        # Between the samples, so that none is on a kink or an end.
        v = np.union1d(np.linspace(lo, hi, 513), [peak for peak in self.peaks if lo < peak < hi])
        slopes = self.flux.slope(v[:-1] + 0.618 * np.diff(v), self.size) if lo < hi else np.zeros(1)
        rise, fall = slopes - np.fmin.accumulate(slopes), np.fmax.accumulate(slopes) - slopes
        return bool(min(np.fmax.reduce(rise), np.fmax.reduce(fall)) > 1e-4 * np.fmax.reduce(np.abs(slopes)))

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
        margin = MARGIN * max(abs(lo), abs(hi)) + 1e-18 * self.size
        return slice(bisect.bisect_right(self.turns, lo + margin), bisect.bisect_left(self.turns, hi - margin) + 1)


def shape_of(flux: Flux, lo: float, hi: float, size: float = 0.0) -> Shape:
    """On a window around [lo, hi]. If that is just 0, it is as wide as `size`, that of the case's other data."""
    if flux.quadratic:
        return _quadratic_shape(flux)
    # Powers of two give nearby cases the same window, and put samples on 0, 1/2 and 1.
    width = 2.0 ** math.ceil(math.log2(max(hi - lo, 1e-3 * max(-lo, hi)) or size or 1.0))
    start = math.floor(lo / width) * width
    generous = tuple(start + i * width for i in range(-1, 4))
    return _on_first_that_serves(flux, generous, (lo - SLACK * width, hi + SLACK * width))


def _on_first_that_serves(flux: Flux, generous: tuple[float, ...], tight: tuple[float, ...]) -> Shape:
    """A flux may have too many features where the solution never goes."""
    try:
        return _surveyed(flux, generous)
    except LimitError:
        with within("flux"):
            return _surveyed(flux, tight)


@functools.lru_cache(maxsize=64)
def _surveyed(flux: Flux, panels: tuple[float, ...]) -> Shape:
    return Shape(flux, panels, *Survey(flux, panels).findings())


@functools.lru_cache(maxsize=256)
def _quadratic_shape(flux: Flux) -> Shape:
    assert flux.quadratic
    _, c1, c2 = flux.quadratic
    everywhere, sign = (-math.inf, math.inf), int(np.sign(c2 or c1))
    return Shape(flux, everywhere, (-c1 / (2 * c2),), (-sign, sign)) if c2 else Shape(flux, everywhere, (), (sign,))
