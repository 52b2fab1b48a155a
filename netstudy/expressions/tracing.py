"""A Python callable to a tree: it is called on a stand-in for an array, which notes what is done to it."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from netstudy.expressions.parser import MAX_DEPTH, MAX_LENGTH
from netstudy.expressions.trees import FLUX_CALLS, Tree, evaluate, substitute

_RENAMED = {
    "add": "+",
    "subtract": "-",
    "multiply": "*",
    "divide": "/",
    "power": "^",
    "float_power": "^",
    "minimum": "min",
    "maximum": "max",
    "remainder": "mod",
    "absolute": "abs",
    "fabs": "abs",
    "arctan": "atan",
    **{name: name for name in ("sign", "floor", "sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "where")},
}
_TESTS = {"less": "<", "less_equal": "<=", "equal": "==", "not_equal": "!=", "logical_and": "and", "logical_or": "or"}
_ON_TESTS = {"bitwise_and": "logical_and", "bitwise_or": "logical_or", "invert": "logical_not", "add": "logical_or"}
_REWRITTEN: dict[str, Callable[..., Any]] = {
    "greater": lambda a, b: np.less(b, a),
    "greater_equal": lambda a, b: np.less_equal(b, a),
    "logical_not": lambda a: a == 0,
    "negative": lambda a: -1 * a,
    "square": lambda a: a**2,
    "clip": lambda a, lo, hi: np.minimum(np.maximum(a, -np.inf if lo is None else lo), np.inf if hi is None else hi),
    "polyval": lambda coefficients, a: functools.reduce(lambda total, c: total * a + c, coefficients),
    "zeros_like": lambda a: Term(0.0),
    "ones_like": lambda a: Term(1.0),
}
_MAGNITUDES = np.concatenate([np.geomspace(1e-15, 1e15, 181), np.linspace(0, 1, 38)])
_STAND_INS = {"f": np.arctan, "df": np.tanh}


class Untraceable(BaseException):
    """Not an `Exception`, so that the callable's own handlers let it pass."""


class Term(np.lib.mixins.NDArrayOperatorsMixin):
    """Stands for an array. `operations` and `depth` are those of `tree`."""

    def __init__(self, tree: Tree, operations: int = 0, depth: int = 0) -> None:
        self.tree, self.operations, self.depth = tree, operations, depth

    def __bool__(self) -> bool:
        raise Untraceable("it branches on its argument, with if, and, or, min or max; use numpy.where or numpy.minimum")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> "Term":
        (target,) = options.pop("out", [Term(0.0)])  # the left side of += and its kin
        result = _applied(ufunc.__name__ if method == "__call__" else method, operands, options)
        vars(target).update(vars(result))
        return target  # type: ignore[no-any-return]

    def __array_function__(self, function: Callable[..., Any], _: object, operands: Any, options: Any) -> "Term":
        return _applied(function.__name__, operands, options)


def _applied(name: str, operands: tuple[Any, ...], options: dict[str, Any]) -> Term:
    if name in _ON_TESTS and all(_is_test(operand) for operand in operands):
        name = _ON_TESTS[name]
    if options or not (name in _REWRITTEN or name in _RENAMED or name in _TESTS):
        raise Untraceable(f"it uses {'numpy.' * hasattr(np, name)}{name}{' with options' if options else ''}")
    if name in _REWRITTEN:
        return as_term(_REWRITTEN[name](*operands))
    terms = [as_term(operand) for operand in operands]
    tree = (_RENAMED.get(name) or _TESTS[name], *(term.tree for term in terms))
    return Term(tree, 1 + sum(term.operations for term in terms), 1 + max(term.depth for term in terms))


def _is_test(value: object) -> bool:
    return isinstance(value, Term) and isinstance(value.tree, tuple) and value.tree[0] in _TESTS.values()


def as_term(value: Any) -> Term:
    value = value.item() if isinstance(value, np.ndarray) else value
    return value if isinstance(value, Term) else Term(float(value))


def trace(function: Callable[[Any], Any], variable: str) -> Tree:
    """The tree of a function of one array, checked against it. Raises `Untraceable` with the reason."""
    return trace_by_name(lambda **given: function(given[variable]), [variable])


def trace_by_name(function: Callable[..., Any], names: Sequence[str]) -> Tree:
    """As `trace`, for a function that takes these arrays, or `FLUX_CALLS`, as keywords."""
    terms = {name: functools.partial(_called, name) if name in FLUX_CALLS else Term(name) for name in names}
    try:
        term = as_term(function(**terms))
        if term.operations > MAX_LENGTH or term.depth > MAX_DEPTH:
            raise Untraceable("it has too many operations")
        tree = substitute(term.tree, {})
        with np.errstate(all="ignore"):
            replayed, values = evaluate(tree, _samples(names)), function(**_samples(names))
            agrees = np.allclose(replayed, values, rtol=1e-12, atol=0, equal_nan=True)
    except Exception as error:
        raise Untraceable(f"it needs more than NumPy's elementwise operations ({type(error).__name__})") from None
    if not agrees:
        raise Untraceable("its operations, when replayed, give other values")
    return tree


def _called(name: str, argument: Any) -> Term:
    term = as_term(argument)
    return Term((name, term.tree), term.operations + 1, term.depth + 1)


def _samples(names: Sequence[str]) -> dict[str, Any]:
    """New arrays of all sizes, each in another order, and something to stand for a flux."""
    points = np.concatenate([_MAGNITUDES, -_MAGNITUDES])
    return {name: _STAND_INS[name] if name in FLUX_CALLS else np.roll(points, 7 * i) for i, name in enumerate(names)}
