"""Functions of one variable, with every parameter put in."""

import functools
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from netstudy.expressions import trees
from netstudy.expressions.callables import Pointwise
from netstudy.expressions.features import Pieces, pieces_of, rounding_inside
from netstudy.expressions.tracing import Untraceable, trace
from netstudy.expressions.trees import Floats, Tree


@dataclass(frozen=True)
class Curve:
    """An expression or a callable.

    Equal trees make equal curves, so results can be cached by curve. A callable is wrapped anew
    for each case and equals no other: it may read globals that have changed.
    """

    tree: Tree | None = None
    function: Callable[[Any], Any] | None = None

    def __call__(self, variable: float | Floats) -> Floats:
        points = np.asarray(variable, dtype=float)
        with np.errstate(all="ignore"):
            values = self._call(points) if self.tree is None else trees.evaluate(self.tree, defaultdict(lambda: points))
        values = np.asarray(values, dtype=float)
        return values if values.shape == points.shape else np.full(points.shape, values)

    def _call(self, points: Floats) -> Any:
        values = self._pointwise(at=points.ravel())
        return values.reshape(points.shape) if values.ndim else values

    @functools.cached_property
    def _pointwise(self) -> Pointwise:
        assert self.function is not None
        return Pointwise(functools.partial(_by_position, self.function))

    @property
    def may_have_poles(self) -> bool:
        operations = {node[0] for node in trees.subtrees(self.tree or 0.0)}
        return bool(self.function or operations & {"/", "^", "log", "tan"})

    def pieces(self, start: float, stop: float) -> Pieces:
        """Where it is smooth. A callable that cannot be traced is one piece, in which only samples can find more."""
        with suppress(Untraceable):
            return pieces_of(trace(self.function, "x") if self.function else self.tree, start, stop)
        return rounding_inside(np.array([start, stop]))


def _by_position(function: Callable[[Any], Any], at: Floats) -> Any:
    return function(at)


@dataclass(frozen=True)
class Series(Curve):
    """A column of a table against another. Before the first row and after the last, their values hold."""

    text: str = ""  # stands for the content, in comparisons too
    is_linear: bool = False
    at: Floats = field(default_factory=lambda: np.zeros(1), compare=False)
    values: Floats = field(default_factory=lambda: np.zeros(1), compare=False)
    file: str = field(default="", compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)

    def _call(self, points: Floats) -> Any:
        if self.is_linear:
            return np.interp(points, self.at, self.values)
        return self.values[np.searchsorted(self.at[1:], points, "right")]

    def pieces(self, start: float, stop: float) -> Pieces:
        return rounding_inside(np.unique(np.clip(np.append(self.at, [start, stop]), start, stop)))

    def gap_note(self, stop: float) -> str | None:
        """What is assumed if the rows do not reach from 0 to `stop`. A held value may last as long as any other."""
        first, last, slack = self.at[0], self.at[-1], 1e-9 * stop
        reach = last if self.is_linear else last + np.diff(self.at).max(initial=0)
        if first <= slack and reach >= stop - slack:
            return None
        return (
            f"{self.file}: its rows reach from {first:g} to {last:g}, but it is needed from 0 to {stop:g}; "
            "the nearest row's value is used beyond them"
        )


@dataclass(frozen=True)
class Cells(Series):
    """The averages of an edge's cells, as a solution has them: the first and the last are half cells."""

    def along(self, length: float) -> "Cells":
        starts = (np.arange(len(self.values)) - 0.5) * (length / (len(self.values) - 1))
        return replace(self, text=f"{self.text} along {length!r}", at=np.maximum(starts, 0.0))

    def gap_note(self, stop: float) -> None:
        return None
