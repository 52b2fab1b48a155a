"""What a function returns, as bare values with their dimensions, labels and units."""

import datetime
import sys
from collections.abc import Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from netstudy.store import kinds
from netstudy.store.labels import is_text
from netstudy.store.schema import Arrays, Variable
from netstudy.sweep.worker.alignment import Mismatch, check_meaning, in_order_of
from netstudy.sweep.worker.records import TableColumn, by_name
from netstudy.sweep.worker.values import OutputError, storable, time_zone

# These carry neither labels nor units.
BARE = frozenset([float, int, bool, complex, np.ndarray, *np.sctypeDict.values()])
_BARE_ITEMS = BARE | {str, type(None), datetime.date, datetime.datetime, datetime.timedelta}


class Labelled(NamedTuple):
    variable: Variable
    coordinates: dict[str, Variable]


def unpacked(returned: object, axis_names: Set[str]) -> Arrays:
    """One case's results. Those that share a dimension are brought into one order along it."""
    returned = by_name(returned, axis_names)
    variables: dict[str, Variable] = {}
    coordinates: dict[str, Variable] = {}
    for name, value in returned.items():
        variable, own = _labelled(name, value)
        try:
            variables[name], own = _joined(name, variable, own, coordinates)
        except Mismatch as error:
            raise OutputError(f"two results have different coordinates: {error}; rename one") from None
        for key, coordinate in own.items():
            if coordinate.dims == (key,) or is_text(coordinate.values):
                if coordinate.dims or key not in axis_names:
                    coordinates.setdefault(key, coordinate)
            elif key not in axis_names:  # it may differ from case to case, so it is a result
                is_result = key in returned and key in variables
                if is_result and not np.array_equal(variables[key].values, coordinate.values):
                    raise OutputError(f"{key} is a result, and with other values a coordinate of {name}; rename one")
                variables[key] = coordinate._replace(values=storable(key, coordinate.values))
    return Arrays(variables, coordinates)


def _joined(name: str, variable: Variable, own: dict[str, Variable], others: dict[str, Variable]) -> Labelled:
    """The variable and its `own` coordinates, in the order of the `others`."""
    if not own.keys() & others.keys():
        return Labelled(variable, own)
    arrays = in_order_of(others, Arrays({name: variable}, own), "another result")
    return Labelled(arrays.variables[name], arrays.coordinates)


def _labelled(name: str, value: Any, depth: int = 0) -> Labelled:
    """`depth` counts the lists that the value is in."""
    pandas = sys.modules.get("pandas")
    if isinstance(value, TableColumn):
        return _from_pandas(name, value.series, (value.dim,))
    if pandas and isinstance(value, pandas.Series | pandas.DataFrame):
        return _from_pandas(name, value, _numbered(name, depth, value.ndim))
    if hasattr(value, "dims"):
        magnitude, units = _without_units(value.data)
        variable = _variable(name, magnitude, _described(value.attrs) | units, tuple(value.dims))
        return Labelled(variable, {key: _coordinate(key, each) for key, each in getattr(value, "coords", {}).items()})
    if isinstance(value, list | tuple) and not _is_bare(value):
        return _stacked(name, [_labelled(name, item, depth + 1) for item in value], depth)
    magnitude, units = _without_units(value)
    variable = _variable(name, magnitude, {"long_name": name} | units | _indexed_by(getattr(value, "_fields", ())))
    return Labelled(variable._replace(dims=_numbered(name, depth, variable.values.ndim)), {})


def _variable(name: str, value: object, attributes: dict[str, str], dims: tuple[str, ...] = ()) -> Variable:
    values = storable(name, value)
    return Variable(dims, values, attributes | ({"time_zone": time_zone(value)} if values.dtype.kind == "M" else {}))


def _from_pandas(name: str, value: Any, dims: tuple[str, ...]) -> Labelled:
    indexes = {dim: _index(dim, index) for dim, index in zip(dims, value.axes, strict=True)}
    return Labelled(_variable(name, value, {"long_name": name} | _described(value.attrs), dims), indexes)


def _indexed_by(names: Sequence[object] | None) -> dict[str, str]:
    """The fields of a named tuple, or the names of an index's levels."""
    return {"indexed_by": ", ".join(map(str, names))} if names and None not in names else {}


