"""Picking stores and labels, as the command line and `open_fields` name them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from netstudy.errors import InputError, quoted, unknown
from netstudy.store.labels import Array, Axis, Indices, first_labels_text, is_text
from netstudy.store.location import Location

Selection = Mapping[str, object]


def parse_selection(pairs: Sequence[str]) -> dict[str, str]:
    selection = {}
    for pair in pairs:
        name, equals, label = pair.partition("=")
        if not equals or name.strip() in selection:
            raise InputError("--sel", f"cannot use {quoted(pair)}; give each axis once, as in --sel a3=2")
        selection[name.strip()] = label.strip()
    return selection


def names_listed(text: str | None) -> list[str]:
    return [name.strip() for name in (text or "").split(",") if name.strip()]


def stores_in(paths: Sequence[str]) -> list[Location]:
    """A folder of stores stands for them all."""
    stores = []
    for location in map(Location, paths):
        with location.reporting("read the store"):
            names = location.names()
        inside = [] if "zarr.json" in names else [name for name in names if name.endswith(".zarr")]
        stores += [location.child(name) for name in inside] or [location]
    return stores


def matching(name: str, labels: Array, wanted: object) -> Array:
    """Where `labels` are `wanted`, which may be the text of a number."""
    if is_text(labels):
        found: Array = labels == str(wanted)
    elif labels.dtype.kind == "b":
        found = np.where(labels, "true", "false") == str(wanted).lower()
    else:
        found = _equal_numbers(labels, wanted)
    if not found.any():
        raise InputError(name, f"the store has no label {quoted(wanted)}; choose from {first_labels_text(labels)}")
    return found


def _equal_numbers(labels: Array, wanted: Any) -> Array:
    """Whole numbers exactly. Others exactly if any is, else to the ten digits that tables print."""
    if labels.dtype.kind in "iu" and str(wanted).removeprefix("-").isdecimal():
        return np.asarray(labels == int(str(wanted)))
    try:
        value = float(wanted)
    except (TypeError, ValueError):
        value = np.nan
    return np.isclose(labels, value, rtol=0 if value in labels else 1e-9, atol=0)


def selected_positions(axes: Sequence[Axis], selection: Selection) -> dict[str, Indices]:
    """For each axis, the positions that `selection` leaves, in the order of analysis."""
    positions = {}
    for axis in axes:
        kept = np.ones(len(axis), dtype=bool)
        for name, labels in axis.coordinates().items():
            if name in selection:
                kept &= matching(name, labels, selection[name])
        if not kept.any():
            raise InputError(axis.name, "no case has all those labels; leave one out")
        positions[axis.name] = axis.order()[kept[axis.order()]]
    return positions


def check_names(selection: Selection, known: Sequence[str]) -> None:
    for name in selection.keys() - set(known):
        raise InputError("", unknown("axis", name, known))
