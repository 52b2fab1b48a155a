"""Sobol's sensitivity indices from the rows of a `saltelli` axis. It needs NumPy and SciPy alone."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from netstudy.store.labels import Array

RESAMPLES = 200
# A variance needs more than one group, and an interval by resampling a few more.
LEAST_GROUPS = 4
_ROUNDING = 1e-13


class Indices(NamedTuple):
    """By parameter, with the standard error of each."""

    first_order: Array
    total: Array
    first_order_stderr: Array
    total_stderr: Array


def saltelli_parameters(columns: Mapping[str, Array]) -> list[str]:
    """The columns that form Saltelli's design, in its order; or none, if they do not.

    A group of rows is a point A, a point B, and for each parameter A with that one from B.
    """
    found: dict[int, str] = {}
    for name, column in columns.items():
        if column.dtype.kind == "f" and len(column) > 3 and column[0] != column[1] and column[2] in column[:2]:
            found.setdefault(int(np.argmax(column[2:] == column[1])), name)
    names = [found[place] for place in sorted(found)]
    size = len(names) + 2
    for place, name in enumerate(names):
        groups = columns[name][: len(columns[name]) // size * size].reshape(-1, size)
        sources = [0, 1, *(int(other == place) for other in range(len(names)))]
        if not len(groups) or not np.array_equal(groups, groups[:, sources]):
            return []
    return names if len(names) > 1 else []


def indices(groups: Array) -> Indices:
    """Of values by group and by row in it, which may be arrays. NaN where they vary by rounding only."""
    count, size, *shape = groups.shape
    found = np.full((4, size - 2, int(np.prod(shape))), np.nan)
    if count >= LEAST_GROUPS:
        flat = groups.reshape(count, size, -1)
        with np.errstate(all="ignore"):
            # The indices have no unit, and squares of values in some would overflow or vanish.
            flat = flat / np.abs(flat).max(axis=(0, 1))
            varies = np.ptp(flat[:, :2], axis=(0, 1)) > _ROUNDING
        if varies.any():
            flat = flat[..., varies]
            picks = np.random.default_rng(0).integers(count, size=(RESAMPLES, count))
            found[:2, :, varies] = _by_scipy(flat)
            found[2:, :, varies] = np.std([_by_scipy(flat[pick]) for pick in picks], axis=0, ddof=1)
    return Indices(*found.reshape(4, size - 2, *shape))


def half_width(stderr: Array, confidence: float) -> Array:
    return stderr * NormalDist().inv_cdf((1 + confidence) / 2)


def _by_scipy(groups: Array) -> Array:
    """SciPy takes a power of two. Groups that are at the mean make one up, and add nothing to any of its sums."""
    from scipy.stats import sobol_indices

    count = 1 << (len(groups) - 1).bit_length()
    filling = np.broadcast_to(groups[:, :2].mean(axis=(0, 1)), (count - len(groups), *groups.shape[1:]))
    rows = np.concatenate([groups, filling]).transpose(1, 2, 0)
    found = sobol_indices(func={"f_A": rows[0], "f_B": rows[1], "f_AB": rows[2:]}, n=count)
    return np.reshape([found.first_order, found.total_order], (2, rows.shape[1], -1)).swapaxes(1, 2)
