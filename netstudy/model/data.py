"""Data in x or t as it is written: in pieces, from a CSV file, or in sets of initial data and exact solutions."""

import itertools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from netstudy.base import keys
from netstudy.base.digest import digest
from netstudy.errors import InputError, join_quoted, quoted, unknown, within
from netstudy.expressions.trees import Floats
from netstudy.files.spreadsheet import Sheet
from netstudy.files.text import TextOfFile, beside
from netstudy.model import patterns
from netstudy.model.curves import Cells, Series
from netstudy.model.formula import Formula, Spelling, Value, by_bytecode, number, read_value, resolve, show
from netstudy.model.profile import Profile

UNNAMED = ""
SERIES_KEYS = ("csv", "at", "value", "between")


@dataclass(frozen=True)
class ProfileSpec:
    breaks: tuple[Value, ...]
    values: tuple[Value | Series, ...]

    def formulas(self) -> Iterator[Formula]:
        return (value for value in (*self.breaks, *self.values) if isinstance(value, Formula))

    def at(self, values: Mapping[str, float]) -> Profile:
        breaks = tuple([number(x, values) for x in self.breaks])
        if breaks and list(breaks) != sorted(breaks):
            key = next(x.key for x in self.breaks if isinstance(x, Formula))
            raise _out_of_order(key, breaks)
        return Profile(breaks, tuple([resolve(value, values) for value in self.values]))

    def text(self, spell: Spelling = by_bytecode) -> str:
        breaks, values = (", ".join([show(value, spell) for value in part]) for part in (self.breaks, self.values))
        return f"[{values}] with breaks [{breaks}]" if breaks else values


@dataclass(frozen=True)
class DataSpec:
    """One set of data: a profile for each edge, in the problem's order, and values for some vertices."""

    profiles: tuple[ProfileSpec, ...]
    vertices: Mapping[str, Value]

    def formulas(self) -> Iterator[Formula]:
        for profile in dict.fromkeys(self.profiles):
            yield from profile.formulas()
        yield from (value for value in self.vertices.values() if isinstance(value, Formula))


def read_data(table: object, key: str, edges: Collection[str], vertices: Collection[str]) -> dict[str, DataSpec]:
    """The sets of data under `[initial]` or `[exact]` by name; a single plain one is `UNNAMED`."""
    if not isinstance(table, Mapping) or _is_profile(table, edges):
        table = {"default": table}
    entries = keys.named(table, key)
    sets = [name for name, entry in entries.items() if _is_set(name, entry, edges)]
    if not sets:
        return {UNNAMED: _read_set(entries, key, edges, vertices)}
    for name in sets:
        if name in edges and not any(k in edges or _is_keyword(k) for k in entries[name]):
            read_profile(entries[name], f"{key}.{name}")  # a misspelt breaks or values
    if len(sets) < len(entries):
        plain = join_quoted(name for name in entries if name not in sets)
        raise InputError(key, f"{plain} cannot stand beside the named set {sets[0]}; move it into a set")
    return {name: _read_set(entries[name], f"{key}.{name}", edges, vertices) for name in sets}


def _is_keyword(name: object) -> bool:
    return keys.folded(name) in ("default", "vertices") or patterns.is_pattern(str(name))


def _is_profile(entry: Mapping[object, object], edges: Collection[str]) -> bool:
    """The keys of a series are not reserved: edges and sets of these names stay what they are."""
    if any(keys.folded(word) in ("breaks", "values") for word in entry):
        return True
    own = [word for word, value in entry.items() if word not in edges and not isinstance(value, Mapping)]
    return any(keys.folded(word) in SERIES_KEYS for word in own) and "csv" in map(keys.folded, entry)


def _is_set(name: str, entry: object, edges: Collection[str]) -> bool:
    return isinstance(entry, Mapping) and not _is_profile(entry, edges) and not _is_keyword(name)


def _read_set(table: object, key: str, edges: Collection[str], vertices: Collection[str]) -> DataSpec:
    entries = keys.named(table, key)
    words = [name for name in entries if name not in edges and keys.folded(name) in ("default", "vertices")]
    special = keys.keyed({word: entries.pop(word) for word in words}, key, ("default", "vertices"))
    for name in entries:
        if name not in edges and not patterns.is_pattern(name):
            raise InputError(key, unknown("edge", name, [*edges, "default", "vertices"]))
    read = {name: read_profile(entry, f"{key}.{name}") for name, entry in entries.items()}
    profiles = patterns.assign(read, edges, key)
    if "default" in special:
        profiles = dict.fromkeys(edges, read_profile(special["default"], f"{key}.default")) | profiles
    if missing := [edge for edge in edges if edge not in profiles]:
        raise InputError(key, f"no data for the edge {join_quoted(missing)}; add an entry, or a default")
    stated = {}
    for name, value in keys.named(special.get("vertices", {}), f"{key}.vertices").items():
        if name not in vertices:
            raise InputError(f"{key}.vertices", unknown("vertex", name, vertices))
        stated[name] = read_value(value, f"{key}.vertices.{name}")
    return DataSpec(tuple(profiles[edge] for edge in edges), stated)


