"""A sweep and a store with other axes. A constant that became an axis has the stored cases land at its old value."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netstudy.store.labels import Array, Axis, Indices, is_text
from netstudy.store.schema import AxisEntry
from netstudy.sweep.definition.columns import Column


class Move(NamedTuple):
    """Some of a store's cases by their flat index, and what it becomes."""

    cases: Indices
    targets: Indices

    def taken(self, which: Array) -> "Move":
        return Move(self.cases[which], self.targets[which])


def parameters_of(axes: Sequence[Axis]) -> list[str]:
    return [name for axis in axes for name in axis.columns]


def can_become(few: Sequence[Axis], many: Sequence[Axis]) -> bool:
    """Whether `many` are `few` with more parameters, each on an axis of its own or on one of theirs."""
    known = set(parameters_of(few))
    for axis in many:
        found = [other for other in few if other.columns.keys() & axis.columns.keys()]
        if len(found) > 1 or (found and not found[0].columns.keys() <= axis.columns.keys()):
            return False
        if found and axis.columns.keys() <= known and found[0].name != axis.name:
            return False
    return known <= set(parameters_of(many))


def axes_text(axes: Sequence[Axis]) -> str:
    return f"[{', '.join(sorted(str(AxisEntry.of(axis)) for axis in axes))}]"


def completed(axes: Sequence[Axis], like: Axis, labels: Mapping[str, Column]) -> Axis:
    """The one of `axes` that shares a parameter with `like`, or else a single row, with its other parameters."""
    base = next((axis for axis in axes if axis.columns.keys() & like.columns.keys()), None)
    size, added = len(base) if base else 1, [name for name in like.columns if name in labels]
    columns = {name: np.repeat(labels[name].labels, size) for name in added}
    keys = {name: labels[name].keys * size for name in added if labels[name].keys}
    objects = {name: labels[name].objects for name in added if labels[name].objects}
    if base is None:
        return Axis(like.name, columns, keys, objects)
    return Axis(like.name, {**base.columns, **columns}, {**base.keys, **keys}, {**base.objects, **objects}, base.drawn)


def landed(
    stored: Sequence[Axis], sweep: Sequence[Axis], parts: Sequence[tuple[Array, Mapping[str, Column]]]
) -> tuple[list[Axis], Move]:
    """The store's next axes, and where its cases go. Each of `parts` is some cases, and their new labels."""
    axes, places = [], []
    for wanted in sweep:
        pieces = [_comparable(completed(stored, wanted, labels), wanted) for _, labels in parts]
        dims = [dim for dim, axis in enumerate(stored) if axis.columns.keys() & wanted.columns.keys()]
        axis = pieces[0] if dims and pieces else replace(wanted, objects={})
        along = []
        for piece, (cases, _) in zip(pieces, parts, strict=True):
            axis, positions = axis.grown(piece)
            along.append(positions[np.nonzero(cases)[dims[0]]] if dims else np.repeat(positions, cases.sum()))
        axes.append(axis)
        places.append(_joined(along))
    sources = _joined([np.flatnonzero(cases) for cases, _ in parts])
    return axes, Move(sources, np.ravel_multi_index(places, tuple(map(len, axes))))


def _joined(parts: Sequence[Indices]) -> Indices:
    return np.concatenate([np.empty(0, dtype=np.intp), *parts])


def _comparable(axis: Axis, wanted: Axis) -> Axis:
    """With keys where one has text and the other numbers, as an axis needs that is to hold both."""
    keys, columns = dict(axis.keys), dict(axis.columns)
    for name, column in axis.columns.items():
        kinds = {"text" if is_text(each) else each.dtype.kind == "b" for each in (column, wanted.columns[name])}
        if len(kinds) > 1 and name not in keys:
            keys[name] = axis.keys_of(name)
            columns[name] = column if is_text(column) else np.array(keys[name], dtype=object)
    return Axis(axis.name, columns, keys, drawn=axis.drawn)
