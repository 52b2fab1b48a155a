"""One result's values as an array of a type that a store has: numbers, text, dates or durations."""

import datetime
import decimal
import enum
import numbers
import sys
from pathlib import PurePath
from typing import Any

import numpy as np

from netstudy.errors import NetstudyError, quoted
from netstudy.store import kinds
from netstudy.store.labels import Array, column_of, fit_one_array, has_long_integers

STORED_AS = {"b": kinds.BOOL, "i": kinds.REAL, "u": kinds.REAL, "f": kinds.REAL, "c": kinds.COMPLEX, "U": kinds.TEXT}
_DATES, _DURATIONS = (datetime.date, np.datetime64), (datetime.timedelta, np.timedelta64)


class OutputError(NetstudyError):
    """A case returned something that cannot be stored."""


def storable(name: str, value: Any) -> Array:
    """A copy, since the function may reuse its array. None is NaN, and whole numbers are floats if that is exact."""
    array = _array(name, value)
    kind = array.dtype.kind
    if kind in "Mm":
        return _times(name, array)
    if has_long_integers(array):
        return array.astype(kinds.SIGNED if kinds.holds(kinds.SIGNED, array) else kinds.UNSIGNED, copy=False)
    if kind in STORED_AS:
        return array.astype(STORED_AS[kind], copy=False)
    if kind not in "OT":
        raise _refusal(name, value)
    return _of_items(name, [_item(name, item) for item in array.flat]).reshape(array.shape)


def time_zone(value: Any) -> str:
    """Of dates. Those that have one are stored in UTC."""
    items = np.asarray(value, dtype=object).flat if getattr(value, "dtype", kinds.EXACT).kind == "O" else ()
    has_zone = getattr(getattr(value, "dtype", None), "tz", None) or any(getattr(i, "tzinfo", None) for i in items)
    return "UTC" if has_zone else "none"


def _array(name: str, value: Any) -> Array:
    if np.ma.isMaskedArray(value):
        is_small = value.dtype.kind in "biuf" and not has_long_integers(value.data)
        return np.array(np.ma.filled(value.astype(float), np.nan) if is_small else np.array(value.tolist(), object))
    if isinstance(value, enum.Enum) and not isinstance(value, numbers.Number):
        return np.array(_item(name, value))
    try:
        array = np.array(value)
    except ValueError:
        raise OutputError(f"the items of {name} differ in length; return each as a result of its own") from None
    # NumPy makes text of numbers beside text, and rounds large integers beside floats, as pandas does beside NA.
    may_be_mixed = not isinstance(value, np.ndarray) and array.ndim > 0
    if may_be_mixed and (array.dtype.kind == "U" or (array.dtype.kind in "fc" and (np.abs(array) >= 2**53).any())):
        return np.array(value.astype(object) if hasattr(value, "astype") else value, dtype=object)
    return array


def _item(name: str, item: Any) -> object:
    """As None, or as a plain number, text, or NumPy's date or duration."""
    pandas = sys.modules.get("pandas")
    if item is None or (pandas and (item is pandas.NA or item is pandas.NaT)):
        return None
    if isinstance(item, _DATES + _DURATIONS):
        return _time(item)
    if isinstance(item, bool | np.bool_):
        return bool(item)
    if isinstance(item, numbers.Integral):
        return int(item)
    if isinstance(item, numbers.Real | decimal.Decimal):
        return None if item != item else float(item)
    if isinstance(item, numbers.Complex):
        return complex(item)
    if isinstance(item, enum.Enum):
        return item.value if isinstance(item, str) else item.name
    if isinstance(item, str | PurePath | datetime.time):
        return str(item)
    raise _refusal(name, item)


def _time(item: Any) -> object:
    if hasattr(item, "to_numpy"):  # pandas keeps nanoseconds, and converts to UTC
        return item.to_numpy()
    if getattr(item, "tzinfo", None):
        item = item.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(item) if isinstance(item, _DATES) else np.timedelta64(item)


def _of_items(name: str, items: list[Any]) -> Array:
    types = set(map(type, items)) - {type(None)}
    if types == {str}:
        return np.array([kinds.NO_TEXT if item is None else item for item in items], kinds.TEXT)
    if types == {np.datetime64} or types == {np.timedelta64}:
        missing = types.pop()("NaT", "D")
        return _times(name, np.array([missing if item is None else item for item in items]))
    if not types <= {bool, int, float, complex}:
        raise OutputError(f"{name} mixes numbers, text or dates; return them as a dict, each by its name")
    items = [np.nan if item is None else item for item in items]
    return storable(name, column_of(items)) if fit_one_array(items) else np.array(items, kinds.EXACT)


def _times(name: str, array: Array) -> Array:
    is_months = array.dtype.kind == "m" and np.datetime_data(array.dtype)[0] in "YM"
    if is_months or (dtype := kinds.type_for([array])) is None:
        raise OutputError(f"the result {name} is {array.dtype}, which nanoseconds cannot hold; return it as a number")
    return array.astype(dtype, copy=False)


def _refusal(name: str, value: object) -> OutputError:
    advice = "it must be numbers, text or dates, so convert it or return its parts in a dict"
    return OutputError(f"{name} holds {quoted(value)}; {advice}")
