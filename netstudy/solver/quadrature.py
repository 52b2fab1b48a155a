"""Mean values over many intervals at once, by adaptive Lobatto-Kronrod quadrature.

The rule samples the ends of an interval, so a jump or a kink inside cannot hide from it.
SciPy's integrators take one interval at a time, or refine all of them together.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from netstudy.expressions.trees import Floats

_END = 1 - 1e-14
_NODES = (1 + np.array([-_END, -((2 / 3) ** 0.5), -(0.2**0.5), 0, 0.2**0.5, (2 / 3) ** 0.5, _END])) / 2
_KRONROD = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940
_LOBATTO = np.array([1, 0, 5, 0, 5, 0, 1]) / 12
_BATCH = 2**14
_MOST_INTERVALS = 2**19

Integrand = Callable[[Floats, Any], Floats]


def means(integrand: Integrand, starts: Floats, stops: Floats, tolerance: float, noise: float = 0.0) -> Floats:
    """The mean of `integrand(x, i)`, known to `noise`, over each interval i. `x` has a column for each of `i`."""
    result = np.zeros(len(starts))
    for first in range(0, len(starts), _BATCH):
        batch = slice(first, first + _BATCH)
        with np.errstate(all="ignore"):  # callers report what is not finite
            result[batch] = _batch_means(integrand, starts[batch], stops[batch], first, tolerance, noise)
    return result


def _batch_means(
    integrand: Integrand, starts: Floats, stops: Floats, first: int, tolerance: float, noise: float
) -> Floats:
    result = np.zeros(len(starts))
    owners, widths, share = np.arange(len(starts)), stops - starts, 1.0
    allowed = None
    while owners.size:
        values = integrand(starts + widths * _NODES[:, None], owners + first)
        # Measured from the middle value, a constant has its mean without any rounding.
        offsets = values - values[3]
        if allowed is None:
            sizes = np.abs(values) * widths
            allowed = tolerance * max(sizes[3].mean(), 1e-3 * sizes.max())
        error = np.abs(((_KRONROD - _LOBATTO)[:, None] * offsets).sum(axis=0)) * widths
        rough = error > allowed
        if rough.any():  # halving does not help against the rounding of x
            rough &= error > np.ptp(values, axis=0) * np.spacing(starts + widths) + noise * widths
        if share < 2.0**-45 or 2 * rough.sum() > _MOST_INTERVALS:
            rough[:] = False
        mean = values[3] + (_KRONROD[:, None] * offsets).sum(axis=0)
        if share == 1 and not rough.any():
            return mean  # type: ignore[no-any-return]
        result += np.bincount(owners[~rough], share * mean[~rough], len(result))
        half = widths[rough] / 2
        starts = np.concatenate([starts[rough], starts[rough] + half])
        owners, widths, share = np.tile(owners[rough], 2), np.tile(half, 2), share / 2
    return result
