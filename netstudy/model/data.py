"""Initial data and exact solutions: on each edge, a function of x in pieces."""

import itertools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from netstudy.base import keys
from netstudy.base.digest import digest
from netstudy.errors import InputError, join_quoted, unknown
from netstudy.model import patterns
from netstudy.model.curves import Cells, Series
from netstudy.model.formula import Formula, Spelling, Value, by_bytecode, number, read_value, resolve, show
from netstudy.model.profile import Profile
from netstudy.model.series import SERIES_KEYS, read_series

UNNAMED = ""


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
