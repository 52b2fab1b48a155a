"""Turning volumes at one node, from the volumes of its links alone."""

import numpy as np

from netstudy.expressions.trees import Floats

_MOST_ROUNDS = 2000


def fitted(arriving: Floats, leaving: Floats) -> Floats:
    """The volumes from each neighbour to each, with these sums, whose totals agree, and the least that turns back.

    Of all such tables it is that of greatest entropy, which proportional fitting finds.
    """
    total = arriving.sum()
    busiest = int(np.argmax(arriving + leaving))
    turning_back = arriving[busiest] + leaving[busiest] - total
    if turning_back > -1e-12 * total:
        # Only one table is left: all the others' traffic comes from this neighbour, or goes there.
        table = np.zeros((len(arriving), len(leaving)))
        table[:, busiest], table[busiest] = arriving, leaving
        table[busiest, busiest] = turning_back if turning_back > 1e-12 * total else 0.0
        return table
    table = np.outer(arriving, leaving) * (1 - np.eye(len(arriving)))
    for _ in range(_MOST_ROUNDS):
        table *= _ratios(leaving, table.sum(axis=0))
        table *= _ratios(arriving, table.sum(axis=1))[:, None]
        if np.abs(table.sum(axis=0) - leaving).max() <= 1e-12 * total:
            return table
    # Close to the case above the fitting crawls. What it has not placed may go anywhere, so that the sums are met.
    table *= np.minimum(_ratios(leaving, table.sum(axis=0)), 1)
    unsent, unfilled = np.maximum(arriving - table.sum(axis=1), 0), np.maximum(leaving - table.sum(axis=0), 0)
    table += np.outer(unsent, unfilled / unfilled.sum())
    return table


def _ratios(wanted: Floats, found: Floats) -> Floats:
    ratios: Floats = np.divide(wanted, found, out=np.zeros_like(wanted), where=found > 0)
    return ratios
