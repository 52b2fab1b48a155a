"""A `[sweep]` table to axes: lists, ranges, linear and log spacing, zipped lists, samples, and a level's tolerance."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sized
from typing import Any, NamedTuple, cast

import numpy as np

from netstudy.base import keys
from netstudy.base.ranges import MAX_CASES, RANGE_KEYS, check_count, plain_number, spacing
from netstudy.errors import InputError, LimitError, quoted
from netstudy.store.labels import Axis, LabelReader, as_given, column_of
from netstudy.store.rounding import is_difference, is_whole
from netstudy.store.schema import BOOKKEEPING, Tolerance
from netstudy.sweep.definition.columns import Column, column_of_objects
from netstudy.sweep.definition.naming import readable
from netstudy.sweep.definition.samples import SAMPLE_KEYS, read_samples

MAX_AXES = 24
AXIS_KEYS = (*RANGE_KEYS, "zip", "csv", *SAMPLE_KEYS)
TOLERANCE_KEYS = ("tolerance", "of")


class _Outline(NamedTuple):
    """How many labels an axis has, and how to make each parameter's. A plain axis has no `members_key`."""

    size: int
    labels: Callable[[], Mapping[str, Iterable[object]]]
    members_key: str = ""
    drawn: str = ""


def read_axes(sweep: Mapping[str, object], read: LabelReader = as_given) -> list[Axis]:
    if len(sweep) > MAX_AXES:
        raise LimitError("sweep", f"there are over {MAX_AXES} axes; let some vary together with zip or sobol")
    outlines = {name: _outline(name, spec, f"sweep.{name}", read) for name, spec in sweep.items()}
    # Counted first, so that a study past the limit takes no memory.
    check_count(math.prod(outline.size for outline in outlines.values()), "sweep")
    axes = [_axis(name, outline, read) for name, outline in outlines.items()]
    check_names([name for axis in axes for name in {axis.name: 0, **axis.columns}], BOOKKEEPING)
    return axes


def check_names(names: list[str], results: Iterable[str] = ()) -> None:
    """Each name becomes a folder of the store, on file systems that may ignore letter case."""
    taken = {name.casefold(): "a result variable or dimension" for name in (*results, "fields", "network")}
    for name in names:
        if not name.isidentifier() or name.startswith("__") or len(name.encode()) > 100:
            raise InputError("sweep", f"{quoted(name)} cannot name an axis; use letters, digits and _")
        if name.casefold() in taken:
            raise InputError(f"sweep.{name}", f"this is also the name of {taken[name.casefold()]}; rename it")
        taken[name.casefold()] = "another axis or parameter"


def _outline(name: str, spec: object, key: str, read: LabelReader) -> _Outline:
    if not isinstance(spec, Mapping):
        count, labels = _sized(spec if keys.is_list(spec) else [spec], key)
        return _Outline(count, lambda: {name: _as_meant(labels)})
    table = keys.keyed(spec, key, AXIS_KEYS)
    if "zip" in table:
        return _zipped(keys.named(keys.keyed(spec, key, ("zip",))["zip"], f"{key}.zip"), key)
    if table.keys() - RANGE_KEYS:
        samples = read_samples(spec, key, read)
        return _Outline(samples.size, samples.columns, samples.key, str(samples))
    count, spaced = spacing(table, key, lambda value, place: read("", value, place))
    return _Outline(count, lambda: {name: spaced()})


def _zipped(given: Mapping[str, object], key: str) -> _Outline:
    counts, lists = {}, {}
    for member, values in given.items():
        counts[member], lists[member] = _sized(values, f"{key}.zip.{member}")
    if len(set(counts.values())) != 1:
        lengths = ", ".join(f"{member} has {count}" for member, count in counts.items()) or "there is none"
        raise InputError(f"{key}.zip", f"the lists must be equally long, but {lengths}")
    return _Outline(max(counts.values()), lambda: lists, key)


