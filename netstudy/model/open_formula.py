"""Formulas in several variables: sources, measures, and the parts of a user's scheme."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from netstudy.errors import InputError, quoted
from netstudy.expressions import trees
from netstudy.expressions.expression import Expression
from netstudy.expressions.parser import canonical_name, parse
from netstudy.model.formula import Formula, finite, required_arguments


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
        return Expression.of(lambda **given: function(**{renamed[name]: given[name] for name in given}), self.variables)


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
