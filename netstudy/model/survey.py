"""The turning points and steepest places of a flux, from samples in each of its pieces, refined to rounding."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from netstudy.expressions.features import pieces_of
from netstudy.expressions.trees import Floats
from netstudy.model.flux import Flux

SAMPLES_PER_PANEL = 2048
SAMPLES_PER_PIECE = 32
MOST_PIECES = 10_000
# Values this close to a kink, relative to their size, count as being on it.
KINK_MARGIN = 1e-13
_SECTIONS = np.linspace(0, 1, 33)


class Findings(NamedTuple):
    """As the fields of a `Shape`."""

    turns: tuple[float, ...]
    signs: tuple[int, ...]
    peaks: tuple[float, ...]
    peak_slopes: tuple[float, ...]


def size_of(panels: tuple[float, ...]) -> float:
    """The commonest width of a panel, which is that of the first ones."""
    widths = [b - a for a, b in itertools.pairwise(panels)]
    return max(widths, key=widths.count)


@np.errstate(all="ignore")
def kinks_of(flux: Flux, lo: float, hi: float) -> list[tuple[float, float]]:
    """Where the slope of an expression jumps, each with the greater |f'| of its two sides."""
    if flux.value.tree is None or flux.derivative is None:
        return []
    bounds, firsts, lasts = pieces_of(flux.value.tree, lo, hi, MOST_PIECES)
    before, after = flux.derivative(lasts[:-1]), flux.derivative(firsts[1:])
    steeper = np.maximum(np.abs(before), np.abs(after))
    bends = np.abs(after - before) > 1e-6 * steeper
    return list(zip(bounds[1:-1][bends].tolist(), steeper[bends].tolist(), strict=True))