def _sized(given: object, key: str) -> tuple[int, Iterable[object]]:
    """How many labels there are, without making those of a range, or endlessly many of a generator."""
    values = given if keys.is_list(given) else keys.listed(given, key)  # which refuses it
    if hasattr(values, "dims"):  # a DataArray, such as a coordinate of an earlier study
        values = cast(Any, values).data
    if isinstance(values, set | frozenset):
        values = sorted(values, key=readable)
    if not isinstance(values, Sized):
        values = list(itertools.islice(values, MAX_CASES + 1))
    count = max(0, -((values.start - values.stop) // values.step)) if isinstance(values, range) else len(values)
    if not count:
        raise InputError(key, "the axis is empty; give it at least one value")
    return check_count(count, key), values


def _as_meant(labels: Any) -> list[Any]:
    """Undo the rounding of `numpy.linspace` and its kin: 0.30000000000000004 is meant to be 0.3."""
    # Of dates, `tolist` makes numbers; and the rows of a table stay arrays.
    is_flat = hasattr(labels, "tolist") and getattr(labels, "ndim", 1) == 1 and not _is_numpy_time(labels)
    values = list(labels.tolist() if is_flat else labels)
    if not all(isinstance(value, float) and math.isfinite(value) for value in values):
        return values
    gaps = np.diff(values)
    is_even = len(gaps) > 1 and np.allclose(gaps, gaps[0], rtol=1e-6, atol=0)
    size = max(map(abs, values)) if is_even and abs(gaps[0]) > 1e-9 * abs(values[0]) else 0.0

    # A tiny first label, or one with finer bits than rounding leaves, is the user's own.
    column = np.array(values)
    is_zero = (np.abs(column) <= 1e-15 * size) & is_difference(column, gaps[0] if size else 1)
    is_zero[0] = False

    def meant(value: float, zero: bool, whole: bool) -> float:
        short = 0.0 if zero else value if whole else float(f"{value:.10g}")
        return short if abs(short - value) <= 1e-15 * max(abs(value), size) else value

    return list(map(meant, values, is_zero.tolist(), is_whole(column).tolist()))


def _is_numpy_time(labels: object) -> bool:
    return isinstance(labels, np.ndarray | np.generic) and labels.dtype.kind in "Mm"


def _column(name: str, labels: Iterable[object], key: str, read: LabelReader) -> Column:
    given = (each.item() if isinstance(each, np.generic) and not _is_numpy_time(each) else each for each in labels)
    values = [read(name, label, key) for label in given]
    if read is as_given:
        return column_of_objects(values)
    kinds = set(map(type, values))
    if not (kinds <= {str} or kinds <= {bool}):
        if str in kinds or bool in kinds:
            raise InputError(key, "the labels must be all numbers, all text, or all true and false")
        values = [plain_number(value, key) + 0 for value in values]  # adding 0 turns -0.0 into 0.0
    return Column(column_of(values))


def _axis(name: str, outline: _Outline, read: LabelReader) -> Axis:
    key, columns = f"sweep.{name}", {}
    for member, labels in outline.labels().items():
        if outline.members_key and member == name:
            raise InputError(key, f"{quoted(name)} names both the axis and one of its parameters; rename the axis")
        place = f"{outline.members_key}.{member}" if outline.members_key else key
        columns[member] = _column(member, labels, place, read)
    axis = Axis(
        name,
        {member: column.labels for member, column in columns.items()},
        {member: column.keys for member, column in columns.items() if column.keys},
        {member: column.objects for member, column in columns.items() if column.objects},
        outline.drawn,
    )
    label, times = Counter(axis.rows()).most_common(1)[0]
    if times > 1:
        raise InputError(key, f"{quoted(label)} is there twice; remove one")
    return axis


def without_tolerance(sweep: Mapping[str, object], read: LabelReader) -> tuple[dict[str, object], Tolerance | None]:
    """The sweep with only the range of its levels, and their tolerance."""
    plain, tolerance = dict(sweep), None
    for name, spec in sweep.items():
        if not isinstance(spec, Mapping):
            continue
        key = f"sweep.{name}"
        table = keys.keyed(spec, key, (*AXIS_KEYS, *TOLERANCE_KEYS))
        value, of = table.pop("tolerance", None), table.pop("of", None)
        plain[name] = table
        if value is None and of is None:
            continue
        if name != "level":
            raise InputError(key, "only an axis called level can have a tolerance; refine with that, as in n = 2^level")
        if value is None or not {"start", "stop"} <= table.keys():
            raise InputError(key, "give start, stop and tolerance, as in { start = 3, stop = 14, tolerance = 1e-3 }")
        bound = plain_number(read("", value, f"{key}.tolerance"), f"{key}.tolerance")
        if bound <= 0:
            raise InputError(f"{key}.tolerance", f"the value is {bound}; give the error to get under, such as 1e-3")
        if not isinstance(of, str | None):
            raise InputError(f"{key}.of", f'expected the name of a result, such as "mass", not {quoted(of)}')
        start = min(plain_number(read("", table[end], f"{key}.{end}"), f"{key}.{end}") for end in ("start", "stop"))
        tolerance = Tolerance(bound=float(bound), of=(of or "").strip(), start=start)
    return plain, tolerance
