"""Results brought into the order of others by their labels, or refused if labels, units or shapes differ."""

from collections.abc import Mapping

import numpy as np

from netstudy.errors import NetstudyError, join_quoted, quoted
from netstudy.store.labels import Array, Axis, Indices, is_text
from netstudy.store.schema import Arrays, Variable

_SPLIT = "if it changes along an axis, name that axis in split_by"
# Attributes that say what numbers mean. Older stores lack them, so they must agree only where both sides have them.
MEANINGS = ("unit", "indexed_by")


class Mismatch(NetstudyError):
    """Results that cannot stand in one array with others."""


def conformed(given: Arrays, stored: Arrays) -> Arrays:
    """`given` as the arrays of `stored` can take it. The variables of both have a dimension of cases in front."""
    for ours, theirs in zip(_names(given), _names(stored), strict=True):
        if ours != theirs:
            raise Mismatch(f"the results are {ours}, but those of other cases are {theirs}")
    if lone := unshared_labels(given, stored) | unshared_labels(stored, given):
        raise Mismatch(f"only some cases have labels along {min(lone)}; return the same kind of array from each")
    variables = {name: _like(name, variable, stored.variables[name]) for name, variable in given.variables.items()}
    try:
        return in_order_of(stored.coordinates, Arrays(variables, given.coordinates), "other cases")
    except Mismatch as error:
        raise Mismatch(f"{error}; give every case the same; {_SPLIT}") from None


def unshared_labels(given: Arrays, other: Arrays) -> set[str]:
    """The indexes that only `given` has. The labels 0, 1, 2, ... say no more than positions do."""
    own = {key: each.values for key, each in given.coordinates.items() if each.dims == (key,)}
    return {key for key in own.keys() - other.coordinates.keys() if own[key].tolist() != list(range(len(own[key])))}


def _names(arrays: Arrays) -> tuple[list[str], list[str]]:
    """Of the variables, and of the coordinates that are no index."""
    return sorted(arrays.variables), sorted(key for key, each in arrays.coordinates.items() if each.dims != (key,))


def _like(name: str, given: Variable, stored: Variable) -> Variable:
    ours, theirs = (dict(zip(each.dims, each.values.shape[1:], strict=True)) for each in (given, stored))
    if ours != theirs:
        raise Mismatch(f"{name} has the shape {ours}, but {theirs} in other cases; {_SPLIT}")
    if not np.can_cast(given.values.dtype, stored.values.dtype):
        raise Mismatch(f"{name} is {given.values.dtype}, but {stored.values.dtype} in other cases; return one type")
    check_meaning(name, given, stored, "other cases; convert it to match")
    return _transposed(given, stored.dims)


def in_order_of(coordinates: Mapping[str, Variable], given: Arrays, whose: str) -> Arrays:
    """`given`, reordered along each dimension so that the coordinates that it shares are those of `whose`."""
    shared = [key for key in given.coordinates if key in coordinates]
    orders: dict[str, Indices] = {}
    # A dimension goes by its index if it has one, and else by its first names.
    for key in sorted(shared, key=lambda key: given.coordinates[key].dims != (key,)):
        ours, theirs = given.coordinates[key], coordinates[key]
        check_meaning(f"the coordinate {key}", ours, theirs, whose)
        if len(ours.dims) == 1 and ours.dims == theirs.dims and ours.dims[0] not in orders:
            orders[ours.dims[0]] = _order(key, ours.values, theirs.values, whose)
        elif set(ours.dims) != set(theirs.dims) or not np.array_equal(
            _transposed(_reordered(ours, orders), theirs.dims).values, theirs.values
        ):
            raise Mismatch(f"the coordinate {key} differs from that of {whose}")
    return Arrays(*({name: _reordered(each, orders) for name, each in arrays.items()} for arrays in given))


def _order(key: str, labels: Array, wanted: Array, whose: str) -> Indices:
    """Where each of `wanted` is among `labels`."""
    differs = f"the coordinate {key} differs from that of {whose}"
    if is_text(labels) != is_text(wanted):
        raise Mismatch(f"{differs}: one is text, and the other numbers")
    if np.array_equal(labels, wanted, equal_nan=not is_text(labels)):
        return np.arange(len(labels))
    if not (is_text(labels) or (np.isfinite(labels).all() and np.isfinite(wanted).all())):
        labels, wanted = (each.astype(float).astype(str).astype(object) for each in (labels, wanted))  # NaN is a label
    order = Axis(key, {key: labels}).positions_of(Axis(key, {key: wanted}))
    extra, missing = np.delete(labels, order[order >= 0]).tolist(), wanted[order < 0].tolist()
    if any(len(set(each.tolist())) < len(each) for each in (labels, wanted)):
        raise Mismatch(f"{differs}, and cannot be aligned with it since a label repeats")
    if extra or missing:
        found = [f"{verb} {join_quoted(some, 3)}" for verb, some in (("has", extra), ("lacks", missing)) if some]
        raise Mismatch(f"{differs}: it {', and '.join(found)}")
    return order


def _reordered(variable: Variable, orders: Mapping[str, Indices]) -> Variable:
    values = variable.values
    for axis, dim in enumerate(variable.dims, -len(variable.dims)):
        if dim in orders and (np.diff(orders[dim]) < 0).any():
            values = values.take(orders[dim], axis)
    return variable._replace(values=values)


def _transposed(variable: Variable, dims: tuple[str, ...]) -> Variable:
    if variable.dims == dims:
        return variable
    places = [variable.dims.index(dim) - len(dims) for dim in dims]
    return variable._replace(dims=dims, values=np.moveaxis(variable.values, places, range(-len(dims), 0)))


def check_meaning(name: str, ours: Variable, theirs: Variable, whose: str) -> None:
    if ours.units != theirs.units:
        one, other = (f"the units {quoted(each.units)}" if each.units else "no units" for each in (ours, theirs))
        raise Mismatch(f"{name} has {one}, but {other} in {whose}")
    for key in MEANINGS:
        one, other = (each.attributes.get(key, "") for each in (ours, theirs))
        if one and other and one != other:
            raise Mismatch(f"{name} has {key} = {quoted(one)}, but {quoted(other)} in {whose}")
