"""Boundary data over a whole run, as polynomials on pieces: one form for expressions, tables and callables."""

import functools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from netstudy.errors import InputError
from netstudy.expressions.trees import Floats
from netstudy.model.profile import Piecewise, Profile

TERMS = 12
# Gauss's rule on [0, 1].
GAUSS_POINTS, GAUSS_WEIGHTS = (legendre.leggauss(8)[0] + 1) / 2, legendre.leggauss(8)[1] / 2
# A piece of data in t is a row: its start, its stop, its value if that is constant, and its Chebyshev series.
START, STOP, CONSTANT, SERIES = range(4)
ROW = SERIES + TERMS
# A callable is first sampled on this many equal pieces.
SAMPLED_PIECES = 1024

_NODES = chebyshev.chebpts2(TERMS)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, TERMS - 1))
_ORDERS, _ANGLES = np.arange(TERMS)[:, None], (np.arange(64) + 0.5) * np.pi / 64
_ON_ANGLES = np.cos(_ORDERS * _ANGLES).T
_MOST_HALVED = 2**17


class History(NamedTuple):
    """From `bounds[i]` to `bounds[i + 1]` it is the Chebyshev series `coefficients[i]`. It stays in [lo, hi]."""

    bounds: Floats
    coefficients: Floats
    lo: float
    hi: float

    def sampled(self, start: float, stop: float) -> tuple[Floats, Floats]:
        """Values and weights that give the mean of any function of the data, from `start` to `stop`."""
        first = min(int(np.searchsorted(self.bounds, start, "right")), len(self.bounds) - 1) - 1
        last = min(int(np.searchsorted(self.bounds, stop)), len(self.bounds) - 1)
        bounds = self.bounds[first : last + 1]
        ends = np.clip(bounds, start, stop)
        times = ends[:-1] + np.diff(ends) * GAUSS_POINTS[:, None]
        across = 2 * (times - bounds[:-1]) / np.diff(bounds) - 1
        values = chebyshev.chebval(across, self.coefficients[first:last].T, tensor=False)
        weights = np.diff(ends) / (stop - start) * GAUSS_WEIGHTS[:, None]
        return np.clip(values, self.lo, self.hi).ravel().astype(float), weights.ravel()

    def at(self, times: Floats) -> Floats:
        pieces = np.searchsorted(self.bounds[1:-1], times, "right")
        across = 2 * (times - self.bounds[pieces]) / np.diff(self.bounds)[pieces] - 1
        return np.asarray(chebyshev.chebval(across, self.coefficients[pieces].T, tensor=False))

    def mean(self, start: float, stop: float) -> float:
        return weighted_mean(*self.sampled(start, stop))


def weighted_mean(values: Floats, weights: Floats) -> float:
    usual = values[weights.argmax()]  # measured from it, a constant has its mean without any rounding
    return float(usual + weights @ (values - usual))


class _Fits(NamedTuple):
    """Series i is column i of `coefficients`. It begins at `starts[i]`, in the piece `pieces[i]` of the data."""

    starts: Floats
    pieces: Any
    coefficients: Floats


@functools.lru_cache(maxsize=64)
def history_of(profile: Profile, t_end: float) -> History:
    data = profile.up_to(t_end)
    fits, lo, hi = _fitted(data, t_end)
    bounds, coefficients = np.append(fits.starts, t_end), fits.coefficients
    # The range is of true values, since a flux may end where the data does.
    swings = np.abs(coefficients[1:]).sum(axis=0)
    may_fall, may_rise = np.flatnonzero(coefficients[0] - swings < lo), np.flatnonzero(coefficients[0] + swings > hi)
    if len(rivals := np.append(may_fall, may_rise)):
        peaks = _peaks(np.hstack([-coefficients[:, may_fall], coefficients[:, may_rise]]))
        values = _values(data, bounds[rivals], bounds[rivals + 1], fits.pieces[rivals], peaks)
        lo, hi = values.min(initial=lo), values.max(initial=hi)
    return History(bounds, np.ascontiguousarray(coefficients.T), float(lo), float(hi))


