"""Orders of convergence and extrapolation along the last axis of NumPy arrays, from coarse to fine."""

import itertools

import numpy as np

from netstudy.store.labels import Array

PERCENTILES = {"least": 0, "median": 50, "greatest": 100}


def usable(errors: Array, dx: Array) -> Array:
    """Where an error counts towards an order: it is neither zero nor missing."""
    return np.asarray(np.isfinite(errors) & (errors > 0) & (dx > 0))


def odd_levels(levels: list[int]) -> list[int]:
    """Those without the commonest gap to the next. A wider gap's greater distance would pass for an order."""
    gaps = {coarse: fine - coarse for coarse, fine in itertools.pairwise(levels)}
    usual = max(reversed(gaps.values()), key=list(gaps.values()).count, default=0)
    return [level for level, gap in gaps.items() if gap != usual]


def _logs(errors: Array, dx: Array) -> tuple[Array, Array]:
    counts = usable(errors, dx)
    return np.log(np.where(counts, errors, np.nan)), np.log(np.where(counts, dx, np.nan))


def _quotient(top: Array, bottom: Array) -> Array:
    """NaN where `bottom` is zero."""
    return np.asarray(top / np.where(bottom == 0, np.nan, bottom))


def eoc(errors: Array, dx: Array) -> Array:
    """log(e_j / e_{j-1}) / log(dx_j / dx_{j-1}), with NaN in the first place."""
    y, x = _logs(errors, dx)
    return _quotient(np.diff(y, prepend=np.nan), np.diff(x, prepend=np.nan))


def fitted_order(errors: Array, dx: Array) -> tuple[Array, Array]:
    """The least-squares slope of log e against log dx, and its standard error, which needs three points."""
    y, x = _logs(errors, dx)
    count = np.isfinite(y).sum(axis=-1)
    x, y = (v - _quotient(np.nansum(v, axis=-1), count)[..., None] for v in (x, y))
    spread = np.nansum(x * x, axis=-1)
    spread = np.where(spread > 1e-20, spread, 0)
    slope = _quotient(np.nansum(x * y, axis=-1), spread)
    residual = np.nansum((y - slope[..., None] * x) ** 2, axis=-1)
    return slope, np.sqrt(_quotient(residual, spread * np.maximum(count - 2, 0)))


def richardson(values: Array, dx: Array, order: float | None) -> tuple[Array, Array, Array]:
    """(q, |q - finest value|, p) for values q + C·dx^p on the finest levels that are there.

    Without an order, three levels give it; all is NaN unless they close in from one side.
    """
    padding = [(0, 0)] * (values.ndim - 1) + [(3, 0)]  # so that there are always three to take
    values, dx = (np.pad(v.astype(float), padding, constant_values=np.nan) for v in np.broadcast_arrays(values, dx))
    finest = np.argsort(np.isfinite(values + dx), axis=-1, kind="stable")[..., -3:]
    (q1, q2, q3), (h1, h2, h3) = (np.moveaxis(np.take_along_axis(v, finest, -1), -1, 0) for v in (values, dx))
    with np.errstate(all="ignore"):
        p = np.full(q3.shape, order) if order else _observed_order((q1 - q2) / (q2 - q3), h1 / h3, h2 / h3)
        correction = np.where((q2 == q3) & ((q1 == q2) | bool(order)), 0.0, _quotient(q3 - q2, (h2 / h3) ** p - 1))
    return q3 + correction, np.abs(correction), p


def _observed_order(ratio: Array, coarse: Array, middle: Array) -> Array:
    """p with (coarse^p - middle^p) / (middle^p - 1) = ratio, by bisection: the left side rises with p."""
    least, most = 1e-3, 30.0
    lo, hi = np.full(ratio.shape, least), np.full(ratio.shape, most)
    for _ in range(60):
        p = (lo + hi) / 2
        too_low = (coarse**p - middle**p) / (middle**p - 1) < ratio
        lo, hi = np.where(too_low, p, lo), np.where(too_low, hi, p)
    return np.where((lo > least) & (hi < most), lo, np.nan)


def comparable_rows(errors: Array) -> Array:
    """Which rows have all the levels of the fullest one. An order between two different sets of cases means nothing."""
    done = np.isfinite(errors)
    fullest = done[done.sum(axis=1).argmax()]
    return np.asarray(done[:, fullest].all(axis=1) & fullest.any())


def summary(errors: Array, dx: Array, percentile: int) -> tuple[Array, Array]:
    """That percentile of comparable rows on each level, and cell sizes to take its orders against.

    The rows may have different meshes, so each size is to the one before as in the row that gives that level's error.
    """
    sizes = np.full(errors.shape[1], np.nan)
    if not len(errors):
        return sizes, sizes
    levels = np.flatnonzero(np.isfinite(errors[0]))
    giving = np.argsort(errors[:, levels[1:]], axis=0)[(len(errors) - 1) * percentile // 100]
    sizes[levels] = np.cumprod([1, *(dx[giving, levels[1:]] / dx[giving, levels[:-1]])])
    return np.percentile(errors, percentile, axis=0), sizes
