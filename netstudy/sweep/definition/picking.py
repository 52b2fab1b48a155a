"""One case of a sweep, picked by its labels."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from netstudy.errors import InputError, quoted, unknown
from netstudy.store.labels import Array, Axis, Label, first_labels_text, is_text
from netstudy.sweep.definition.naming import key_of


def picked(axes: Sequence[Axis], given: Mapping[str, object]) -> dict[str, Label]:
    """All its labels. An axis needs only enough to tell its rows apart, and so nothing if it has one."""
    known = [name for axis in axes for name in axis.coordinates()]
    for name in given.keys() - set(known):
        raise InputError("case", unknown("axis", name, known))
    labels: dict[str, Label] = {}
    for axis in axes:
        fits = np.ones(len(axis), dtype=bool)
        for name in axis.coordinates().keys() & given.keys():
            fits &= _fitting(axis, name, given[name])
        if not fits.any():
            raise InputError(f"case: {axis.name}", "no row has all those labels; leave one out")
        if fits.sum() > 1:
            choices = first_labels_text(axis.coordinates()[axis.name][fits])
            raise InputError("case", f"say which one with {axis.name}=...; choose from {choices}")
        labels |= axis.at(int(fits.argmax()))
    return labels


def _fitting(axis: Axis, name: str, wanted: object) -> Array:
    """`wanted` is what the sweep was given, or the label that a dataset shows for it."""
    labels = axis.coordinates()[name]
    if getattr(wanted, "ndim", None) == 0 and np.asarray(wanted).dtype.kind not in "Mm":
        wanted = np.asarray(wanted).item()
    fits = np.zeros(len(labels), dtype=bool)
    if name in axis.keys:
        with suppress(InputError):
            fits = np.array(axis.keys[name], dtype=object) == key_of(wanted)
    if not fits.any() and isinstance(wanted, str if is_text(labels) else int | float):
        fits = np.array([label == wanted for label in labels.tolist()])
    if not fits.any() and isinstance(wanted, float) and labels.dtype.kind in "if":
        fits = np.isclose(labels, wanted, rtol=1e-9, atol=0)
    if not fits.any():
        choices = first_labels_text(labels)
        raise InputError(f"case: {name}", f"the sweep has no label {quoted(wanted)}; choose from {choices}")
    return fits
