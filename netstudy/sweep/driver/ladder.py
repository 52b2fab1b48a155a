"""Refinement to a tolerance: which levels each point of the other axes runs next, and which it does not need."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from netstudy.store.labels import Array, case_text, label_text
from netstudy.store.overlay import padded
from netstudy.store.reader import StoreReader
from netstudy.store.schema import FAILED, Errors, Tolerance
from netstudy.sweep.definition.grid import Grid

MOST_POINTS = 5


class Goal(NamedTuple):
    """`errors_of` measures a store's cases by the result that is named. That is the work of analysis."""

    tolerance: Tolerance
    errors_of: Callable[[StoreReader, str], Errors]


class Ladder:
    """The `wanted` cases that are not `done` are `needless`, or `waiting` for coarser ones, or else to run now.

    Only the errors of `store` count, and none of its `unsure` cases.
    """

    def __init__(
        self, goal: Goal, grid: Grid, wanted: Array, done: Array, store: StoreReader | None, unsure: Array
    ) -> None:
        self.bound, self.grid = goal.tolerance["bound"], grid
        self.dim = [axis.name for axis in grid.axes].index("level")
        self._order = grid.axes[self.dim].order()
        self.errors = Errors(np.full(grid.shape, np.nan), "the error", 1)
        if store and (wanted & done).any():
            found = goal.errors_of(store, goal.tolerance["of"])
            self.errors = found._replace(values=np.where(unsure, np.nan, padded(found.values, grid.shape, np.nan)))

        self._wanted, self._done = self._rising(wanted), self._rising(wanted & done)
        self._is_met = np.logical_or.accumulate(self._done & (self._rising(self.errors.values) <= self.bound), axis=-1)
        rung = np.cumsum(self._wanted, axis=-1)
        # Without errors to go by, as in a redo, the point gets no new level until it has them.
        may_climb = ~self._rising(wanted & unsure).any(axis=-1, keepdims=True)
        # A fine level that an earlier sweep has left is no rung to climb from, until those below it have been tried.
        failed = padded(store.status == FAILED, grid.shape, False) if store else np.zeros(grid.shape, bool)
        is_climbed = self._done & ~np.logical_or.accumulate(self._rising(wanted & ~done & ~failed), axis=-1)
        reach = np.maximum((rung * is_climbed).max(axis=-1, keepdims=True) + may_climb, self.errors.levels)
        left = self._wanted & ~self._done
        self.needless = self._as_stored(left & self._is_met)
        self.waiting = self._as_stored(left & ~self._is_met & (rung > reach))

    def _rising(self, cases: Array) -> Array:
        """With the levels last, from coarse to fine."""
        return np.moveaxis(cases.take(self._order, self.dim), self.dim, -1)

    def _as_stored(self, cases: Array) -> Array:
        return np.moveaxis(cases, -1, self.dim).take(np.argsort(self._order), self.dim)

    def levels_of(self, cases: Array) -> str:
        """As in "levels 3 to 5", for cases by their flat index."""
        levels = self.grid.axes[self.dim].columns["level"][self.grid.unravel(cases)[self.dim]]
        least, most = label_text(levels.min().item()), label_text(levels.max().item())
        return f"level {least}" if least == most else f"levels {least} to {most}"

    def outcome(self, quiet: bool) -> Iterator[str]:
        """What a run that has nothing left to try has reached."""
        points, is_met = self._wanted.any(axis=-1), self._is_met[..., -1]
        goal = f"the tolerance of {self.bound:g} for {self.errors.meaning}"
        if is_met.any() and not quiet:
            first = np.flatnonzero(self._as_stored(np.cumsum(self._is_met, axis=-1) == 1))
            who = f" by {is_met.sum():,} of {points.sum():,} points" if points.sum() > 1 else ""
            yield f"{goal} is met on {self.levels_of(first)}{who}; {self.needless.sum():,} finer case(s) are skipped"
        is_last = self._wanted & (np.cumsum(self._wanted[..., ::-1], axis=-1)[..., ::-1] == 1)
        if len(short := np.flatnonzero(self._as_stored(is_last & self._done & ~self._is_met))):
            yield f"{len(short):,} point(s) reach their last level and do not meet {goal}; raise stop, or the tolerance"
            worst = short[np.argsort(-self.errors.values.flat[short], kind="stable")[:MOST_POINTS]]
            for labels, error in zip(self.grid.parameters(worst), self.errors.values.flat[worst], strict=True):
                reached = "it takes three levels with numbers to tell" if np.isnan(error) else f"{error:.3g}"
                yield f"  {case_text(labels)}: {reached}"
        if stuck := (points & ~is_met).sum() - len(short):
            yield f"{stuck:,} point(s) do not meet {goal}, and go no finer while a case of theirs fails"
