"""Expression trees: evaluate, substitute, differentiate, print.

A tree is a number, a name, or a tuple of an operation and its operands.
"""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Tree: TypeAlias = float | str | tuple[Any, ...]
Item = TypeVar("Item")


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda a, b: test(a, b) * 1.0


OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "<": _truth(np.less),
    "<=": _truth(np.less_equal),
    "==": _truth(np.equal),
    "!=": _truth(np.not_equal),
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
}
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "where": (3, lambda test, a, b: np.where(test != 0, a, b)),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "mod": (2, np.mod),
    "abs": (1, np.abs),
    "sign": (1, np.sign),
    "floor": (1, np.floor),
    "sqrt": (1, np.sqrt),
    "exp": (1, np.exp),
    "log": (1, np.log),
    "sin": (1, np.sin),
    "cos": (1, np.cos),
    "tan": (1, np.tan),
    "atan": (1, np.arctan),
    "tanh": (1, np.tanh),
}
COMPARISONS = ("<", "<=", "==", "!=")
TESTS = (*COMPARISONS, "and", "or")
OPERATIONS = OPERATORS | {name: function for name, (_, function) in FUNCTIONS.items()}
# An edge's flux and its derivative, which a scheme, a source or a measure may call.
FLUX_CALLS = ("f", "df")


@functools.lru_cache(maxsize=4096)
def names_in(tree: Tree) -> frozenset[str]:
    if isinstance(tree, tuple):
        return frozenset().union(*map(names_in, tree[1:]))
    return frozenset([tree] if isinstance(tree, str) else [])


def subtrees(tree: Tree) -> Iterator[tuple[Any, ...]]:
    """Every operation in the tree."""
    if isinstance(tree, tuple):
        yield tree
        for operand in tree[1:]:
            yield from subtrees(operand)


def paired(join: Callable[[Item, Item], Item], items: Sequence[Item]) -> Item:
    """All the items joined, by halves, so that the tree stays shallow."""
    half = len(items) // 2
    return join(paired(join, items[:half]), paired(join, items[half:])) if half else items[0]


def evaluate(tree: Tree, given: Mapping[str, Any]) -> Any:
    """The value of a tree, given its names and the `FLUX_CALLS` in it."""
    if isinstance(tree, tuple):
        operation = OPERATIONS.get(tree[0]) or given[tree[0]]
        return operation(*[evaluate(operand, given) for operand in tree[1:]])
    return given[tree] if isinstance(tree, str) else tree


def expanded(tree: Tree, calls: Mapping[str, Callable[[Tree], Tree]]) -> Tree:
    """With each call of one of `calls` written out."""
    if not isinstance(tree, tuple):
        return tree
    operands = [expanded(operand, calls) for operand in tree[1:]]
    return calls[tree[0]](*operands) if tree[0] in calls else (tree[0], *operands)


def substitute(tree: Tree, values: Mapping[str, Tree], fold: bool = True) -> Tree:
    """Put in the known values and, with `fold`, work out whatever has become constant."""
    if isinstance(tree, str):
        return values.get(tree, tree)
    if not isinstance(tree, tuple):
        return tree
    operands = [substitute(operand, values, fold) for operand in tree[1:]]
    if fold and all(isinstance(operand, float) for operand in operands) and tree[0] in OPERATIONS:
        with np.errstate(all="ignore"):
            return float(OPERATIONS[tree[0]](*operands))
    return (tree[0], *operands)


def show(tree: Tree, nested: bool = False) -> str:
    """One spelling for all the ways to type a tree."""
    if isinstance(tree, str):
        return tree
    if not isinstance(tree, tuple):
        text = repr(tree + 0.0).removesuffix(".0")
        return f"({text})" if nested and tree < 0 else text
    if tree[0] not in OPERATORS:
        return f"{tree[0]}({', '.join(map(show, tree[1:]))})"
    space = "" if tree[0] in "*/^" else " "
    text = f"{show(tree[1], True)}{space}{tree[0]}{space}{show(tree[2], True)}"
    return f"({text})" if nested else text