class Survey:
    def __init__(self, flux: Flux, panels: tuple[float, ...]) -> None:
        self.flux, self.size = flux, size_of(panels)
        grids = [np.linspace(a, b, SAMPLES_PER_PANEL, endpoint=False) for a, b in itertools.pairwise(panels)]
        self.v = np.concatenate([*grids, panels[-1:]])
        if flux.value.tree is not None:
            _, firsts, lasts = pieces_of(flux.value.tree, panels[0], panels[-1], MOST_PIECES)
            narrow = np.diff(np.searchsorted(self.v, [firsts, lasts]), axis=0)[0] < SAMPLES_PER_PIECE
            own = np.linspace(firsts[narrow], lasts[narrow], SAMPLES_PER_PIECE)
            self.v = np.union1d(self.v, np.concatenate([own.ravel(), firsts, lasts]))

    def slope(self, v: Floats) -> Floats:
        return self.flux.slope(v, self.size)

    @np.errstate(all="ignore")
    def findings(self) -> Findings:
        slope = self.slope(self.v)
        steepness = np.nan_to_num(np.abs(slope), posinf=np.inf)
        peaks = self._peaks(steepness) + [(jump, np.inf) for jump in self._jumps(steepness)]
        # Data often ends on a kink, the critical density. Rounding must not decide which slope it has there.
        for kink, steeper in kinks_of(self.flux, self.v.item(0), self.v.item(-1)):
            peaks += [(kink * (1 - KINK_MARGIN), steeper), (kink * (1 + KINK_MARGIN), steeper)] if kink else []
        peaks.sort()
        v = np.union1d(self.v, self._dips(slope))
        turns, signs = self._turns(v, self.slope(v) if len(v) > len(slope) else slope)
        return Findings(turns, signs, tuple(at for at, _ in peaks), tuple(height for _, height in peaks))

    def _dips(self, slope: Floats) -> Floats:
        """Points between the samples where f' comes near 0, and for a moment has the other sign."""
        sign, (left, middle, right) = np.sign(slope[1:-1]), (slope[:-2], slope[1:-1], slope[2:])
        least, greatest = np.minimum(sign * left, sign * right), np.maximum(sign * left, sign * right)
        found = np.flatnonzero((sign * middle <= least) & (greatest > 2 * sign * middle))
        dips = _zoom(lambda points: -sign[found, None] * self.slope(points), self.v[found], self.v[found + 2])
        return dips[sign[found] * self.slope(dips) < -1e-9 * greatest[found]]

    def _turns(self, v: Floats, slope: Floats) -> tuple[tuple[float, ...], tuple[int, ...]]:
        sign = np.sign(np.nan_to_num(slope))
        kept = np.flatnonzero((sign != 0) | self._is_in_a_stretch(v, sign == 0))
        changes = np.flatnonzero(np.diff(sign[kept]))
        left, right = kept[changes], kept[changes + 1]
        before, after = sign[left, None], sign[right]

        def last_unchanged(points: Floats) -> Floats:
            return np.cumprod(np.sign(np.nan_to_num(self.slope(points))) == before, axis=1).cumsum(axis=1)

        turns = np.where(right - left > 1, v[(left + right) // 2], _zoom(last_unchanged, v[left], v[right]))
        if self.flux.derivative is None:
            # Difference quotients blur a kink; f's own extremum does not.
            reach = 2 * self.flux.difference_step(turns, self.size)
            sharp = _zoom(lambda points: before * self.flux.sample(points), turns - reach, turns + reach)
            turns = np.where(before[:, 0] * after < 0, sharp, turns)
        # Zooming never quite reaches 0, and the least flow there would take an empty road below it.
        turns[np.abs(turns) < 1e-30 * self.size] = 0.0
        return tuple(turns.tolist()), (int(sign[kept[0]]), *after.astype(int).tolist())

    def _is_in_a_stretch(self, v: Floats, is_flat: Any) -> Any:
        """Flat samples within rounding of each other are a point, not a branch."""
        runs = np.cumsum(np.diff(is_flat, prepend=is_flat[0]))
        firsts, lasts = np.searchsorted(runs, runs), np.searchsorted(runs, runs, "right") - 1
        return v[lasts] - v[firsts] > 1e-12 * self.size

    def _peaks(self, steepness: Floats) -> list[tuple[float, float]]:
        left, middle, right = steepness[:-2], steepness[1:-1], steepness[2:]
        found = np.flatnonzero((middle >= np.maximum(left, right)) & (middle > np.minimum(left, right)))
        peaks = _zoom(lambda points: np.abs(self.slope(points)), self.v[found], self.v[found + 2])
        zoomed = np.abs(self.slope(peaks))
        peaks = np.where(zoomed >= middle[found], peaks, self.v[found + 1])
        return list(zip(peaks.tolist(), np.fmax(zoomed, middle[found]).tolist(), strict=True))

    def _jumps(self, steepness: Floats) -> list[float]:
        """Points where f is discontinuous. No time step is stable across one."""
        v, sample = self.v, self.flux.sample
        f = sample(v)
        rise, steeper = np.abs(np.diff(f)), np.maximum(steepness[:-1], steepness[1:])
        typical = np.nan_to_num(np.nanmedian(np.abs(f)) if np.isfinite(f).any() else 0.0)
        rounding = 1e-9 * np.abs(f[1:]) + 1e-13 * (typical + steeper * np.abs(v[1:]))
        found = np.flatnonzero(rise > 2 * steeper * np.diff(v) + rounding)
        a, b = v[found], v[found + 1]
        for _ in range(40 if found.size else 0):
            middle = (a + b) / 2
            f_middle = sample(middle)
            go_left = np.abs(f_middle - sample(a)) > np.abs(sample(b) - f_middle)
            a, b = np.where(go_left, a, middle), np.where(go_left, middle, b)
        return list(((a + b) / 2)[np.abs(sample(b) - sample(a)) > rise[found] / 4].tolist())


def _zoom(score: Callable[[Floats], Floats], a: Floats, b: Floats) -> Floats:
    """In each interval [a, b], the first point of highest score, to rounding."""
    rows, best = np.arange(len(a)), a
    for _ in range(12 if len(a) else 0):
        points = a[:, None] + (b - a)[:, None] * _SECTIONS
        i = np.nan_to_num(score(points), nan=-np.inf, posinf=np.inf).argmax(axis=1)
        a, best, b = (points[rows, np.clip(i + shift, 0, len(_SECTIONS) - 1)] for shift in (-1, 0, 1))
    return best
