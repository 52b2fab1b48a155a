"""A `[sweep]` table to axes: lists, ranges, linear and log spacing, zipped lists and Sobol samples."""

import itertools
import math
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sized
from typing import Any

import numpy as np

from netstudy.base import keys
from netstudy.base.ranges import MAX_CASES, RANGE_KEYS, check_count, plain_number, spacing, whole_number
from netstudy.errors import InputError, LimitError, quoted
from netstudy.store.labels import Axis, column_of
from netstudy.store.schema import BOOKKEEPING

MAX_AXES = 24

# Gives a parameter's label its proper form: (parameter, label, key) -> label.
Reader = Callable[[str, Any, str], Any]

_KEYS = (*RANGE_KEYS, "zip", "csv", "sobol", "seed", "ranges")


def read_axes(sweep: Mapping[str, Any], read: Reader = lambda name, label, key: label) -> list[Axis]:
    if len(sweep) > MAX_AXES:
        raise LimitError("sweep", f"there are over {MAX_AXES} axes; let some vary together with zip or sobol")
    given = {name: _plan(name, spec, f"sweep.{name}", read) for name, spec in sweep.items()}
    # Counted first, so that a study past the limit takes no memory.
    check_count(math.prod(count for count, _ in given.values()), "sweep")
    axes = [_checked(Axis(name, build())) for name, (_, build) in given.items()]
    check_names([name for axis in axes for name in {axis.name: 0, **axis.columns}], BOOKKEEPING)
    return axes


def check_names(names: list[str], results: Any = ()) -> None:
    """Each name becomes a folder of the store, on file systems that may ignore letter case."""
    taken = {name.casefold(): "a result variable or dimension" for name in (*results, "fields", "network")}
    for name in names:
        if not name.isidentifier() or name.startswith("__") or len(name.encode()) > 100:
            raise InputError("sweep", f"{quoted(name)} cannot name an axis; use letters, digits and _")
        if name.casefold() in taken:
            raise InputError(f"sweep.{name}", f"this is also the name of {taken[name.casefold()]}; rename it")
        taken[name.casefold()] = "another axis or parameter"


def _plan(name: str, spec: Any, key: str, read: Reader) -> tuple[int, Callable[[], dict[str, Any]]]:
    """How many labels an axis has, and how to make them."""
    if not isinstance(spec, Mapping):
        count, labels = _sized(spec if keys.is_list(spec) else [spec], key)
        return count, lambda: {name: _column(name, _as_meant(labels), key, read)}
    table = keys.keyed(spec, key, _KEYS)
    if "zip" in table:
        keys.keyed(spec, key, ("zip",))
        lists = {k: _sized(v, f"{key}.zip.{k}") for k, v in keys.named(table["zip"], f"{key}.zip").items()}
        if len({count for count, _ in lists.values()}) != 1:
            lengths = ", ".join(f"{k} has {count}" for k, (count, _) in lists.items()) or "there is none"
            raise InputError(f"{key}.zip", f"the lists must be equally long, but {lengths}")
        _check_members(name, lists, key)
        count = next(iter(lists.values()))[0]
        return count, lambda: {k: _column(k, list(v), f"{key}.{k}", read) for k, (_, v) in lists.items()}
    if table.keys() - RANGE_KEYS:
        return _sobol(name, keys.keyed(spec, key, ("sobol", "seed", "ranges")), key, read)
    count, spaced = spacing(table, key, lambda value, place: read("", value, place))
    return count, lambda: {name: _column(name, spaced(), key, read)}


def _check_members(name: str, members: Mapping[str, Any], key: str) -> None:
    if name in members:
        raise InputError(key, f"{quoted(name)} names both the axis and one of its parameters; rename the axis")


def _sized(values: Any, key: str) -> tuple[int, Any]:
    if not keys.is_list(values) or isinstance(values, set | frozenset):
        values = sorted(values, key=str) if keys.is_list(values) else keys.listed(values, key)
    if not isinstance(values, Sized):
        values = list(itertools.islice(values, MAX_CASES + 1))
    count = max(0, -((values.start - values.stop) // values.step)) if isinstance(values, range) else len(values)
    if not count:
        raise InputError(key, "the axis is empty; give it at least one value")
    return check_count(count, key), values


def _sobol(name: str, table: dict[str, Any], key: str, read: Reader) -> tuple[int, Callable[[], dict[str, Any]]]:
    if not {"sobol", "ranges"} <= table.keys() or not table["ranges"]:
        raise InputError(key, "give sobol = COUNT and ranges = { a = [lo, hi] }")
    count = check_count(whole_number(read("", table["sobol"], f"{key}.sobol"), f"{key}.sobol", 1), key)
    seed = whole_number(table.get("seed", 0), f"{key}.seed", 0)
    ranges = {}
    # Sorted, so that the order of the keys does not decide which coordinate each one gets.
    for member, pair in sorted(keys.named(table["ranges"], f"{key}.ranges").items()):
        place = f"{key}.ranges.{member}"
        ranges[member] = ends = [plain_number(read("", end, place), place) for end in keys.listed(pair, place)]
        if len(ends) != 2 or not 0 < ends[1] - ends[0] < math.inf:
            raise InputError(place, "give [lo, hi] with lo below hi")
    _check_members(name, ranges, key)
    if len(ranges) > 1000 or count * len(ranges) > 10 * MAX_CASES:
        raise LimitError(key, "there are too many parameters for this many samples; use fewer")

    def columns() -> dict[str, Any]:
        from scipy.stats import qmc

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of counts that are not powers of two
            points = qmc.Sobol(len(ranges), rng=seed).random(count)
        return {
            member: _column(member, (lo + (hi - lo) * points[:, i]).tolist(), f"{key}.ranges.{member}", read)
            for i, (member, (lo, hi)) in enumerate(ranges.items())
        }

    return count, columns


def _as_meant(labels: Any) -> list[Any]:
    """Undo the rounding of `numpy.linspace` and its kin: 0.30000000000000004 is meant to be 0.3."""
    values = list(labels.tolist() if hasattr(labels, "tolist") else labels)
    if not all(isinstance(value, float) and math.isfinite(value) for value in values):
        return values
    gaps = np.diff(values)
    is_even = len(gaps) > 1 and np.allclose(gaps, gaps[0], rtol=1e-6, atol=0)
    size = max(map(abs, values)) if is_even and abs(gaps[0]) > 1e-9 * abs(values[0]) else 0.0

    def meant(value: float) -> float:
        short = 0.0 if abs(value) <= 1e-15 * size else float(f"{value:.10g}")
        return short if abs(short - value) <= 1e-15 * max(abs(value), size) else value

    return list(map(meant, values))


def _column(name: str, labels: list[Any], key: str, read: Reader) -> Any:
    values = [read(name, label.item() if isinstance(label, np.generic) else label, key) for label in labels]
    kinds = set(map(type, values))
    if not (kinds <= {str} or kinds <= {bool}):
        if str in kinds or bool in kinds:
            raise InputError(key, "the labels must be all numbers, all text, or all true and false")
        values = [plain_number(value, key) + 0 for value in values]  # adding 0 turns -0.0 into 0.0
    return column_of(values)


def _checked(axis: Axis) -> Axis:
    rows = axis.rows()
    if len(set(rows)) < len(rows):
        repeated = Counter(rows).most_common(1)[0][0]
        raise InputError(f"sweep.{axis.name}", f"{quoted(repeated)} is there twice; remove one")
    return axis
