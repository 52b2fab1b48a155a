"""Whatever a function returns, as results by name."""

import dataclasses
import re
import sys
import types
from collections.abc import Mapping, Set
from typing import Any

from netstudy.sweep.worker.values import OutputError, storable

UNNAMED = "result"


def by_name(returned: Any, axis_names: Set[str]) -> Mapping[str, Any]:
    """A record gives a result for each field, and a table one for each column. Anything else is one result."""
    if returned is None:
        raise OutputError('the function returned None; return a number, an array, or a dict such as {"drag": 1.5}')
    if hasattr(returned, "data_vars"):
        return returned  # type: ignore[no-any-return]
    if _is_pandas(returned, "DataFrame") and all(isinstance(column, str) for column in returned.columns):
        index = returned.index.name
        is_free = isinstance(index, str) and index.isidentifier() and index not in {*axis_names, *returned.columns}
        return _columns(returned, "", index if is_free else "row")
    if _is_pandas(returned, "Series") and returned.dtype == object and not _is_one_array(returned):
        returned = returned.to_dict()
    fields = _fields(returned)
    if fields is None:
        name = getattr(returned, "name", None) if hasattr(returned, "ndim") else None
        is_usable = isinstance(name, str) and name.isidentifier() and name not in axis_names
        fields = {str(name) if is_usable else UNNAMED: returned}
    return _flattened(fields)


@dataclasses.dataclass
class TableColumn:
    """A Series that shares its dimension with the other columns of its table."""

    series: Any
    dim: str


def _fields(value: Any) -> Mapping[str, Any] | None:
    if isinstance(value, Mapping):
        return value
    if dataclasses.is_dataclass(value) and not isinstance(value, type | TableColumn):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return dict(value._asdict())
    return vars(value) if isinstance(value, types.SimpleNamespace) else None


def _flattened(fields: Mapping[str, Any]) -> dict[str, Any]:
    """A record within a record gives names such as `fit_slope`. One that is all numbers may be an array as it is."""
    flat: dict[str, Any] = {}
    for name, value in fields.items():
        parts: Mapping[str, Any] = {name: value}
        if _is_pandas(value, "DataFrame") and not _is_one_array(value):
            parts = _columns(value, f"{name}_", f"{name}_dim_0")
        elif (inner := _fields(value)) is not None and not (isinstance(value, tuple) and _is_one_array(value)):
            parts = _flattened({f"{name}_{key}": part for key, part in inner.items()})
        for twice in parts.keys() & flat.keys():
            raise OutputError(f"two results would be named {twice}; rename one")
        flat |= parts
    return flat


def _columns(table: Any, prefix: str, dim: str) -> dict[str, TableColumn]:
    columns = {prefix + re.sub(r"\W+", "_", str(name)): TableColumn(series, dim) for name, series in table.items()}
    if len(columns) < table.shape[1]:
        raise OutputError(f"two columns of a table have one name: {', '.join(map(str, table.columns))}; rename one")
    return columns


def _is_one_array(value: Any) -> bool:
    """Of a table, the types of the columns say so even if it has no rows."""
    if _is_pandas(value, "DataFrame") and all(dtype != object for dtype in value.dtypes):  # noqa: E721
        return all(dtype.kind in "biufc" for dtype in value.dtypes)
    try:
        return storable("", value).dtype.kind not in "TMm"
    except OutputError:
        return False


def _is_pandas(value: object, kind: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, getattr(pandas, kind))
