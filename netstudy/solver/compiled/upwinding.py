"""Where a user's flux is, by its very form, the upwind one. There it gets the built-in's short formula.

A formula of min, max and where only picks among its states, its constants, and f of those. On a branch where f is
monotone, what it picks depends on their order alone, and there are few orders to try.
"""

import functools
import itertools
import math
import operator
from typing import NamedTuple

from netstudy.expressions.trees import Tree, substitute
from netstudy.schemes.scheme import WrittenFlux
from netstudy.solver.shape import Shape
from netstudy.solver.state import State

MOST_CAPACITIES = 16
_TESTS = {"<": operator.lt, "<=": operator.le, "==": operator.eq, "!=": operator.ne}
# A state is at the branch's lower end, at one of two places inside, or at its upper end.
_PLACES = range(4)


class _UnknownError(Exception):
    """The order of two values does not follow from that of the states."""


class _Pick(NamedTuple):
    """A state at the place `at`, f of such a state, or the number `at`."""

    kind: str  # "u", "f" or ""
    at: float


class _Branch(NamedTuple):
    ends: tuple[float, float]
    heights: tuple[float, float]
    rises: bool

    def is_upwind(self, tree: Tree) -> bool:
        try:
            return all(
                self._as("f", self._picked(tree, {"ul": ul, "ur": ur})) == (ul if self.rises else ur)
                for ul, ur in itertools.product(_PLACES, repeat=2)
            )
        except _UnknownError:
            return False

    def _picked(self, tree: Tree, places: dict[str, int]) -> _Pick:
        match tree:
            case float():
                return _Pick("", tree)
            case "ul" | "ur":
                return _Pick("u", places[tree])
            case ("f", state) if (place := self._as("u", self._picked(state, places))) in _PLACES:
                return _Pick("f", place)
            case ("min" | "max" as name, *operands):
                picks = [self._picked(operand, places) for operand in operands]
                kind = max(pick.kind for pick in picks)
                sign = -1 if kind == "f" and not self.rises else 1
                return (min if name == "min" else max)(picks, key=lambda pick: sign * self._as(kind, pick))
            case ("where", test, one, other):
                return self._picked(one if self._as("", self._picked(test, places)) else other, places)
            case ("and" | "or" as name, *operands):
                truths = [self._as("", self._picked(operand, places)) for operand in operands]
                return _Pick("", float((all if name == "and" else any)(truths)))
            case (str(name), *operands) if name in _TESTS:
                picks = [self._picked(operand, places) for operand in operands]
                kind = "u" if any(pick.kind for pick in picks) else ""  # f may be flat, so it cannot be tested
                return _Pick("", float(_TESTS[name](*(self._as(kind, pick) for pick in picks))))
        raise _UnknownError

    def _as(self, kind: str, pick: _Pick) -> float:
        """The place of a state or a flow, which may be written as a number."""
        if pick.kind == kind:
            return pick.at
        if not pick.kind:
            for place, end in zip((0, 3), self.ends if kind == "u" else self.heights, strict=True):
                if math.isclose(pick.at, end, rel_tol=1e-15):
                    return place
            if kind == "u" and not self.ends[0] < pick.at < self.ends[1]:
                return -1 if pick.at < self.ends[0] else 4
        raise _UnknownError


def upwind_branches(state: State) -> frozenset[tuple[int, int]]:
    """As pairs of a flux's place among the shapes, and a branch of it."""
    case, written = state.case, state.case.scheme.face_flux
    if not isinstance(written, WrittenFlux) or case.scheme.needs_dt or case.has_source:
        return frozenset()
    found = set()
    for i, (flux, shape) in enumerate(state.shapes.items()):
        scales = {(edge.alpha, edge.speed) for edge in case.edges if edge.flux == flux}
        for branch in range(len(shape.extrema) + 1) if len(scales) <= MOST_CAPACITIES else ():
            if all(_is_upwind(written.expression.tree, shape, branch, *each) for each in scales):
                found.add((i, branch))
    return frozenset(found)


@functools.lru_cache(maxsize=256)
def _is_upwind(tree: Tree, shape: Shape, branch: int, alpha: float, speed: float) -> bool:
    ends, heights = [-math.inf, *shape.extrema, math.inf], [math.nan, *shape.heights, math.nan]
    own = _Branch(
        (alpha * ends[branch], alpha * ends[branch + 1]),
        (speed * alpha * heights[branch], speed * alpha * heights[branch + 1]),
        shape.rises_after(branch),
    )
    return own.is_upwind(substitute(tree, {"alpha": alpha}))
