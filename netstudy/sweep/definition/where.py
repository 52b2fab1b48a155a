"""Which cases of a sweep are skipped: those for which `where` is false."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from netstudy.errors import InputError, NetstudyError, quoted, unknown
from netstudy.expressions.parser import canonical_name, parse
from netstudy.expressions.trees import Tree, evaluate, names_in
from netstudy.identity.scopes import arguments_of
from netstudy.store.labels import Array, Axis, Indices, case_text, first_labels_text, is_text
from netstudy.sweep.definition.grid import Grid
from netstudy.sweep.definition.naming import readable
from netstudy.sweep.definition.task import Identity

Condition = str | Callable[..., object]
_BATCH = 2**16
# Expressions know only numbers, so each of these is given a name, whose value is 0 or 1.
_TEXT_TEST = re.compile(r"""([^\W\d]\w*)\s*(==|!=)\s*(["'])(.*?)\3""")


class Where:
    """An expression, or a callable that takes by name what it needs. Both may use the axes and the constants.

    The name of an axis of rows, such as samples, stands for the row's number in the sweep.
    """

    def __init__(self, given: object, identity: Identity, axes: Sequence[Axis]) -> None:
        swept = [name for axis in axes for name in axis.columns]
        known = {canonical_name(name): name for name in [*identity.names(), *swept, *(axis.name for axis in axes)]}
        self.test: Tree | Callable[..., object]
        self.texts: dict[str, tuple[str, str]] = {}
        if isinstance(given, str):
            numeric = _TEXT_TEST.sub(self._named, given)
            if "'" in numeric or '"' in numeric:
                raise InputError("where", "text can only be compared with a name, as in scheme == 'godunov' or with !=")
            self.test = parse(numeric, "where")
            asked = sorted(names_in(self.test) - self.texts.keys() | {name for name, _ in self.texts.values()})
        elif callable(given):
            self.test, asked = given, _asked_by(given, swept, known)
        else:
            raise InputError("where", f'expected an expression such as "a >= b", or a function, not {quoted(given)}')
        for name in (name for name in asked if canonical_name(name) not in known):
            raise InputError("where", unknown("name", name, known.values()))
        # The name in the study for each one in the test.
        self.names = {name: known[canonical_name(name)] for name in asked}
        self.notes = [note for axis in axes for note in self._unknown_labels(axis)]

    def _unknown_labels(self, axis: Axis) -> Iterator[str]:
        """It is no mistake, since the sweep may have had that label before."""
        for name, text in self.texts.values():
            labels = axis.columns.get(self.names[name])
            if labels is not None and is_text(labels) and text not in labels:
                yield f"where: no case has {name} == {quoted(text)}; the labels are {first_labels_text(labels)}"

    def _named(self, test: re.Match[str]) -> str:
        name = f"_text_{len(self.texts)}"
        self.texts[name] = canonical_name(test[1]), test[4]
        return f"({name} {test[2]} 1)"

    def skipped(self, identity: Identity, grid: Grid) -> Array:
        """Those of the sweep's cases, over the store's axes. It is asked once for each combination that it can tell."""
        needed = set(self.names.values())
        dims = [dim for dim, axis in enumerate(grid.axes) if needed & {axis.name, *axis.columns}]
        if not needed <= grid.names | identity.constants().keys():  # worked out from the labels, who knows which
            dims = list(range(len(grid.axes)))
        places = [along if dim in dims else along[:1] for dim, along in enumerate(grid.positions)]
        cases = np.ravel(np.ravel_multi_index(np.ix_(*places), grid.shape) if places else 0)
        batches = np.split(cases, range(_BATCH, len(cases), _BATCH))
        holds = np.concatenate([self._holds(identity, grid, batch) for batch in batches])
        skipped = np.zeros(grid.shape, dtype=bool)
        skipped[np.ix_(*grid.positions)] = ~holds.reshape(list(map(len, places)))
        return skipped

    def _holds(self, identity: Identity, grid: Grid, cases: Indices) -> Array:
        numbers = {name: along for name, along in grid.row_numbers(cases).items() if name in self.names.values()}
        needed = set(self.names.values()) - numbers.keys()
        rows, is_swept = grid.parameters(cases), needed <= grid.names
        found: list[Any] = []
        valid = np.ones(len(rows), dtype=bool)
        for i, labels in enumerate(rows):
            try:
                values = identity.values(labels, needed) if callable(self.test) or not is_swept else labels
            except NetstudyError:  # such a case is run, and fails with the reason
                valid[i] = False
                continue
            given = {name: numbers[own][i] if own in numbers else values[own] for name, own in self.names.items()}
            for key, (name, text) in self.texts.items():
                given[key] = _is_text(name, labels.get(self.names[name], given[name]), text)
            found.append(_called(self.test, given, labels) if callable(self.test) else given)
        holds = np.ones(len(rows), dtype=bool)
        holds[valid] = found if callable(self.test) else _evaluated(self.test, found)
        return holds


def _asked_by(function: Callable[..., object], swept: Sequence[str], known: Mapping[str, str]) -> list[str]:
    parameters = arguments_of(function).values()
    named = [each for each in parameters if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]
    asked = [each.name for each in named if each.default is each.empty or canonical_name(each.name) in known]
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters)
    return list(dict.fromkeys([*asked, *(swept if takes_any else ())]))


def _is_text(name: str, label: object, text: str) -> bool:
    if isinstance(label, int | float):
        raise InputError("where", f"{name} is the number {label}; write {quoted(text)} without quotes")
    return readable(label) == text


def _called(function: Callable[..., object], given: Mapping[str, object], labels: Mapping[str, object]) -> bool:
    try:
        answer = function(**given)
        if answer is None:
            raise TypeError("it returned None, not true or false")
        return bool(answer)
    except Exception as error:
        raise InputError("where", f"for {case_text(labels) or 'the case'}: {type(error).__name__}: {error}") from error


def _evaluated(tree: Tree, rows: Sequence[Mapping[str, object]]) -> Array:
    columns = {name: [row[name] for row in rows] for name in names_in(tree)}
    for name, column in columns.items():
        for value in (value for value in column if not isinstance(value, int | float | np.number | np.bool_)):
            advice = "compare it with a label in quotes, or in Python give a function"
            raise InputError("where", f"{name} is {quoted(value)}, and no number; {advice}")
    with np.errstate(all="ignore"):
        values = evaluate(tree, {name: np.array(column, dtype=float) for name, column in columns.items()})
    return np.broadcast_to(np.asarray(values) != 0, len(rows))
