"""Results brought into the order of others by their labels, or refused if labels, units or dimensions differ."""

from collections.abc import Collection, Mapping

import numpy as np

from netstudy.errors import NetstudyError, join_quoted, quoted
from netstudy.store import kinds
from netstudy.store.labels import Array, Axis, Indices, is_text
from netstudy.store.schema import Arrays, Variable

_SPLIT = "if it changes along an axis, name that axis in split_by"
_RELABEL = f"give every case the same labels, or the first of them; or return them as a result of their own; {_SPLIT}"
# Attributes that say what numbers mean. Older stores lack them, so they must agree only where both sides have them.
MEANINGS = ("unit", "indexed_by", "time_zone")


class Mismatch(NetstudyError):
    """Results that cannot stand in one array with others."""


def check_names(given: Collection[str], expected: Collection[str]) -> None:
    if set(given) != set(expected):
        raise Mismatch(f"the results are {sorted(given)}, but those of other cases are {sorted(expected)}")


def conformed(given: Arrays, stored: Arrays) -> Arrays:
    """`given` in the order of `stored`. The variables of both have a dimension of cases in front.

    Either may have other results, and may go on where the other ends along a dimension.
    """
    shared = _sizes(given).keys() & _sizes(stored).keys()
    ours, theirs = (_other_coordinates(each, shared) for each in (given, stored))
    if ours != theirs:
        raise Mismatch(f"the coordinates are {ours}, but those of other cases are {theirs}")
    if lone := (unshared_labels(given, stored) | unshared_labels(stored, given)) & shared:
        raise Mismatch(f"only some cases have labels along {min(lone)}; return the same kind of array from each")
    _check_roles(given, stored)
    variables = {
        name: _like(name, variable, stored.variables[name]) if name in stored.variables else variable
        for name, variable in given.variables.items()
    }
    try:
        return in_order_of(stored.coordinates, Arrays(variables, given.coordinates), "other cases")
    except Mismatch as error:
        raise Mismatch(f"{error}; {_RELABEL}") from None


def extended(stored: Arrays, given: Arrays) -> Arrays:
    """Variables of no cases that have room for both, with their coordinates. `given` is conformed."""
    old, new = _sizes(stored), _sizes(given)
    sizes = {dim: max(old.get(dim, 0), new.get(dim, 0)) for dim in old | new}
    variables = {}
    for name in stored.variables | given.variables:
        known = stored.variables.get(name) or given.variables[name]
        dims = max(known.dims, given.variables.get(name, known).dims, key=len)
        empty = np.empty((0, *(sizes[dim] for dim in dims)), known.values.dtype)
        variables[name] = Variable(dims, empty, known.attributes)
    coordinates = dict(stored.coordinates)
    for key, labels in given.coordinates.items():
        if key not in coordinates and not old.keys() & labels.dims:
            coordinates[key] = labels
    for key, labels in coordinates.items():
        if len(labels.dims) == 1 and (have := len(labels.values)) < (size := sizes[labels.dims[0]]):
            more = given.coordinates[key].values[have:] if key in given.coordinates else np.arange(have, size)
            coordinates[key] = labels._replace(values=np.concatenate([labels.values, more]) if have else more)
    return Arrays(variables, coordinates)


def _sizes(arrays: Arrays) -> dict[str, int]:
    """The greatest along each dimension, since a kill may have left some arrays of a store shorter than others."""
    sizes: dict[str, int] = {}
    for dims, values, _ in (*arrays.variables.values(), *arrays.coordinates.values()):
        for dim, size in zip(dims, values.shape[values.ndim - len(dims) :], strict=True):
            sizes[dim] = max(size, sizes.get(dim, 0))
    return sizes


def _check_roles(given: Arrays, stored: Arrays) -> None:
    """Each name is a folder of the store, on file systems that may ignore letter case."""
    roles: dict[str, tuple[str, bool]] = {}
    for arrays in (stored, given):
        for name in (*arrays.variables, *arrays.coordinates, *_sizes(arrays)):
            role = name, name in arrays.variables
            if roles.setdefault(name.casefold(), role) != role:
                raise Mismatch(f"the name {name} is taken by a result or dimension of other cases; rename it")


def unshared_labels(given: Arrays, other: Arrays) -> set[str]:
    """The indexes that only `given` has. The labels 0, 1, 2, ... say no more than positions do."""
    own = {key: each.values for key, each in given.coordinates.items() if each.dims == (key,)}
    return {key for key in own.keys() - other.coordinates.keys() if own[key].tolist() != list(range(len(own[key])))}


def _other_coordinates(arrays: Arrays, dims: set[str]) -> list[str]:
    """Those along these dimensions that are no index."""
    return sorted(key for key, each in arrays.coordinates.items() if each.dims != (key,) and dims >= set(each.dims))


def _like(name: str, given: Variable, stored: Variable) -> Variable:
    if not kinds.is_blank(given.values):
        check_meaning(name, given, stored, "other cases; convert it to match")
    if set(given.dims) == set(stored.dims):
        return _transposed(given, stored.dims)
    # An empty list of rows does not show that it has columns.
    fewer, more = sorted((given, stored), key=lambda each: len(each.dims))
    if fewer.values.shape[1:] == (0,) and fewer.dims == more.dims[:1]:
        empty = given.values.reshape(len(given.values), *[0] * len(more.dims)) if given is fewer else given.values
        return Variable(more.dims, empty, given.attributes)
    ours, theirs = (dict(zip(each.dims, each.values.shape[1:], strict=True)) for each in (given, stored))
    raise Mismatch(f"{name} has the shape {ours}, but {theirs} in other cases; {_SPLIT}")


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
        elif set(ours.dims) != set(theirs.dims) or not _agree(
            _transposed(_reordered(ours, orders), theirs.dims).values, theirs.values
        ):
            raise Mismatch(f"the coordinate {key} differs from that of {whose}")
    return Arrays(*({name: _reordered(each, orders) for name, each in arrays.items()} for arrays in given))


def _agree(labels: Array, others: Array) -> bool:
    common = slice(min(labels.size, others.size)) if labels.ndim == 1 else ...
    return np.array_equal(labels[common], others[common])


def _order(key: str, labels: Array, wanted: Array, whose: str) -> Indices:
    """Where each of `wanted` is among `labels`. If one is longer, the other must be its beginning."""
    differs = f"the coordinate {key} differs from that of {whose}"
    common = min(len(labels), len(wanted))
    if len(labels) != len(wanted):
        start = _order(key, labels[:common], wanted[:common], whose) if common else np.arange(0)
        return np.concatenate([start, np.arange(common, len(labels))])
    sorts = sorted({"text" if is_text(each) else kinds.type_name(each.dtype) for each in (labels, wanted)})
    if common and len(sorts) > 1:
        raise Mismatch(f"{differs}: one is {sorts[1]}, and the other {sorts[0]}")
    if not common:
        return np.arange(0)
    if labels.dtype.kind in "Mm":
        finer = np.result_type(labels, wanted)
        labels, wanted = (each.astype(finer).astype(str).astype(object) for each in (labels, wanted))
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
