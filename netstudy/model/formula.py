"""Whatever may stand where a study wants a number or a function: a number, an expression or a callable."""

import functools
import inspect
import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from netstudy.errors import InputError, quoted
from netstudy.expressions import trees
from netstudy.expressions.parser import canonical_name, parse
from netstudy.expressions.trees import Floats, Tree
from netstudy.identity.fingerprint import Fingerprint


@dataclass(frozen=True)
class Curve:
    """A function of one variable, with every parameter put in.

    Equal trees make equal curves, so results can be cached by curve. A callable is wrapped anew
    for each case and equals no other: it may read globals that have changed.
    """

    tree: Tree | None = None
    function: Callable[[Any], Any] | None = None

    def __call__(self, variable: float | Floats) -> Floats:
        points = np.asarray(variable, dtype=float)
        with np.errstate(all="ignore"):
            values = self._call(points) if self.tree is None else trees.evaluate(self.tree, points)
        values = np.asarray(values, dtype=float)
        return values if values.shape == points.shape else np.full(points.shape, values)

    def _call(self, points: Floats) -> Any:
        assert self.function is not None
        try:
            return self.function(points)
        except (TypeError, ValueError):  # written for one number at a time
            return np.vectorize(self.function, otypes=[float])(points)


@dataclass(frozen=True, eq=False)
class Formula:
    """An expression or a callable, found at `key`, over the parameters `names` and maybe a variable."""

    key: str
    variable: str | None
    names: frozenset[str]
    source: Tree | Callable[..., Any]
    keywords: tuple[str, ...] = ()

    def at(self, values: Mapping[str, float]) -> float | Curve:
        """A number if nothing is left to vary, else a curve in the variable."""
        source = self.source
        if not callable(source):
            tree = trees.substitute(source, values)
            return finite(tree, self.key) if isinstance(tree, float) else Curve(tree)
        bound = functools.partial(source, **{name: values[canonical_name(name)] for name in self.keywords})
        return Curve(function=bound) if self.variable else finite(bound(), self.key)

    def __str__(self) -> str:
        return str(Fingerprint(self.source)) if callable(self.source) else trees.show(self.source)


Value: TypeAlias = float | Formula


def read_value(given: object, key: str, variable: str | None = None) -> Value:
    if isinstance(given, str):
        tree = parse(given, key)
        names = trees.names_in(tree)
        if names:
            return Formula(key, variable, names - {variable}, tree)
        given = trees.substitute(tree, {})
    if callable(given):
        keywords = _required_arguments(given)[1 if variable else 0 :]
        return Formula(key, variable, frozenset(map(canonical_name, keywords)), given, keywords)
    return finite(given, key)


def _required_arguments(function: Callable[..., Any]) -> tuple[str, ...]:
    try:
        arguments = inspect.signature(function).parameters.values()
    except ValueError:  # built in, like numpy.sin
        return ()
    return tuple(
        argument.name
        for argument in arguments
        if argument.default is argument.empty and argument.kind not in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD)
    )


def finite(given: object, key: str) -> float:
    if type(given) is not float:
        if isinstance(given, bool) or not isinstance(given, numbers.Real):
            wanted = "a plain number" if isinstance(given, str) else "a number or an expression in quotes"
            raise InputError(key, f"expected {wanted}, not {quoted(given)}")
        try:
            given = float(given)
        except OverflowError:
            given = math.inf
    if not math.isfinite(given):
        raise InputError(key, f"the value is {given}; it must be a finite number")
    return given


def resolve(value: Value, values: Mapping[str, float]) -> float | Curve:
    return value.at(values) if isinstance(value, Formula) else value


def number(value: Value, values: Mapping[str, float]) -> float:
    result = value.at(values) if isinstance(value, Formula) else value
    assert isinstance(result, float), "names are checked before a case is made"
    return result


def positive(value: float, key: str) -> float:
    if not value > 0:
        raise InputError(key, f"the value is {value:g}; it must be greater than 0")
    return value


def show(value: Value) -> str:
    return str(value) if isinstance(value, Formula) else trees.show(value)
