"""The labels along a store's axes."""

import json
import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from netstudy.base.digest import digest
from netstudy.errors import InputError
from netstudy.store.rounding import label_classes

Array: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[np.intp]
Label: TypeAlias = float | str
# Gives a parameter's label its proper form, or refuses it: (parameter, label, key) -> label.
LabelReader = Callable[[str, object, str], object]
# An attribute of a drawn axis in a dataset: how many of the dataset's cases have no result.
WITHOUT_RESULT = "cases_without_result"
SEVERAL_DRAWS = "samples of several seeds or ranges"


@dataclass(frozen=True, eq=False)
class Axis:
    """One dimension. Each of `columns` is a parameter: a plain axis has one, of its own name.

    A column that is not all numbers, all text or all booleans is shown as text, and has `keys` that say what each
    label stands for: None and "None" look alike, but their keys differ. Only a sweep's axes have `objects`, which is
    what a function gets in place of a label. `drawn` says how samples were made, or is `SEVERAL_DRAWS`.
    """

    name: str
    columns: Mapping[str, Array]
    keys: Mapping[str, list[str]] = field(default_factory=dict)
    objects: Mapping[str, Mapping[Label, object]] = field(default_factory=dict)
    drawn: str = ""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def is_plain(self) -> bool:
        return self.name in self.columns

    @property
    def is_for_estimates(self) -> bool:
        """Whether its rows must all be of one draw. Those of `sobol` need not."""
        return self.drawn.startswith(("random", "saltelli"))

    def coordinates(self) -> dict[str, Array]:
        """Parameters that vary together are indexed by their row number."""
        return dict(self.columns) if self.is_plain else {self.name: np.arange(len(self)), **self.columns}

    def rows(self) -> list[Hashable]:
        """Labels as Python values, for which 2 and 2.0 are equal."""
        lists = [self.columns[name].tolist() for name in sorted(self.columns)]
        return lists[0] if len(lists) == 1 else list(zip(*lists, strict=True))

    def at(self, position: int) -> dict[str, Any]:
        return {name: column[position : position + 1].tolist()[0] for name, column in self.columns.items()}

    def keys_of(self, name: str) -> list[str]:
        return self.keys.get(name) or list(map(label_key, self.columns[name].tolist()))

    def taken(self, positions: Indices) -> "Axis":
        columns = {name: column[positions] for name, column in self.columns.items()}
        keys = {name: [keys[i] for i in positions.tolist()] for name, keys in self.keys.items()}
        return Axis(self.name, columns, keys, self.objects, self.drawn)

    def order(self) -> Indices:
        """The positions as analysis shows them: numbers rising, and all else as stored."""
        column = self.columns.get(self.name)
        return np.argsort(column) if column is not None and column.dtype.kind in "iuf" else np.arange(len(self))

    def folder(self, position: int) -> str:
        """A label as part of a path, which no growth changes. Text goes in by position, so that none becomes a path."""
        if not self.is_plain:
            return str(position)
        if self.name in self.keys:
            first, key = self.keys[self.name][0], self.keys[self.name][position]
            if _is_number(first):  # the axis may have had only numbers once
                return key if _is_number(key) else f"at{position}"
        label = self.at(position)[self.name]
        return label_text(label) if type(label) in (int, float) else str(position)

    def digest(self) -> str:
        return digest(b"".join(_content(self.columns[name]) for name in sorted(self.columns)))

    def grown(self, wanted: "Axis") -> tuple["Axis", Indices]:
        """This axis with the new labels of `wanted` appended, and where each of `wanted` is on it."""
        mixed = self._mixed_with(wanted)
        for name, column in self.columns.items():
            if name not in mixed and _kind(column) != _kind(wanted.columns[name]):
                stored, given = _kind(column), _kind(wanted.columns[name])
                raise InputError(f"sweep.{name}", f"the store has {stored} here, not {given}; use another store")
        positions = self.positions_of(wanted)
        new = np.flatnonzero(positions < 0)
        if not len(new):
            return self, positions
        positions[new] = len(self) + np.arange(len(new))
        added = wanted.taken(new)
        keys = {name: self.keys_of(name) + added.keys_of(name) for name in mixed}
        columns = {}
        for name, old in self.columns.items():
            labels = old.tolist() + added.columns[name].tolist()
            columns[name] = column_of(distinct_labels(keys[name], map(label_text, labels)) if name in mixed else labels)
        return Axis(self.name, columns, keys, drawn=self._drawn_with(wanted, positions)), positions

    def _drawn_with(self, wanted: "Axis", positions: Indices) -> str:
        """An estimate over the axis would take rows of two distributions for one."""
        goes_on = len(wanted) > len(self) and np.array_equal(positions, np.arange(len(wanted)))
        if goes_on or not (self.drawn or wanted.drawn):
            return wanted.drawn or self.drawn
        if not (self.is_for_estimates or wanted.is_for_estimates):
            return SEVERAL_DRAWS
        one, other = (axis.drawn or "values that were not drawn" for axis in (self, wanted))
        raise InputError(
            f"sweep.{self.name}",
            f"samples cannot share a store with others, since estimates would mix them ({one}; and {other}). "
            "Keep them apart, or let a run replace this store with --overwrite (overwrite=True in Python)",
        )

    def _mixed_with(self, other: "Axis") -> list[str]:
        """The parameters whose labels on both axes no one array of numbers, text or booleans can hold."""
        mixed = []
        for name, column in self.columns.items():
            both = column, other.columns[name]
            are_wide = any(map(has_long_integers, both)) and not any(map(is_text, both))
            are_too_wide = are_wide and not fit_one_array(both[0].tolist() + both[1].tolist())
            if name in self.keys or name in other.keys or are_too_wide:
                mixed.append(name)
        return mixed

    def _by_keys(self, names: Sequence[str]) -> "Axis":
        return Axis(self.name, {**self.columns, **{name: column_of(self.keys_of(name)) for name in names}})

    def positions_of(self, wanted: "Axis") -> Indices:
        """Where each label of `wanted` is, or -1. One that is not here takes a free place that agrees to rounding."""
        if mixed := self._mixed_with(wanted):
            return self._by_keys(mixed).positions_of(wanted._by_keys(mixed))
        if all(np.array_equal(column, wanted.columns[name]) for name, column in self.columns.items()):
            return np.arange(len(self))
        known = {row: position for position, row in enumerate(self.rows())}
        positions = np.array([known.get(row, -1) for row in wanted.rows()], dtype=np.intp)
        unplaced, free = np.flatnonzero(positions < 0), np.delete(np.arange(len(self)), positions[positions >= 0])
        if len(unplaced) and len(free):
            classes = [_classes(column, wanted.columns[name]) for name, column in self.columns.items()]
            rows = list(zip(*classes, strict=True))
            places = {rows[position]: position for position in free[::-1].tolist()}
            positions[unplaced] = [places.pop(rows[len(self) + i], -1) for i in unplaced.tolist()]
        return positions