def quadratic_coefficients(tree: Tree) -> tuple[float, float, float] | None:
    """(c0, c1, c2) if the tree is c0 + c1·v + c2·v² in its one name."""
    if not isinstance(tree, tuple):
        return (0.0, 1.0, 0.0) if isinstance(tree, str) else (tree, 0.0, 0.0)
    if tree[0] == "^" and tree[2] in (1.0, 2.0):
        return quadratic_coefficients(("*", tree[1], tree[1] if tree[2] == 2 else 1.0))
    if tree[0] not in ("+", "-", "*", "/"):
        return None
    p = quadratic_coefficients(tree[1])
    q = p if tree[2] is tree[1] else quadratic_coefficients(tree[2])
    if p is None or q is None:
        return None
    if tree[0] == "/":
        return None if q[1] or q[2] or not q[0] else (p[0] / q[0], p[1] / q[0], p[2] / q[0])
    if tree[0] == "*":
        if (p[2] and (q[1] or q[2])) or (q[2] and p[1]):
            return None
        return p[0] * q[0], p[0] * q[1] + p[1] * q[0], p[0] * q[2] + p[1] * q[1] + p[2] * q[0]
    sign = 1 if tree[0] == "+" else -1
    return p[0] + sign * q[0], p[1] + sign * q[1], p[2] + sign * q[2]


def derivative(tree: Tree, by: str | None = None) -> Tree:
    """The derivative by a name, or by the tree's only one; at a kink, one of the one-sided ones or zero."""
    if by and by not in names_in(tree):
        return 0.0
    if not isinstance(tree, tuple):
        return 1.0 if isinstance(tree, str) else 0.0
    return chain_rule(tree, [derivative(operand, by) for operand in tree[1:]])


def chain_rule(tree: tuple[Any, ...], derivatives: Sequence[Tree]) -> Tree:
    """The derivative of an operation, from those of its operands."""
    operation, a, b, da, db = tree[0], tree[1], tree[-1], derivatives[0], derivatives[-1]
    if operation == "where":
        return ("where", a, *derivatives[1:])
    if is_steep_exp(tree):  # 0·∞ stands for 0 there
        return ("where", ("==", tree, 0.0), 0.0, _times(tree, da))
    if len(tree) == 2:
        outer: dict[str, Tree] = {
            "abs": ("sign", a),
            "sqrt": ("/", 0.5, tree),
            "exp": tree,
            "log": ("/", 1.0, a),
            "sin": ("cos", a),
            "cos": ("*", -1.0, ("sin", a)),
            "tan": ("+", 1.0, ("*", tree, tree)),
            "atan": ("/", 1.0, ("+", 1.0, ("*", a, a))),
            "tanh": ("-", 1.0, ("*", tree, tree)),
        }
        return _times(outer.get(operation, 0.0), da)
    if operation == "^" and isinstance(b, float):
        return _times(_times(b, ("^", a, b - 1)), da)
    rules: dict[str, Tree] = {
        "+": ("+", da, db),
        "-": ("-", da, db),
        "*": ("+", _times(da, b), _times(a, db)),
        "/": ("/", ("-", da, _times(tree, db)), b),
        "^": _times(tree, ("+", _times(db, ("log", a)), _times(da, ("/", b, a)))),
        "min": ("where", ("<=", a, b), da, db),
        "max": ("where", ("<=", b, a), da, db),
        "mod": ("-", da, _times(db, ("floor", ("/", a, b)))),
    }
    return rules.get(operation, 0.0)


def is_steep_exp(tree: tuple[Any, ...]) -> bool:
    """Whether it is like exp(-1/u), whose argument may overflow."""
    for operation, *_, last in subtrees(tree[1]) if tree[0] == "exp" else ():
        is_pole = names_in(last) if operation == "/" else operation == "^" and isinstance(last, float) and last < 0
        if is_pole or operation == "exp":
            return True
    return False


def _times(a: Tree, b: Tree) -> Tree:
    if a == 0.0 or b == 0.0:
        return 0.0
    return b if a == 1.0 else a if b == 1.0 else ("*", a, b)
