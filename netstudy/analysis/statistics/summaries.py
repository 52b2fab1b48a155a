"""The least, the median and the greatest of many rows of errors by level."""

import numpy as np

from netstudy.store.labels import Array

PERCENTILES = {"least": 0, "median": 50, "greatest": 100}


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