def read_profile(entry: object, key: str, variable: str = "x") -> ProfileSpec:
    if variable == "x" and getattr(entry, "ndim", 0) > 0:
        return ProfileSpec((), (_read_cells(entry, key),))
    if not isinstance(entry, Mapping):
        return ProfileSpec((), (read_value(entry, key, variable),))
    table = keys.keyed(entry, key, ("breaks", "values", *SERIES_KEYS))
    if "csv" in table or (table and not table.keys() & {"breaks", "values"} and table.keys() != {"value"}):
        return ProfileSpec((), (read_series(entry, key),))
    table = keys.keyed(entry, key, ("breaks", "values"))
    breaks, values = (keys.listed(table.get(word, []), f"{key}.{word}") for word in ("breaks", "values"))
    if len(values) != len(breaks) + 1:
        raise InputError(key, f"{len(breaks)} break(s) need {len(breaks) + 1} values, not {len(values)}")
    places = tuple(read_value(x, f"{key}.breaks") for x in breaks)
    spec = ProfileSpec(places, tuple(read_value(value, f"{key}.values", variable) for value in values))
    fixed = [x for x in places if isinstance(x, float)]
    if fixed != sorted(set(fixed)):
        raise _out_of_order(f"{key}.breaks", tuple(fixed))
    return spec


def _read_cells(array: object, key: str) -> Cells:
    values = np.array(array)
    if values.ndim != 1 or len(values) < 2 or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        problem = "an array must hold the finite averages of two or more cells, as Solution.u does"
        raise InputError(key, f"{problem}; this has the shape {values.shape} and the type {values.dtype}")
    values = values.astype(float)
    return Cells(text=f"{len(values):,} cells {digest(values.astype('<f8').tobytes())}", values=values)


def _out_of_order(key: str, breaks: tuple[float, ...]) -> InputError:
    for one, other in itertools.pairwise(breaks):
        if one > other:
            problem = f"the breaks {one:.15g}, {other:.15g} are out of order; list them from left to right"
            return InputError(key, problem)
    twice = next(one for one, other in itertools.pairwise(breaks) if one == other)
    return InputError(key, f"the break {twice:.15g} is there twice; remove one, and the value between them")


def read_series(entry: object, key: str) -> Series:
    table = keys.keyed(entry, key, SERIES_KEYS)
    if missing := [word for word in ("csv", "at", "value") if word not in table]:
        example = '{ csv = "data.csv", at = "a column", value = "another" }'
        raise InputError(key, f"{missing[0]} is missing; write {example}")
    between = keys.choice(table.get("between", "hold"), f"{key}.between", ("hold", "linear"))
    folder = table["csv"].folder if isinstance(table["csv"], TextOfFile) else Path()
    path = beside(folder, table["csv"], f"{key}.csv")
    columns = [keys.name_of(table[word], f"{key}.{word}") for word in ("at", "value")]
    notes: list[str] = []
    with within(key):
        sheet = Sheet(path, notes, lambda heading: _recognised(heading, columns))
        sheet.require(*columns)
        at, values = (_full_column(sheet, name) for name in columns)
        _check_order(sheet, columns[0], at, may_repeat=between == "linear")
    text = f"{len(at):,} rows, {between}, {digest(at.tobytes() + values.tobytes())}"
    return Series(text=text, is_linear=between == "linear", at=at, values=values, file=path.name, notes=tuple(notes))


def _recognised(heading: str, columns: list[str]) -> str | None:
    alike = (name for name in columns if keys.folded(name) == keys.folded(heading))
    return heading if heading in columns else next(alike, None)


def _full_column(sheet: Sheet, name: str) -> Floats:
    numbers = sheet.numbers(name)
    if None in numbers:
        row = numbers.index(None)
        found = quoted(text) if (text := sheet.texts(name)[row]) else "blank"
        raise sheet.error(sheet.lines[row], f"{quoted(name)} is {found}; fill it in, or remove the row")
    return np.array(numbers, dtype=float)


def _check_order(sheet: Sheet, name: str, at: Floats, may_repeat: bool) -> None:
    """Between straight lines, two rows at one place make a jump."""
    wrong = at[1:] <= at[:-1]
    if may_repeat:
        wrong = (at[1:] < at[:-1]) | (wrong & np.append(False, wrong[:-1]))
    if wrong.any():
        row = int(wrong.argmax())
        advice = "sort the rows by it, with one for each value"
        raise sheet.error(sheet.lines[row + 1], f"{quoted(name)} goes from {at[row]:g} to {at[row + 1]:g}; {advice}")
