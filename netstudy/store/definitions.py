"""How two definitions of a study differ, and which cases a difference concerns."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import TypedDict

import numpy as np

from netstudy.errors import InputError, StoreError
from netstudy.expressions.parser import parse
from netstudy.expressions.trees import evaluate, names_in
from netstudy.store.labels import Array, Axis, label_text

# All that decides the results, as text by section and key. The section "" holds for every case, and "scheme=mine"
# for those with that label. Any other section holds details, which only the task can compare.
Definition = dict[str, dict[str, str]]
# For each section that differs, a phrase for each difference.
Changes = dict[str, list[str]]

MEASURE, PARAMETER = "measure.", "parameters."
# The text of an entry whose key is a doubt about the cases.
UNKNOWN = "not known"
KEEP_OR_REDO = (
    "With --on-change keep its finished cases stay as they are, and with --on-change redo they are computed again "
    '(on_change="keep" or "redo" in Python)'
)


class Earlier(TypedDict):
    """A definition that a store has had, and how its present one differs."""

    definition: Definition
    changes: Changes


class Corrected(StoreError):
    """A correction to netstudy has changed a store's numbers."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


def is_compared(section: str) -> bool:
    name, is_labelled, _ = section.partition("=")
    return not section or bool(is_labelled and name.isidentifier())


def differences(old: Definition, new: Definition) -> Changes:
    """A section that only one side has is no difference."""
    sections = filter(is_compared, sorted(old.keys() & new.keys()))
    found = {section: section_changes(old[section], new[section]) for section in sections}
    return {section: [_placed(section, text) for text in texts] for section, texts in found.items() if texts}


def _placed(section: str, text: str) -> str:
    """The keys of a set of initial data name it, but not those of an object's code."""
    is_named = not section or text.startswith((section.replace("=", "."), "exact.", "schemes.", PARAMETER))
    return text if is_named else f"{section.removesuffix('=')}: {text}"


def section_changes(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    """A measure may come and go. So may a parameter: what begins or ceases to use it is a change by itself."""
    keys = [key for key in {**old, **new} if (key in old and key in new) or not key.startswith((MEASURE, PARAMETER))]
    return [change_text(key, old.get(key), new.get(key)) for key in keys if old.get(key) != new.get(key)]


def with_measures_of(old: Definition, new: Definition) -> Definition:
    """`new` with the measures that only `old` has, so that one that comes back with another meaning is a change."""
    if all(key in new[""] for key in old[""] if key.startswith(MEASURE)):
        return new
    left = {key: text for key, text in old[""].items() if key.startswith((MEASURE, PARAMETER)) and key not in new[""]}
    return new | {"": new[""] | left}


def change_text(key: str, old: str | None, new: str | None) -> str:
    if old == UNKNOWN:
        return key
    if old is None or new is None:
        return f"{key} is new" if old is None else f"{key} is gone"
    is_digest = len(old) == 16 and all(c in "0123456789abcdef" for c in old)
    return f"{key} changed" if is_digest else f"{key} changed from {_excerpt(old, new)} to {_excerpt(new, old)}"


def _excerpt(text: str, other: str, most: int = 80) -> str:
    """Of a long text, the words from just before it departs from the other."""
    if max(len(text), len(other)) <= most:
        return text
    alike = next(i for i in range(len(text) + 1) if i == len(text) or text[i] != other[i : i + 1])
    start = text.rfind(" ", 0, max(alike - most // 4, 0)) + 1
    stop = len(text) if len(text) <= start + most else text.rfind(" ", start + most // 2, start + most)
    return "... " * (start > 0) + text[start : start + most if stop < 0 else stop] + " ..." * (stop != len(text))


def listed(phrases: Iterable[str], most: int = 6) -> str:
    distinct = list(dict.fromkeys(phrases))
    return "; ".join(distinct[:most]) + (f"; and {len(distinct) - most} more" if len(distinct) > most else "")


def concerned(sections: Iterable[str], axes: Sequence[Axis]) -> Array:
    """The cases for which any of these sections holds. That of a label which is on no axis holds for all."""
    cases = np.zeros(tuple(map(len, axes)), dtype=bool)
    for section in sections:
        name, _, label = section.partition("=")
        dims = [dim for dim, axis in enumerate(axes) if name in axis.columns]
        if not dims:
            return np.ones_like(cases)
        axis = axes[dims[0]]
        labels = np.array(axis.keys.get(name) or list(map(label_text, axis.columns[name].tolist())), dtype=object)
        cases |= (labels == label).reshape([-1 if dim in dims else 1 for dim in range(len(axes))])
    return cases


def mixture_text(earlier: Sequence[Earlier], numbers: Array, axes: Sequence[Axis], done: int, is_redoing: bool) -> str:
    """`numbers` has the definition of each outdated case, and -1 for the others."""
    changes: list[str] = []
    for number, each in enumerate(earlier):
        for section, texts in each["changes"].items():
            if ((numbers == number) & concerned([section], axes)).any():
                changes += texts
    count = (numbers >= 0).sum()
    start = "definitions are mixed: " if count < done or len(np.unique(numbers[numbers >= 0])) > 1 else ""
    how = "a redo is unfinished, so the next run that sweeps them" if is_redoing else "--on-change redo"
    return (
        f"{start}{count:,} of {done:,} finished case(s) are of an earlier definition ({listed(changes, 3)}); "
        f"{how} computes them again"
    )


def number_in(text: str, entries: Mapping[str, str], labels: Mapping[str, Array] = {}) -> Array:
    """The value of an expression in a section's parameters. NaN for a callable, or if it needs other `labels`."""

    @functools.cache
    def value_of(name: str) -> Array:
        if name in labels:
            return labels[name].astype(float)
        return worked_out(entries[name if name == "t_end" else PARAMETER + name])

    def worked_out(expression: str) -> Array:
        tree = parse(expression, "")
        return np.asarray(evaluate(tree, {name: value_of(name) for name in names_in(tree)}))

    try:
        with np.errstate(all="ignore"):  # the labels of failed cases may give anything
            return worked_out(text)
    except (InputError, KeyError, RecursionError):
        return np.asarray(np.nan)
