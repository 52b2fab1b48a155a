"""A quantity for each length of an edge, in u, x and t: a source, or what a measure integrates."""

import functools
from typing import NamedTuple

from netstudy.errors import InputError
from netstudy.expressions import trees
from netstudy.expressions.expression import Expression
from netstudy.expressions.separation import is_affine, separated
from netstudy.expressions.trees import Tree
from netstudy.model.curves import Curve
from netstudy.model.flux import LEAST_NUDGE, Flux
from netstudy.model.formula import OpenFormula, read_open
from netstudy.model.profile import Profile

_FLOW = "the flow"  # no name of a user's has a space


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

    def slope(u: Tree) -> Tree:
        """df(0) is the free speed: the limit from above, where the formula may have a kink or no value."""
        return on_edge(flux.slope_tree, speed, alpha * LEAST_NUDGE if u == 0.0 else u)

    calls = {"f": lambda u: on_edge(flux.value.tree, speed * alpha, u), "df": slope}
    return _of_tree(key, trees.substitute(trees.expanded(expression.tree, calls), {"alpha": alpha}))


def flow_apart(key: str, expression: Expression, flux: Flux, alpha: float, speed: float) -> tuple[Density, float]:
    """The density without c·f(u), and c, if that is how it has f(u); else the whole, and 0.

    f of a cell's average is off by O(1) at each shock, but the scheme knows what has flowed.
    """
    tree = trees.expanded(expression.tree or 0.0, {"f": lambda u: _FLOW if u == "u" else ("f", u)})
    if _FLOW in trees.names_in(tree) and is_affine(tree, _FLOW):
        factor = density_on(key, Expression(trees.derivative(tree, _FLOW)), flux, alpha, speed).rest.tree
        if isinstance(factor, float):
            return density_on(key, Expression(trees.substitute(tree, {_FLOW: 0.0})), flux, alpha, speed), factor
    return density_on(key, expression, flux, alpha, speed), 0.0


def weight_at_rest(key: str, expression: Expression, flux: Flux, alpha: float, speed: float) -> float:
    """What a unit of mass that stands still adds to the integral of a density."""
    if expression.tree is not None:
        standing = trees.expanded(expression.tree, {"f": lambda u: 0.0 if "u" in trees.names_in(u) else ("f", u)})
        rest = density_on(key, Expression(standing), flux, alpha, speed).rest
        line = trees.quadratic_coefficients(rest.tree or 0.0) if rest.names <= {"u"} else None
        if line and line[0] == line[2] == 0:
            return line[1]
    advice = 'as "u" and "60*(u - f(u)/df(0))" are; leave waiting out, and read the result `waiting`'
    problem = "what waits has no density, so with waiting = true and f(u) = 0 this must be a multiple of u"
    raise InputError(key, f"{problem}, {advice}")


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
