"""A scheme's formulas with a flux inside, as trees per lane whose numbers are left open."""

import functools
from typing import Any, NamedTuple

from netstudy.expressions.compiler import template_of
from netstudy.expressions.expression import Expression
from netstudy.expressions.tracing import Term, as_term
from netstudy.expressions.trees import Tree
from netstudy.model.flux import Flux
from netstudy.model.shape import Shape
from netstudy.schemes.muscl import sides
from netstudy.schemes.scheme import LocalFlux, Scheme, WrittenFlux, WrittenLimiter
from netstudy.solver.compiled.per_lane import per_lane


class Traced(NamedTuple):
    """It is the same for all values of the parameters, and so is the key to compiled code."""

    scheme: Scheme
    f: Tree
    df: Tree
    own_numbers: int  # the turns and their heights are further ones
    rises_first: bool = True
    turns: int = 0
    is_even: bool = False

    def face(self, face_flux: Any = None, left: str = "left", right: str = "right") -> Tree:
        """By the scheme's flux, unless another is given."""
        return as_term((face_flux or self.scheme.face_flux)(self._local(), Term(left), Term(right))).tree  # type: ignore[arg-type]

    def sides(self) -> tuple[Tree, Tree]:
        """Of the cell u between `before` and `after`."""
        _, u, _ = cells = [Term(name) for name in ("before", "u", "after")]
        left, right = sides(self.scheme.limiter, self._local(), *cells) if self.scheme.limiter else (u, u)  # type: ignore[arg-type]
        return as_term(left).tree, as_term(right).tree

    def _local(self) -> LocalFlux:
        slots: Any = [Term(f"#{self.own_numbers + i}") for i in range(2 * self.turns)]
        f, df = (lambda u, tree=tree: Expression(tree)(u=as_term(u)) for tree in (self.f, self.df))
        pace, reach, dt, alpha = map(Term, ("pace", "reach", "dt", "alpha"))
        setting: Any = {"viscosity": pace / reach, "alpha": alpha, "dx": 1 / reach, "dt": dt, "ratio": dt * reach}
        turns, heights = slots[: self.turns], slots[self.turns :]
        return LocalFlux(f, df, self.rises_first, turns, heights, is_even=self.is_even, **setting)


def traced(scheme: Scheme, shape: Shape, first: int, last: int) -> tuple[Traced, list[float]]:
    """For the branches from `first` to `last`; with its numbers."""
    lifted, numbers = _lifted(scheme, shape.flux)
    on_branches = lifted._replace(rises_first=shape.rises_after(first), turns=last - first)
    return on_branches, [*numbers, *shape.extrema[first:last], *shape.heights[first:last]]


@functools.lru_cache(maxsize=64)
def _lifted(scheme: Scheme, flux: Flux) -> tuple[Traced, tuple[float, ...]]:
    assert flux.value.tree is not None, "a callable that cannot be traced runs on the NumPy stepper"
    face_flux, limiter = scheme.face_flux, scheme.limiter
    own_flux = per_lane(_tree(face_flux.expression)) if isinstance(face_flux, WrittenFlux) else ""
    own_limiter = _tree(limiter.expression) if isinstance(limiter, WrittenLimiter) else ""
    slope = flux.slope_tree if limiter or own_flux or "df" in scheme.reads else ""
    template = template_of(("all", flux.value.tree, slope, own_flux, own_limiter))
    assert isinstance(template.tree, tuple)
    _, f, df, own_flux, own_limiter = template.tree
    if own_flux:
        scheme = scheme._replace(face_flux=WrittenFlux(Expression(own_flux)))
    if own_limiter:
        scheme = scheme._replace(limiter=WrittenLimiter(Expression(own_limiter)))
    return Traced(scheme, f, df, len(template.numbers)), template.numbers


def _tree(expression: Expression) -> Tree:
    assert expression.tree is not None
    return expression.tree
