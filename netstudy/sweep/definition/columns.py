"""The values that a function's parameter is swept over, as labels that a store can hold."""

import enum
import math
import numbers
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from netstudy.store.labels import Array, Label, column_of, distinct_labels, fit_one_array
from netstudy.sweep.definition.naming import is_literal, key_of, mark_of, readable


class Column(NamedTuple):
    """One parameter of an `Axis`."""

    labels: Array
    keys: list[str] = []  # noqa: RUF012
    objects: Mapping[Label, object] = {}


def column_of_objects(values: Sequence[Any]) -> Column:
    kinds = set(map(type, values))
    if kinds <= {str} or kinds <= {bool}:
        return Column(column_of(values))
    are_numbers = bool not in kinds and all(issubclass(kind, numbers.Real) for kind in kinds)
    has_enum = any(issubclass(kind, enum.Enum) for kind in kinds)
    if are_numbers and not (has_enum and len(kinds) > 1) and (column := _numbers(values, has_enum)):
        return column
    keys = _keys(values)
    # Text chooses first, so that it is its own label.
    order = sorted(range(len(values)), key=lambda i: type(values[i]) is not str)
    chosen = distinct_labels([keys[i] for i in order], (readable(values[i]) for i in order))
    labels = [label for _, label in sorted(zip(order, chosen, strict=True))]
    return Column(column_of(labels), keys, dict(zip(labels, values, strict=True)))


def _numbers(values: Sequence[Any], has_enum: bool) -> Column | None:
    """None if an array cannot hold them, or one is NaN, which is not even equal to itself."""
    plain = [value if type(value) is int else _plain(value) for value in values]
    if not fit_one_array(plain) or any(map(math.isnan, plain)):
        return None
    # Beside infinity, whole numbers are counts, as of iterations.
    is_given_as_it_is = has_enum or math.inf in plain or -math.inf in plain
    return Column(column_of(plain), [], dict(zip(plain, values, strict=True)) if is_given_as_it_is else {})


def _plain(value: Any) -> float:
    if type(value) is not float and isinstance(value, numbers.Integral):
        return int(value)
    return float(value) + 0  # adding 0 turns -0.0 into 0.0


def _keys(values: Sequence[object]) -> list[str]:
    """Objects that are spelt alike, such as two functions of one name, are told apart by all that they are."""
    keys = list(map(key_of, values))
    alike: dict[str, dict[int, object]] = defaultdict(dict)
    for key, value in zip(keys, values, strict=True):
        if not is_literal(value):
            alike[key][id(value)] = value
    marks: dict[int, str] = {}
    for objects in (objects for objects in alike.values() if len(objects) > 1):
        found = {number: mark_of(value) for number, value in objects.items()}
        if len(set(found.values())) > 1:
            marks |= found
    return [f"{key} {marks[id(value)]}" if id(value) in marks else key for key, value in zip(keys, values, strict=True)]
