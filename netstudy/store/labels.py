"""The labels along a store's axes."""

import json
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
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


@dataclass(frozen=True, eq=False)
class Axis:
    """One dimension. Each of `columns` is a parameter: a plain axis has one, of its own name."""

    name: str
    columns: Mapping[str, Array]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def is_plain(self) -> bool:
        return self.name in self.columns

    def coordinates(self) -> dict[str, Array]:
        """Parameters that vary together are indexed by their row number."""
        return dict(self.columns) if self.is_plain else {self.name: np.arange(len(self)), **self.columns}

    def rows(self) -> list[Hashable]:
        """Labels as Python values, for which 2 and 2.0 are equal."""
        lists = [self.columns[name].tolist() for name in sorted(self.columns)]
        return lists[0] if len(lists) == 1 else list(zip(*lists, strict=True))

    def at(self, position: int) -> dict[str, Any]:
        return {name: column[position : position + 1].tolist()[0] for name, column in self.columns.items()}

    def order(self) -> Indices:
        """The positions as analysis shows them: numbers rising, and all else as stored."""
        column = self.columns.get(self.name)
        return np.argsort(column) if column is not None and column.dtype.kind in "if" else np.arange(len(self))

    def digest(self) -> str:
        columns = [self.columns[name] for name in sorted(self.columns)]
        return digest(
            b"".join(json.dumps(c.tolist()).encode() if is_text(c) else c.astype("<f8").tobytes() for c in columns)
        )

    def grown(self, wanted: "Axis") -> tuple["Axis", Indices]:
        """This axis with the new labels of `wanted` appended, and where each of `wanted` is on it."""
        for name, column in self.columns.items():
            if _kind(column) != _kind(wanted.columns[name]):
                stored, given = _kind(column), _kind(wanted.columns[name])
                raise InputError(f"sweep.{name}", f"the store has {stored} here, not {given}; use another store")
        positions = self.positions_of(wanted)
        new = positions < 0
        if not new.any():
            return self, positions
        positions[new] = len(self) + np.arange(new.sum())
        columns = {name: np.concatenate([old, wanted.columns[name][new]]) for name, old in self.columns.items()}
        return Axis(self.name, columns), positions

    def positions_of(self, wanted: "Axis") -> Indices:
        """Where each label of `wanted` is, or -1. One that is not here takes a free place that agrees to rounding."""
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


def column_of(values: Sequence[object]) -> Array:
    """Labels as int64, float64, bool or text of any length."""
    if len(values) and isinstance(values[0], str):
        return np.array(list(values), dtype=object)
    return np.asarray(values)


def is_text(array: Array) -> bool:
    return array.dtype.kind in "OUT"


def label_text(label: object) -> str:
    return repr(label).removesuffix(".0") if isinstance(label, float) else str(label)


def first_labels_text(labels: Array) -> str:
    return ", ".join(map(label_text, labels[:12].tolist())) + (", ..." if len(labels) > 12 else "")


def case_text(labels: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={label_text(label)}" for name, label in labels.items())


def _classes(stored: Array, wanted: Array) -> Sequence[Hashable]:
    """For the labels of both, something that is equal where they are one label."""
    if "f" in (stored.dtype.kind, wanted.dtype.kind):
        return label_classes(stored.astype(float), wanted.astype(float))
    return [*stored.tolist(), *wanted.tolist()]


def _kind(column: Array) -> str:
    return "names" if is_text(column) else "true and false" if column.dtype.kind == "b" else "numbers"
