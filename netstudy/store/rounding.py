"""Which numbers on two axes are one label, because they differ only by rounding."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# What geomspace and arange lose, yet less than 1 + 1e-13 is from 1.
DOUBLE_ROUNDING = 9e-14
SINGLE_ROUNDING = 2 * float(np.finfo(np.float32).eps)
# Rounding is far smaller than the steps of an axis, so labels that lie close together are meant exactly.
SHARE_OF_GAP = 1e-3


def label_classes(stored: Floats, wanted: Floats) -> list[int]:
    """A number for each label of `stored` and then of `wanted`, which those that agree to rounding share."""
    values, where = np.unique(np.concatenate([stored, wanted]), return_inverse=True)
    slack = np.zeros(len(values))
    for column, places in ((stored, where[: len(stored)]), (wanted, where[len(stored) :])):
        if (finite := np.isfinite(column)).any():
            np.maximum.at(slack, places[finite], _slack(column[finite]))
    lower, upper = values[:-1], values[1:]
    with np.errstate(over="ignore"):
        agree = upper - lower <= np.maximum(slack[:-1], slack[1:])
        for i in np.flatnonzero(~agree & (upper - lower <= 5e-12 * np.abs(upper))):
            agree[i] = _is_log_label(lower[i], upper[i]) or _is_log_label(upper[i], lower[i])
    agree &= ~(is_whole(lower) & is_whole(upper)) & np.isfinite(lower) & np.isfinite(upper)
    return list(np.cumsum(np.concatenate([[False], ~agree]))[where].tolist())


def is_whole(values: Floats) -> NDArray[np.bool_]:
    """Whole numbers that a float holds exactly, and that rounding therefore does not explain."""
    return np.asarray((values == np.round(values)) & (np.abs(values) <= 2**53))


def is_difference(values: Floats, size: float, eps: float = 2.0**-52) -> NDArray[np.bool_]:
    """Which values have no finer bits than a difference of two numbers of `size`: 5.55e-17 of 0.3, but not 1e-20."""
    grain = max(2.0 ** (math.frexp(size)[1] - 3) * eps, math.ulp(0.0))
    rest = np.abs(np.fmod(values, grain))
    # An even axis keeps only 10 digits of what arange leaves of 0.
    return np.asarray(np.minimum(rest, grain - rest) <= 5e-10 * np.abs(values) * (np.abs(values) < 1e7 * grain))


def _slack(column: Floats) -> Floats:
    """How far rounding may have moved each label."""
    values, where = np.unique(column, return_inverse=True)
    with np.errstate(over="ignore"):
        steps = np.diff(values, prepend=-np.inf, append=np.inf)
    gaps = np.minimum(steps[:-1], steps[1:])
    is_single = np.zeros(len(values), dtype=bool)
    is_single[where] = _was_single(column)
    slack = np.where(is_single, SINGLE_ROUNDING, DOUBLE_ROUNDING) * np.abs(values)

    # Between the ends, start + i*step has the error of the ends, however near it is to 0. In arange it grows with i.
    size = np.abs(values).max()
    for eps, applies in ((np.finfo(float).eps, True), (np.finfo(np.float32).eps, is_single)):
        has_cancelled = applies & (values != 0) & is_difference(values, size / len(values), float(eps))
        has_cancelled[[0, -1]] = False
        slack = np.maximum(slack, has_cancelled * (4 + len(values) / 2) * float(eps) * size)
    return np.asarray(np.minimum(slack, SHARE_OF_GAP * gaps)[where])


def _was_single(column: Floats) -> NDArray[np.bool_]:
    """The labels that float32 has rounded, such as 0.10000000149011612; not 0.5, nor a chance one among doubles."""
    with np.errstate(over="ignore"):
        fits = np.concatenate([[True], column.astype(np.float32) == column, [True]])
    single = fits[1:-1] & (fits[:-2] | fits[2:])
    candidates = column[single]
    # A label that fills float32's bits speaks for the others, which may be short by chance.
    fills_bits = (candidates.astype(np.float32).view(np.uint32) % 8 > 0) & ~is_whole(candidates)
    digits = 5 if fills_bits.any() else 8
    single[single] = [_rounded(value, digits) != value for value in candidates.tolist()]
    return np.asarray(single)


def _is_log_label(label: float, exact: float) -> bool:
    """A range with `log = true` keeps 12 digits of what geomspace gives."""
    return _rounded(exact, 12) == label != _rounded(label, 9) and _rounded(exact, 13) != exact


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
