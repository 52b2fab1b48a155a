"""A function of several named variables, with every parameter put in: a tree, or else a callable."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from netstudy.expressions.callables import Pointwise
from netstudy.expressions.tracing import Term, Untraceable, as_term, trace_by_name
from netstudy.expressions.trees import FLUX_CALLS, Tree, evaluate, expanded, names_in, substitute


@dataclass(frozen=True)
class Expression:
    """`function` takes `arguments` as keywords, and `untraced` says why it has not become a tree."""

    tree: Tree | None = None
    function: Callable[..., Any] | None = None
    arguments: tuple[str, ...] = ()
    untraced: str = ""

    @classmethod
    def of(cls, function: Callable[..., Any], arguments: Sequence[str], key: str = "") -> "Expression":
        try:
            return cls(trace_by_name(function, arguments))
        except Untraceable as reason:
            return cls(None, Pointwise(function, key), tuple(arguments), str(reason))

    @property
    def names(self) -> frozenset[str]:
        return frozenset(self.arguments) if self.tree is None else names_in(self.tree)

    def __call__(self, **given: Any) -> Any:
        """Its values, for arrays; or its term, for terms. What it does not use may be given too."""
        if self.tree is None:
            assert self.function is not None
            with np.errstate(all="ignore"):
                return self.function(**{name: given[name] for name in self.arguments})
        if not any(isinstance(value, Term) for value in given.values()):
            with np.errstate(all="ignore"):
                return evaluate(self.tree, given)
        calls = {name: functools.partial(_on_tree, given.pop(name)) for name in FLUX_CALLS if name in given}
        trees = {name: as_term(value).tree for name, value in given.items()}
        return Term(expanded(substitute(self.tree, trees, fold=False), calls))


def _on_tree(function: Callable[[Term], Any], argument: Tree) -> Tree:
    return as_term(function(Term(argument))).tree