def as_given(name: str, label: object, key: str) -> object:
    """The `LabelReader` for a function, which may take anything."""
    return label


def along_axes(axes: Sequence[Axis]) -> dict[str, Array]:
    """Each parameter's labels, shaped to lie along its own axis."""
    columns = ((axis, *column) for axis in axes for column in axis.columns.items())
    return {name: labels.reshape([-1 if other is axis else 1 for other in axes]) for axis, name, labels in columns}


def column_of(values: Sequence[object]) -> Array:
    """Labels as int64, uint64, float64, bool or text of any length."""
    if len(values) and isinstance(values[0], str):
        return np.array(list(values), dtype=object)
    column = np.asarray(values)
    needs_no_sign = column.dtype.kind == "f" and set(map(type, values)) == {int}
    return np.array(values, np.uint64) if needs_no_sign else column


def fit_one_array(numbers: Sequence[Any]) -> bool:
    """Whether 64 bits of one kind hold each of these exactly."""
    whole = [number for number in numbers if type(number) is int]
    least, most = min(whole, default=0), max(whole, default=0)
    if len(whole) < len(numbers):
        return max(-least, most) <= 2**53
    return (least >= -(2**63) and most < 2**63) or (least >= 0 and most < 2**64)


def has_long_integers(array: Array) -> bool:
    """Whether a float could not hold them all."""
    return array.dtype.kind in "iu" and array.size > 0 and max(-int(array.min()), int(array.max())) > 2**53


def label_key(label: object) -> str:
    """The key of a plain label. It is the same for 2 and 2.0, and text is in quotes."""
    return repr(label) if isinstance(label, str) else label_text(label)


def distinct_labels(keys: Iterable[str], wishes: Iterable[str]) -> list[str]:
    """A label for each key: its wish, unless an earlier key has that. Then it is the key, in <> if need be."""
    labels: dict[str, str] = {}
    taken: set[str] = set()
    keys = list(keys)
    for key, wish in zip(keys, wishes, strict=True):
        if key not in labels:
            label = key if wish in taken else wish
            while label in taken:
                label = f"<{label}>"
            labels[key] = label
            taken.add(label)
    return [labels[key] for key in keys]


def is_text(array: Array) -> bool:
    return array.dtype.kind in "OUT"


def label_text(label: object) -> str:
    return repr(label).removesuffix(".0") if isinstance(label, float) else str(label)


def first_labels_text(labels: Array) -> str:
    return ", ".join(map(label_text, labels[:12].tolist())) + (", ..." if len(labels) > 12 else "")


def case_text(labels: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={label_text(label)}" for name, label in labels.items())


def _content(column: Array) -> bytes:
    if is_text(column) or has_long_integers(column):
        return json.dumps(column.tolist()).encode()
    return column.astype("<f8").tobytes()


def _is_number(key: str) -> bool:
    return re.fullmatch(r"-?(inf|\d+(\.\d+)?(e[-+]\d+)?)", key) is not None


def _classes(stored: Array, wanted: Array) -> Sequence[Hashable]:
    """For the labels of both, something that is equal where they are one label."""
    if "f" in (stored.dtype.kind, wanted.dtype.kind):
        return label_classes(stored.astype(float), wanted.astype(float))
    return [*stored.tolist(), *wanted.tolist()]


def _kind(column: Array) -> str:
    return "names" if is_text(column) else "true and false" if column.dtype.kind == "b" else "numbers"