def tabled(histories: Iterable[History]) -> tuple[dict[int, int], Floats]:
    """For compiled code: the first row of each by its id, and all their rows, one after another."""
    firsts: dict[int, int] = {}
    tables, count = [np.empty(0)], 0
    for history in {id(history): history for history in histories}.values():
        series = history.coefficients
        constants = np.where(series[:, 1:].any(axis=1), np.nan, series[:, 0])
        tables.append(np.column_stack([history.bounds[:-1], history.bounds[1:], constants, series]).ravel())
        firsts[id(history)], count = count, count + len(series)
    return firsts, np.concatenate(tables)


def _fitted(data: Piecewise, t_end: float) -> tuple[_Fits, float, float]:
    """Each piece is halved until its series is right to rounding. With the least and greatest value met."""
    points, _, pieces = data.overlaid(np.linspace(0, t_end, 1 + (SAMPLED_PIECES if data.is_sampled else 1)))
    starts, stops = points[:-1], points[1:]
    most_at_once = max(_MOST_HALVED, 4 * len(points))
    settled: list[_Fits] = []
    integral, lo, hi = 0.0, math.inf, -math.inf
    while len(starts):
        values, widths = _values(data, starts, stops, pieces, _NODES[:, None]), stops - starts
        lo, hi = min(lo, values.min()), max(hi, values.max())
        integral = integral or float(np.abs(values).mean(axis=0) @ widths)
        coefficients = _series_through(values)
        error, swing = np.abs(coefficients[-2:]).sum(axis=0), np.ptp(values, axis=0)
        rounding = 1e-14 * np.abs(values).max(axis=0) + 8 * swing * np.spacing(stops) / widths
        rough = (error > rounding) & (error * widths > 1e-16 * integral)
        if 2 * rough.sum() > most_at_once:
            rough[:] = False
        # What is left of a jump, or of noise, must not overshoot.
        unresolved = ~rough & (error > 1e-3 * swing)
        coefficients[0, unresolved], coefficients[1:, unresolved] = values[:, unresolved].mean(axis=0), 0
        if not settled and not rough.any():
            return _Fits(starts, pieces, coefficients), lo, hi
        settled.append(_Fits(starts[~rough], pieces[~rough], coefficients[:, ~rough]))
        middles = (starts + widths / 2)[rough]
        starts, stops = np.append(starts[rough], middles), np.append(middles, stops[rough])
        pieces = np.tile(pieces[rough], 2)
    fits = _Fits(*map(np.hstack, zip(*settled, strict=True)))
    order = np.argsort(fits.starts)
    return _Fits(*(field[..., order] for field in fits)), lo, hi


def _series_through(values: Floats) -> Floats:
    # Measured from one of its values, a constant is fitted without any rounding.
    coefficients: Floats = _TO_COEFFICIENTS @ (values - values[0])
    coefficients[0] += values[0]
    return coefficients


def _values(data: Piecewise, starts: Floats, stops: Floats, pieces: Any, across: Floats) -> Floats:
    """At the points `across` each interval, which run from -1 to 1."""
    values = data(starts + (stops - starts) * (1 + across) / 2, pieces)
    if not np.isfinite(values).all():
        t = starts[~np.isfinite(values).all(axis=0)].min()
        raise InputError("", f"not finite at some time from t = {t:g} on; check its formula")
    return values


def _peaks(coefficients: Floats) -> Floats:
    """Where the series in each column is greatest. It is Σ c cos(kθ) at cos θ: from a grid of θ, by Newton's method."""
    angles = _ANGLES[(_ON_ANGLES @ coefficients).argmax(axis=0)]
    for _ in range(3):
        slope = -(_ORDERS * coefficients * np.sin(_ORDERS * angles)).sum(axis=0)
        bend = -(_ORDERS**2 * coefficients * np.cos(_ORDERS * angles)).sum(axis=0)
        angles = angles - np.clip(slope / np.where(bend < 0, bend, -np.inf), -_ANGLES[1], _ANGLES[1])
    return np.cos(angles)[None]  # type: ignore[no-any-return]