def _is_bare(items: Sequence[object]) -> bool:
    return _BARE_ITEMS.issuperset(map(type, items)) or all(
        isinstance(item, list | tuple) and _is_bare(item) for item in items
    )


def _stacked(name: str, items: list[Labelled], depth: int) -> Labelled:
    """A list of arrays, with the labels and units that they share."""
    first = items[0].variable
    indexes = {key: each for key, each in items[0].coordinates.items() if each.dims == (key,)}
    rows = []
    for variable, own in items:
        if variable.values.shape != first.values.shape:
            raise OutputError(f"the items of {name} differ in length; return each as a result of its own")
        own = {key: each for key, each in own.items() if each.dims == (key,)}
        if (variable.dims, own.keys()) != (first.dims, indexes.keys()) and (own or indexes):
            raise OutputError(f"the items of {name} differ in their dimensions; return arrays of one kind")
        try:
            check_meaning("one", variable, first, "the first")
            rows.append(_joined(name, variable, own, indexes).variable.values)
        except Mismatch as error:
            raise OutputError(f"the items of {name} differ in their units or labels: {error}") from None
    if (dtype := kinds.type_for(rows)) is None:
        raise OutputError(f"{name} mixes numbers, text or dates; return them as a dict, each by its name")
    values = np.stack([kinds.converted(row, dtype) for row in rows])
    dims = _numbered(name, depth, first.values.ndim + 1)
    renamed = dict(zip(first.dims, dims[1:], strict=True))
    indexes = {renamed[key]: each._replace(dims=(renamed[key],)) for key, each in indexes.items()}
    return Labelled(Variable(dims, values, {**first.attributes, "long_name": name}), indexes)


def _numbered(name: str, first: int, count: int) -> tuple[str, ...]:
    return tuple(f"{name}_dim_{i}" for i in range(first, first + count))


def _index(dim: str, index: Any) -> Variable:
    """A pandas index as a coordinate. What is not numbers, such as dates and tuples, becomes text."""
    labels = np.array(index if index.nlevels > 1 else index.infer_objects())
    if labels.dtype.kind not in "biuf":
        given = index.tolist()
        as_text = str if len(set(map(str, given))) == len(set(map(repr, given))) else repr  # 1 is not "1"
        labels = np.array([as_text(label) for label in given], dtype=object)
    long_name = {} if index.name is None else {"long_name": str(index.name)}
    return Variable((dim,), labels, long_name | _indexed_by(index.names))


def _coordinate(key: str, coordinate: Any) -> Variable:
    magnitude, units = _without_units(coordinate.data)
    labels = np.array(magnitude)
    if is_text(labels):
        labels = np.array([str(label) for label in labels.flat], dtype=object).reshape(labels.shape)
    elif labels.dtype.kind in "Mm":
        labels = storable(key, labels)
    elif coordinate.dims == (key,) and labels.dtype.kind not in "biuf":
        raise OutputError(f"the coordinate {key} is {labels.dtype}; use real numbers, text or dates")
    levels = _indexed_by(getattr(coordinate.variable, "level_names", None))
    return Variable(coordinate.dims, labels, _described(coordinate.attrs) | units | levels)


def _without_units(value: Any) -> tuple[Any, dict[str, str]]:
    """The numbers of a quantity as pint, astropy or unyt has it, and its units as an attribute."""
    if isinstance(value, datetime.date | datetime.timedelta):  # those of pandas have a unit and a value too
        return value, {}
    if getattr(value, "units", None) is not None:
        return getattr(value, "magnitude", value), {"units": str(value.units)}
    if getattr(value, "unit", None) is not None and hasattr(value, "value"):
        return value.value, {"units": str(value.unit)}
    return value, {}


def _described(attributes: Mapping[str, object]) -> dict[str, str]:
    """The attributes that describe a variable, without those that tell xarray to decode it."""
    kept = {key: text for key in ("long_name", "description") if isinstance(text := attributes.get(key), str)}
    spellings = {"units": "units", "unit": "unit", "Units": "unit", "Unit": "unit"}
    return kept | {key: str(attributes[given]) for given, key in spellings.items() if attributes.get(given) is not None}
