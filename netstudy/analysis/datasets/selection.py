"""Picking stores and labels, as the command line and `open_fields` name them."""

import math
import numbers
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from netstudy.errors import InputError, quoted, unknown
from netstudy.store.labels import Array, Axis, Indices, is_text, label_text
from netstudy.store.location import Location


def parse_selection(pairs: Sequence[str]) -> dict[str, str]:
    selection = {}
    for pair in pairs:
        name, equals, label = pair.partition("=")
        if not equals or name.strip() in selection:
            raise InputError("--sel", f"cannot use {quoted(pair)}; give each axis once, as in --sel a3=2")
        selection[name.strip()] = label.strip()
    return selection


def stores_in(paths: Sequence[str]) -> list[Location]:
    """A folder of stores stands for them all."""
    stores = []
    for location in map(Location, paths):
        with location.reporting("read the store"):
            names = location.names()
        inside = [] if "zarr.json" in names else [name for name in names if name.endswith(".zarr")]
        stores += [location.child(name) for name in inside] or [location]
    return stores


def matching(name: str, labels: Array, wanted: Any) -> Array:
    """Where `labels` are `wanted`, which may be the text of a number."""
    found = np.zeros(len(labels), dtype=bool)
    if is_text(labels) or labels.dtype.kind == "b":
        texts = [str(label) if is_text(labels) else str(label).lower() for label in labels.tolist()]
        found = np.array(texts) == (str(wanted) if is_text(labels) else str(wanted).lower())
    elif isinstance(wanted, str | numbers.Real) or getattr(wanted, "ndim", None) == 0:
        with suppress(ValueError):
            value = float(wanted)
            found = labels == value
            if not found.any() and math.isfinite(value):
                found = np.isclose(labels, value, rtol=1e-9, atol=0)
    if not found.any():
        shown = ", ".join(map(label_text, labels[:12].tolist())) + ", ..." * (len(labels) > 12)
        raise InputError(name, f"the store has no label {quoted(wanted)}; choose from {shown}")
    return found


def selected_positions(axes: Sequence[Axis], selection: Mapping[str, Any]) -> list[Indices]:
    """For each axis, the positions that `selection` leaves, in the order of analysis."""
    positions = []
    for axis in axes:
        kept = np.ones(len(axis), dtype=bool)
        for name, labels in axis.coordinates().items():
            if name in selection:
                kept &= matching(name, labels, selection[name])
        if not kept.any():
            raise InputError(axis.name, "no case has all those labels; leave one out")
        positions.append(axis.order()[kept[axis.order()]])
    return positions


def check_names(selection: Mapping[str, Any], known: Sequence[str]) -> None:
    for name in selection.keys() - set(known):
        raise InputError("", unknown("axis", name, known))
