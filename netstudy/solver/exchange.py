"""Applies a junction's rule at all its crossings, for one step. Both steppers use it; the compiled one compiles it.

Where a crossing's data has a switch or a kink within the step, the rule is applied to each part of the step in turn.
So a signal's switching times are met exactly, and yet shorten nobody's time step.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from netstudy.expressions.trees import Floats
from netstudy.junctions.junction import KEPT, Index, Rule
from netstudy.solver.crossings import Crossing
from netstudy.solver.history import (
    CONSTANT,
    GAUSS_POINTS,
    GAUSS_WEIGHTS,
    ROW,
    SERIES,
    START,
    STOP,
    History,
    tabled,
)


class Site:
    """Where a crossing's arms, numbers and timed numbers begin. They end where those of the next begin."""

    arm: Index
    number: Index
    timed: Index


class Timed:
    """A number that changes. Its pieces are the rows from `first` to `last`, of which `piece` was last in use."""

    number: Index
    first: Index
    last: Index
    piece: Index


class Schedule(NamedTuple):
    """The columns of `Site` and `Timed`, and what they point into."""

    sites: dict[str, Sequence[int]]
    timed: dict[str, Sequence[int]]
    numbers: Floats
    pieces: Floats


def schedule_of(crossings: Sequence[Crossing]) -> Schedule:
    given = [number for crossing in crossings for number in crossing.numbers]
    changing = {i: number for i, number in enumerate(given) if isinstance(number, History)}
    first_rows, pieces = tabled(changing.values())
    firsts = [first_rows[id(history)] for history in changing.values()]
    lasts = [first + len(history.coefficients) - 1 for first, history in zip(firsts, changing.values(), strict=True)]
    arms = [0, *itertools.accumulate(len(crossing.ends) for crossing in crossings)]
    numbers = [0, *itertools.accumulate(len(crossing.numbers) for crossing in crossings)]
    return Schedule(
        {"arm": arms, "number": numbers, "timed": np.searchsorted(list(changing), numbers).tolist()},
        {"number": list(changing), "first": firsts, "last": lasts, "piece": firsts},
        np.array([0.0 if i in changing else number for i, number in enumerate(given)]),
        pieces,
    )


def part(items: Any, start: int, stop: int) -> Any:
    """Compiled code has its own way to it."""
    return items[start:stop]


def next_switch(timed: Any, pieces: Floats, t: float) -> float:
    """Find the piece that holds just after t, and return its end."""
    while timed.piece > timed.first and pieces[ROW * timed.piece + START] > t:
        timed.piece -= 1
    while timed.piece < timed.last and pieces[ROW * timed.piece + STOP] <= t:
        timed.piece += 1
    return pieces[ROW * timed.piece + STOP] if timed.piece < timed.last else math.inf


def mean_on(pieces: Floats, row: int, start: float, stop: float) -> float:
    mean: float = pieces[row + CONSTANT]
    if math.isnan(mean):
        mean, half = 0.0, (pieces[row + STOP] - pieces[row + START]) / 2
        for k in range(len(GAUSS_POINTS)):
            across, newer, older = (start - pieces[row + START] + (stop - start) * GAUSS_POINTS[k]) / half - 1, 0.0, 0.0
            for term in range(row + ROW - 1, row + SERIES, -1):  # Clenshaw's recurrence
                newer, older = 2 * across * newer + pieces[term] - older, newer
            mean += GAUSS_WEIGHTS[k] * (across * newer + pieces[row + SERIES] - older)
    return max(mean, 0.0)


def exchange_by(rule: Rule) -> Callable[..., bool]:
    """A function that gives each arm's node what flows into it, and changes `kept`. It returns what the rule does."""

    def exchange(
        sites: Sequence[Any],
        arms: Sequence[Any],
        timed: Sequence[Any],
        numbers: Floats,
        pieces: Floats,
        at_ends: Floats,
        kept: Floats,
        inflows: Floats,
        t: float,
        dt: float,
    ) -> bool:
        is_known = True
        for i in range(len(sites) - 1):
            site, following, start = sites[i], sites[i + 1], t
            own, data = part(arms, site.arm, following.arm), part(numbers, site.number, following.number)
            for j in range(len(own)):
                own[j].near = own[j].unit * at_ends[own[j].node]
            while True:
                stop, share = t + dt, 1.0
                if site.timed < following.timed:
                    for j in range(site.timed, following.timed):
                        stop = min(stop, next_switch(timed[j], pieces, start))
                    for j in range(site.timed, following.timed):
                        numbers[timed[j].number] = mean_on(pieces, ROW * timed[j].piece, start, stop)
                    share = 1.0 if start == t and stop == t + dt else (stop - start) / (t + dt - t)
                is_known &= rule(own, data, part(kept, KEPT * i, KEPT * (i + 1)), share * dt)
                if start == t and stop == t + dt:  # nothing switched
                    for j in range(len(own)):
                        inflows[own[j].node] = own[j].flow if own[j].inward > 0 else -own[j].flow
                    break
                for j in range(len(own)):
                    so_far = inflows[own[j].node] if start > t else 0.0
                    inflows[own[j].node] = so_far + share * own[j].inward * own[j].flow
                if stop == t + dt:
                    break
                start = stop
        return is_known

    return exchange
