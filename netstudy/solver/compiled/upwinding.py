"""Where a user's flux is, by its very form, Godunov's upwind one. There it gets the built-in's short formula.

A formula of min, max and where only picks among its states, its constants, and f of those. On a branch where f is
monotone, or on the two of a flux with one turn, what it picks depends on their order alone, and there are few to try.
"""

import functools
import itertools
import math
import operator
from typing import NamedTuple

from netstudy.expressions.trees import Tree, substitute
from netstudy.model.shape import Shape
from netstudy.schemes.scheme import WrittenFlux
from netstudy.solver.state import State

MOST_CAPACITIES = 16
_TESTS = {"<": operator.lt, "<=": operator.le, "==": operator.eq, "!=": operator.ne}
# A state is at a branch's lower end, at one of two places inside, or at its upper end, where the next branch begins.
_STRIDE = 3

# The place of a flux among the shapes, and its first and last branch.
Branches = tuple[int, int, int]


class _UnknownError(Exception):
    """The order of two values does not follow from that of the states."""


class _Pick(NamedTuple):
    """A state at the place `at`, a flow of the rank `at`, or the number `at`."""

    kind: str  # "u", "f" or ""
    at: float


class _Stretch(NamedTuple):
    """One branch or two: u and f at their ends, and whether the first rises."""

    ends: list[float]
    heights: list[float]
    rises: bool

    @property
    def places(self) -> range:
        return range(_STRIDE * (len(self.ends) - 1) + 1)

    def rank(self, place: float) -> float:
        """Stands for f there. States on different branches get every order of their flows."""
        return abs(place - _STRIDE) * (-1 if self.rises else 1)

    def is_upwind(self, tree: Tree) -> bool:
        try:
            return all(
                self._as("f", self._picked(tree, {"ul": ul, "ur": ur}))
                == (min if ul <= ur else max)(map(self.rank, range(min(ul, ur), max(ul, ur) + 1)))
                for ul, ur in itertools.product(self.places, repeat=2)
            )
        except _UnknownError:
            return False

    def _picked(self, tree: Tree, places: dict[str, int]) -> _Pick:
        match tree:
            case float():
                return _Pick("", tree)
            case "ul" | "ur":
                return _Pick("u", places[tree])
            case ("f", state) if (place := self._as("u", self._picked(state, places))) in self.places:
                return _Pick("f", self.rank(place))
            case ("min" | "max" as name, *operands):
                picks = [self._picked(operand, places) for operand in operands]
                kind = max(pick.kind for pick in picks)
                return (min if name == "min" else max)(picks, key=lambda pick: self._as(kind, pick))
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
        """The place of a state or the rank of a flow, which may be written as a number."""
        if pick.kind == kind:
            return pick.at
        if not pick.kind:
            for i, end in enumerate(self.ends if kind == "u" else self.heights):
                if math.isclose(pick.at, end, rel_tol=1e-15):
                    return _STRIDE * i if kind == "u" else self.rank(_STRIDE * i)
            if kind == "u" and not self.ends[0] < pick.at < self.ends[-1]:
                return -1 if pick.at < self.ends[0] else len(self.places)
        raise _UnknownError


def upwind_branches(state: State) -> frozenset[Branches]:
    case, written = state.case, state.case.scheme.face_flux
    if not isinstance(written, WrittenFlux) or case.scheme.needs_dt or case.has_source:
        return frozenset()
    found = set()
    for i, (flux, shape) in enumerate(state.shapes.items()):
        scales = {(edge.alpha, edge.speed) for edge in case.edges if edge.flux == flux}
        stretches = [(j, j) for j in range(len(shape.extrema) + 1)] + [(0, 1)] * (len(shape.extrema) == 1)
        for first, last in stretches if len(scales) <= MOST_CAPACITIES else ():
            if all(_is_upwind(written.expression.tree, shape, first, last, *each) for each in scales):
                found.add((i, first, last))
    return frozenset(found)


@functools.lru_cache(maxsize=256)
def _is_upwind(tree: Tree, shape: Shape, first: int, last: int, alpha: float, speed: float) -> bool:
    ends = [alpha * end for end in (-math.inf, *shape.extrema, math.inf)[first : last + 2]]
    heights = [speed * alpha * height for height in (math.nan, *shape.heights, math.nan)[first : last + 2]]
    return _Stretch(ends, heights, shape.rises_after(first)).is_upwind(substitute(tree, {"alpha": alpha}))
