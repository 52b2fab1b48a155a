"""Whatever may stand where a study wants a number or a function: a number, an expression or a callable."""

import functools
import inspect
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from netstudy.errors import InputError, quoted
from netstudy.expressions import trees
from netstudy.expressions.expression import Expression
from netstudy.expressions.parser import canonical_name, parse
from netstudy.expressions.trees import Tree
from netstudy.identity.fingerprint import Fingerprint
from netstudy.identity.scopes import arguments_of
from netstudy.model.curves import Curve, Series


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
        if not callable(self.source):
            tree = trees.substitute(self.source, values)
            return finite(tree, self.key) if isinstance(tree, float) else Curve(tree)
        bound = self.with_keywords(values)
        return Curve(function=bound) if self.variable else finite(bound(), self.key)

    def with_keywords(self, values: Mapping[str, float]) -> Callable[..., Any]:
        assert callable(self.source)
        return functools.partial(self.source, **{name: values[canonical_name(name)] for name in self.keywords})

    def __str__(self) -> str:
        return show(self)


Value: TypeAlias = float | Formula
# How a callable is written in a definition.
Spelling: TypeAlias = Callable[[Callable[..., Any]], str]


def read_value(given: object, key: str, variable: str | None = None) -> Value:
    if isinstance(given, str):
        tree = parse(given, key)
        names = trees.names_in(tree)
        if names:
            return Formula(key, variable, names - {variable}, tree)
        given = trees.substitute(tree, {})
    if callable(given):
        keywords = required_arguments(given)[1 if variable else 0 :]
        return Formula(key, variable, frozenset(map(canonical_name, keywords)), given, keywords)
    return finite(given, key)


def required_arguments(function: Callable[..., Any]) -> tuple[str, ...]:
    named = (a for a in arguments_of(function).values() if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD))
    return tuple(each.name for each in named if each.default is each.empty)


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


def resolve(value: Value | Series, values: Mapping[str, float]) -> float | Curve:
    return value.at(values) if isinstance(value, Formula) else value


def number(value: Value, values: Mapping[str, float]) -> float:
    result = value.at(values) if isinstance(value, Formula) else value
    assert isinstance(result, float), "names are checked before a case is made"
    return result


def positive(value: float, key: str) -> float:
    if not value > 0:
        raise InputError(key, f"the value is {value:g}; it must be greater than 0")
    return value


def by_bytecode(function: Callable[..., Any]) -> str:
    return Fingerprint(function).text()


def show(value: Value | Series, spell: Spelling = by_bytecode) -> str:
    if isinstance(value, Series):
        return value.text
    source = value.source if isinstance(value, Formula) else value
    return spell(source) if callable(source) else trees.show(source)


@dataclass(frozen=True, eq=False)
class OpenFormula(Formula):
    """It may use the variables `offered`, and does use `variables`: a callable, by the names `arguments`."""

    offered: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()
    arguments: tuple[str, ...] = ()

    def bound(self, values: Mapping[str, float]) -> Expression:
        if not callable(self.source):
            return Expression(trees.substitute(self.source, {name: values[name] for name in self.names}))
        function, renamed = self.with_keywords(values), dict(zip(self.variables, self.arguments, strict=True))
        return Expression.of(
            lambda **given: function(**{renamed[name]: given[name] for name in given}), self.variables, self.key
        )


def read_open(given: object, key: str, leading: Sequence[str], others: Sequence[str] = ()) -> OpenFormula:
    """A callable takes variables by their names, but may call a scheme's `leading` ones anything if they come first."""
    offered = (*leading, *others)
    if callable(given):
        return _of_callable(given, key, leading, offered)
    if isinstance(given, Mapping):
        raise InputError(key, f"expected an expression in quotes, in {', '.join(leading)}, not {quoted(given)}")
    tree = parse(given, key, may_call_flux="f" in others) if isinstance(given, str) else finite(given, key)
    used = trees.names_in(tree)
    variables = tuple(name for name in offered if name in used and name not in trees.FLUX_CALLS)
    return OpenFormula(key, None, used.difference(variables), tree, (), offered, variables)


def _of_callable(function: Callable[..., Any], key: str, leading: Sequence[str], offered: Sequence[str]) -> OpenFormula:
    try:
        kinds = {argument.kind for argument in inspect.signature(function).parameters.values()}
    except ValueError:  # built in, like numpy.sin
        kinds = {inspect.Parameter.POSITIONAL_ONLY}
    if inspect.Parameter.POSITIONAL_ONLY in kinds:
        raise InputError(key, f"its arguments must have names, as in lambda {', '.join(leading)}: ...")
    required = required_arguments(function)
    meanings = {name: canonical_name(name) for name in required if canonical_name(name) in offered}
    # A density need not depend on u, so there an unknown name may be anything.
    if set(leading).isdisjoint(meanings.values()) and "u" not in leading:
        meanings |= {name: variable for name, variable in zip(required, leading, strict=False) if name not in meanings}
    keywords = tuple(name for name in required if name not in meanings)
    names = frozenset(map(canonical_name, keywords))
    return OpenFormula(key, None, names, function, keywords, tuple(offered), tuple(meanings.values()), tuple(meanings))
