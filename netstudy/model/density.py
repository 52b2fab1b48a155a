"""A quantity for each length of an edge, in u, x and t: a source, or what a measure integrates."""

import functools
from typing import NamedTuple

from netstudy.errors import InputError
from netstudy.expressions import trees
from netstudy.expressions.expression import Expression
from netstudy.expressions.separation import separated
from netstudy.expressions.trees import Tree
from netstudy.model.curves import Curve
from netstudy.model.flux import Flux
from netstudy.model.open_formula import OpenFormula, read_open
from netstudy.model.profile import Profile


class Density(NamedTuple):
    """`rest` takes u, and as x0, x1, ... and t0, t1, ... the means of `in_x` over a cell and of `in_t` over a step.

    `sampled` says why features of it may be missed, if they may.
    """

    key: str
    rest: Expression
    in_x: tuple[Profile, ...]
    in_t: tuple[Profile, ...]
    sampled: str = ""


def read_density(given: object, key: str) -> OpenFormula:
    return read_open(given, key, ("u",), ("x", "t", "alpha", "f", "df"))


def density_on(key: str, expression: Expression, flux: Flux, alpha: float, speed: float) -> Density:
    """On an edge with this flux, capacity and speed."""
    if expression.tree is None:
        return _of_callable(key, expression, flux, alpha, speed)

    def on_edge(tree: Tree | None, factor: float, u: Tree) -> Tree:
        if tree is None:
            raise InputError(key, f"it can call f or df only if the flux can be traced, but {flux.untraced}")
        return ("*", factor, trees.substitute(tree, {"u": ("/", u, alpha)}))

    calls = {
        "f": functools.partial(on_edge, flux.value.tree, speed * alpha),
        "df": functools.partial(on_edge, flux.slope_tree, speed),
    }
    return _of_tree(key, trees.substitute(trees.expanded(expression.tree, calls), {"alpha": alpha}))


@functools.lru_cache(maxsize=256)
def _of_tree(key: str, tree: Tree) -> Density:
    rest, in_x, in_t, may_hide_features = separated(tree)
    why = "a part of it that is no product has both x and t" if may_hide_features else ""
    return Density(key, Expression(rest), tuple(map(_profile, in_x)), tuple(map(_profile, in_t)), why)


def _of_callable(key: str, expression: Expression, flux: Flux, alpha: float, speed: float) -> Density:
    own = {"alpha": alpha, "f": lambda u: speed * alpha * flux.value(u / alpha)}
    own["df"] = lambda u: speed * flux.slope(u / alpha, 1.0)

    def rest(u: object, x0: object, t0: object) -> object:
        return expression(u=u, x=x0, t=t0, **own)

    whole = Expression(None, rest, ("u", "x0", "t0"), expression.untraced)
    return Density(key, whole, (_profile("x"),), (_profile("t"),), expression.untraced)


def _profile(tree: Tree) -> Profile:
    return Profile((), (Curve(tree),))
