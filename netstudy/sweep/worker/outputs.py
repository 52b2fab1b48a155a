"""What a task returns, checked and stacked into arrays over cases."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from netstudy.errors import NetstudyError, quoted
from netstudy.store.labels import Array, Indices, is_text
from netstudy.store.schema import BOOKKEEPING, Variable
from netstudy.sweep.definition.task import Remarked, Task
from netstudy.sweep.worker.remarks import Tally, tallied

_STORED_AS = {"b": np.bool_, "i": np.float64, "u": np.float64, "f": np.float64, "c": np.complex128}
_NUMBERS = {float: "f", int: "f", bool: "b"}


class OutputError(NetstudyError):
    """A case returned something that cannot be stored."""


@dataclass
class Batch:
    """Cases of one group whose results have the same names, shapes and coordinates."""

    cases: Indices
    seconds: Array
    variables: dict[str, Variable]
    coordinates: dict[str, Variable]
    remarks: dict[str, Tally]


@dataclass
class _Pile:
    described: dict[str, tuple[tuple[str, ...], Mapping[str, Any]]]
    coordinates: dict[str, Variable]
    cases: list[int] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    rows: list[list[Any]] = field(default_factory=list)


class Collector:
    def __init__(self, task: Task, axis_names: frozenset[str]) -> None:
        self.task, self.axis_names = task, axis_names
        self.failures: dict[int, str] = {}
        self.bytes = 0
        self._remarks: dict[int, Mapping[str, str]] = {}
        self._piles: dict[object, _Pile] = {}

    def add(self, case: int, group: int, seconds: float, returned: Any) -> None:
        if type(returned) is Remarked:
            returned, self._remarks[case] = returned.results, dict(returned.remarks)
        described = self.task.described
        coordinates: dict[str, Variable] = {}
        if type(returned) is not dict or any(hasattr(value, "dims") for value in returned.values()):
            returned, described, coordinates = self._unpack(returned)
        form: list[object] = [group, *[(k, c.dims, repr(c.values.tolist())) for k, c in coordinates.items()]]
        row = []
        for name, value in returned.items():
            if type(value) in _NUMBERS and not (type(value) is int and abs(value) > 2**53):
                form.append((name, _NUMBERS[type(value)]))
            else:
                value = _numeric(name, value)
                form.append((name, value.dtype.kind, value.shape, described.get(name, ((),))[0]))
                self.bytes += value.nbytes
            row.append(value)
        key = tuple(form)
        if key not in self._piles:
            self._piles[key] = _Pile(self._describe(returned, row, described, coordinates), coordinates)
        pile = self._piles[key]
        pile.cases.append(case)
        pile.seconds.append(seconds)
        pile.rows.append(row)

    def batches(self) -> list[Batch]:
        """The finite results. The others join `failures`."""
        batches = []
        for pile in self._piles.values():
            cases, good = np.array(pile.cases), np.ones(len(pile.cases), dtype=bool)
            stacks = {}
            for name, column in zip(pile.described, zip(*pile.rows, strict=True), strict=True):
                stacked = np.array(column)
                stacks[name] = stacked = stacked.astype(_STORED_AS[stacked.dtype.kind], copy=False)
                finite = np.isfinite(stacked).all(axis=tuple(range(1, stacked.ndim)))
                self.failures.update(dict.fromkeys(cases[good & ~finite].tolist(), f"{name} is not finite"))
                good &= finite
            variables = {name: Variable(dims, stacks[name][good], a) for name, (dims, a) in pile.described.items()}
            if good.any():
                remarks = tallied({case: self._remarks[case] for case in self._remarks.keys() & cases[good].tolist()})
                batches.append(Batch(cases[good], np.array(pile.seconds)[good], variables, pile.coordinates, remarks))
        return batches

    def _unpack(self, returned: Any) -> tuple[dict[str, Any], dict[str, Any], dict[str, Variable]]:
        if not isinstance(returned, Mapping):
            kind = type(returned).__name__
            raise OutputError(f'the function returned {kind}; return a dict such as {{"drag": 1.5}}, or a Dataset')
        values, described = {}, {}
        coordinates: dict[str, Variable] = {}
        for name, value in returned.items():
            values[name] = value
            if hasattr(value, "dims"):
                described[name] = tuple(value.dims), _plain(value.attrs)
                for key, coordinate in value.coords.items():
                    labels = np.array(coordinate.values)
                    if coordinate.dims == (key,) or is_text(labels):
                        if labels.dtype.kind not in "biufOUT":
                            raise OutputError(f"the coordinate {key} is {labels.dtype}; use numbers or text")
                        labels = labels.astype(str).astype(object) if is_text(labels) else labels
                        new = Variable(coordinate.dims, labels, _plain(coordinate.attrs))
                        if not np.array_equal(coordinates.setdefault(key, new).values, labels):
                            raise OutputError(f"two results have different coordinates {key}; rename one")
                    elif key not in self.axis_names:  # it may differ from case to case
                        values[key], described[key] = labels, (coordinate.dims, _plain(coordinate.attrs))
        return values, described, {k: c for k, c in coordinates.items() if c.dims or k not in self.axis_names}

    def _describe(
        self, returned: Mapping[str, Any], row: list[Any], known: Mapping[str, Any], coordinates: Mapping[str, Any]
    ) -> dict[str, Any]:
        described = {}
        sizes: dict[str, int] = {}
        for name, value in zip(returned, row, strict=True):
            dims = tuple(f"{name}_dim_{i}" for i in range(np.ndim(value)))
            described[name] = dims, _ = known.get(name, (dims, {"long_name": name}))
            for dim, size in zip(dims, np.shape(value), strict=True):
                if sizes.setdefault(dim, size) != size:
                    raise OutputError(f"two results differ in the size of the dimension {dim}; rename one")
        taken = {name.casefold() for name in (*self.axis_names, *BOOKKEEPING, "fields", "network")}
        for name in [*described, *{**sizes, **coordinates}]:
            if not (isinstance(name, str) and name.isidentifier()) or name.startswith("__"):
                raise OutputError(f"{quoted(name)} cannot name a result; use letters, digits and _")
            if name.casefold() in taken:
                raise OutputError(f"the name {name} is taken by an axis or another result; rename the result")
            taken.add(name.casefold())
        return described


def _numeric(name: str, value: Any) -> Array:
    """A copy, since the function may reuse its array. Whole numbers become floats: a later case may not be whole."""
    array = np.array(np.ma.filled(value.astype(float), np.nan) if np.ma.isMaskedArray(value) else value)
    kind = array.dtype.kind
    if kind not in _STORED_AS or (kind in "iu" and np.abs(array).max(initial=0) > 2**53):
        raise OutputError(f"the result {name} is {quoted(value)}; it must be numbers, and whole ones below 2^53")
    return array.astype(_STORED_AS[kind], copy=False)


def _plain(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes that describe a variable, without those that tell xarray to decode it."""
    return {k: v for k, v in attributes.items() if k in ("long_name", "units", "description") and isinstance(v, str)}
