"""The table of a store: errors and orders by level, or else its results by case. It needs NumPy alone."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from netstudy.analysis.datasets.cell_size import NOMINAL, order_dx
from netstudy.analysis.datasets.selection import Selection, check_names, matching, selected_positions
from netstudy.analysis.statistics.orders import eoc, fitted_order, usable
from netstudy.analysis.statistics.summaries import PERCENTILES, comparable_rows, summary
from netstudy.errors import InputError, unknown
from netstudy.store import kinds
from netstudy.store.chunks import corner
from netstudy.store.labels import Array, case_text, label_text
from netstudy.store.location import Location
from netstudy.store.reader import StoreReader
from netstudy.store.schema import DONE

MOST_SERIES = 6
MOST_ROWS = 40
FITTED_LEVELS = 5
# Selecting an edge or a vertex adds its results to the table.
_PLACES = {"edge": ("edge_mass", "throughput"), "vertex": ("u_vertex",)}
_NOT_SHOWN = ("dx", "cell_updates", "reference_error", "physical")


class Number(NamedTuple):
    value: float
    style: str = ".6g"


class Heading(NamedTuple):
    """Over a pair of columns. `short` is for narrow terminals."""

    title: str
    short: str


Cell = str | Number


class Table(NamedTuple):
    """`headings`, if any, stand over the columns after the first."""

    columns: list[str]
    rows: Sequence[Sequence[Cell]]
    headings: Sequence[Heading] = ()
    footers: Sequence[Sequence[Cell]] = ()
    caption: str = ""


class _Series(NamedTuple):
    """A pair of columns: errors by level, and their orders."""

    heading: Heading
    name: str
    levels: list[int]
    errors: Array
    dx: Array


def tables_of(
    stores: Sequence[Location], selection: Mapping[str, object] = {}, in_full: bool = False, wanted: Sequence[str] = ()
) -> list[Table]:
    """A table for each error of all the convergence studies, and one for each study's other results.

    Unless `in_full`, they stay small. `wanted` names the results to show.
    """
    readers = [StoreReader.open(location) for location in stores]
    known = [name for reader in readers for axis in reader.axes for name in axis.coordinates()]
    check_names(selection, [*known, *_PLACES] if any(r.manifest.is_of_a_problem for r in readers) else known)
    names_a_place = any(place in selection and place not in known for place in _PLACES)
    results = [name for reader in readers for name in _scalars(reader)]
    for name in (name for name in wanted if name not in results):
        raise InputError("--variable", unknown("result with one value a case", name, dict.fromkeys(results)))
    series: dict[str, list[_Series]] = {}
    captions: dict[str, list[str]] = {}
    tables = []
    for store in readers:
        errors = [] if names_a_place else _errors_by_level(store, wanted)
        for name in errors:
            found, remarks = _series(store, name, selection, in_full, alone=len(readers) == 1)
            series.setdefault("" if in_full else name, []).extend(found)
            captions.setdefault("" if in_full else name, []).extend(remarks)
        others = [name for name in _shown(store, wanted, in_full, bool(errors)) if name not in errors]
        if others or not (errors or wanted):
            tables.append(_results_table(store, others, selection, in_full))
    return [*(_convergence_table(series[key], " ".join(dict.fromkeys(captions[key]))) for key in series), *tables]


def _measures(store: StoreReader) -> dict[str, object]:
    """The user's own, with their kinds."""
    names = _scalars(store) if store.manifest.is_of_a_problem else []
    return {name: kind for name in names if (kind := store.array(name).attrs.get("measure"))}


def _errors_by_level(store: StoreReader, wanted: Sequence[str]) -> list[str]:
    levels = [axis.columns["level"] for axis in store.axes if axis.name == "level" and axis.is_plain]
    if not levels or levels[0].dtype.kind not in "if":
        return []
    names = ["l1_error"] if "l1_error" in _scalars(store) and _is_real(store, "l1_error") else []
    names += [name for name, kind in _measures(store).items() if kind == "error"]
    return [name for name in wanted or names if name in names]


def _shown(store: StoreReader, wanted: Sequence[str], in_full: bool, has_orders: bool) -> list[str]:
    """A study with measures is about those. In full there is one table to a store, so that a program can read it."""
    names, measures = _scalars(store), _measures(store)
    if wanted:
        return [name for name in wanted if name in names]
    if in_full:
        return [] if has_orders else names
    if measures or has_orders:
        return [name for name in ("l1_error", *measures) if name in names]
    return [name for name in names if not (store.manifest.is_of_a_problem and name in _NOT_SHOWN)]


def _outdated(store: StoreReader) -> list[str]:
    return [f"{store.location.stem}: {sentence}."] if (sentence := store.mixture()) else []


def _lacking(store: StoreReader, selection: Selection) -> list[str]:
    """What a caption must say of a store that stands beside others, and lacks an axis that was picked from."""
    own = [name for axis in store.axes for name in axis.coordinates()]
    lacking = [name for name in selection if name not in own and name not in _PLACES]
    return [f"{name} is no axis of {store.location.stem}, so --sel {name} does not apply to it." for name in lacking]


def _scalars(store: StoreReader) -> list[str]:
    """The results that are one value a case."""
    return [name for name in store.manifest.variables or [] if store.array(name).ndim == len(store.axes)]


def _is_real(store: StoreReader, name: str) -> bool:
    return store.array(name).dtype.kind in "bf"


def _values(store: StoreReader, name: str) -> Array:
    """Floats if they can be. Dates, text, complex numbers and long integers are as the dataset has them."""
    if _is_real(store, name):
        return store.result(name)
    stored = kinds.decoded(store.variable(name).values, kinds.type_of(store.array(name)))
    values, common = kinds.gaps(store.shape, stored.dtype), corner(map(min, stored.shape, store.shape))
    values[common] = stored[common]
    return kinds.opened(values, store.status == DONE)


def _cell(value: Any, style: str = ".6g") -> Cell:
    if isinstance(value, str | bool):
        return str(value)
    if value != value:
        return Number(np.nan)
    if isinstance(value, complex):
        return format(value, style)
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, "auto"))
    if isinstance(value, np.timedelta64):
        return f"{value / np.timedelta64(1, 's'):.15g} s"
    return Number(value, "d" if isinstance(value, int) else style)


def _percentiles(values: Array) -> list[Cell]:
    """Of the values that are not NaN. Between a number and infinity there is no line to take one from."""
    known = values[~np.isnan(values)]
    method: Any = "linear" if np.isfinite(known).all() else "nearest"
    return [Number(np.percentile(known, p, method=method) if len(known) else np.nan) for p in PERCENTILES.values()]


def _series(
    store: StoreReader, result: str, selection: Selection, in_full: bool, alone: bool
) -> tuple[list[_Series], list[str]]:
    """A series for each point of the other axes, or a summary of many, and what the caption must say of them."""
    positions = selected_positions(store.axes, selection)
    dim = list(positions).index("level")
    levels = store.axes[dim].columns["level"][positions["level"]]

    def by_level(values: Array) -> Array:
        return np.moveaxis(values[np.ix_(*positions.values())], dim, -1).reshape(-1, len(levels))

    errors, sizes = by_level(store.result(result)), order_dx(store)
    dx = by_level(sizes.by_case(store)) if sizes else np.broadcast_to(2.0**-levels, errors.shape)
    title, stem, column = store.title, store.location.stem, "L1 error" if result == "l1_error" else result
    remarks = [*_outdated(store), *_lacking(store, selection)]
    if sizes and sizes.meaning == NOMINAL:
        remarks.append(f"{title}: orders are by the {NOMINAL}, since the store does not tell the edges' lengths.")
    if store.manifest.definition[""].get("reference") == f"level {levels[-1] + 1}":
        remarks.append(f"{title}: the reference is only one level finer, so the last orders are too high.")

    def heading(detail: str) -> Heading:
        suffix = f", {detail}" if detail else ""
        return Heading(detail, detail) if alone and detail else Heading(title + suffix, stem + suffix)

    if len(errors) > MOST_SERIES and not in_full:
        kept = comparable_rows(errors)
        remarks.append(
            f"{title}: errors over the {kept.sum():,} of {len(errors):,} points with every level, "
            "and the orders of these errors; pick one with --sel."
        )
        summaries = {name: summary(errors[kept], dx[kept], percentile) for name, percentile in PERCENTILES.items()}
        return [_Series(heading(name), column, levels.tolist(), *row) for name, row in summaries.items()], remarks
    varying = [axis for axis in store.axes if axis.name != "level" and len(axis) > 1]
    points = itertools.product(*(map(axis.at, positions[axis.name]) for axis in varying))
    details = (case_text({k: v for labels in point for k, v in labels.items()}) for point in points)
    rows = zip(details, errors, dx, strict=True)
    return [_Series(heading(text), column, levels.tolist(), *row) for text, *row in rows], remarks


def _convergence_table(series: Sequence[_Series], caption: str) -> Table:
    levels = sorted({level for one in series for level in one.levels})
    rows: dict[int, list[Cell]] = {level: [Number(level)] for level in levels}
    for one in series:
        cells = dict(zip(one.levels, zip(one.errors, eoc(one.errors, one.dx), strict=True), strict=True))
        for level, row in rows.items():
            error, order = cells.get(level, (np.nan, np.nan))
            row += Number(error, ".3e"), Number(order, ".2f")
    columns = ["level", *(name for one in series for name in (one.name, "EOC"))]
    return Table(columns, [*rows.values()], [one.heading for one in series], _fits(series, levels), caption)


def _fits(series: Sequence[_Series], levels: list[int]) -> list[list[Cell]]:
    """Each series is fitted over its last levels that have an error. Each set of levels gets a row that names it."""
    rows: dict[tuple[int, ...], list[Cell]] = {}
    for column, one in enumerate(series):
        chosen = np.flatnonzero(usable(one.errors, one.dx))[-FITTED_LEVELS:]
        if len(chosen) > 2:
            order, _ = fitted_order(one.errors[chosen], one.dx[chosen])
            row = rows.setdefault(tuple(one.levels[i] for i in chosen), ["", Number(np.nan)] * len(series))
            row[2 * column + 1] = Number(float(order), ".2f")
    return [[_fit_label(fitted, levels), *rows[fitted]] for fitted in sorted(rows)]


def _fit_label(fitted: Sequence[int], levels: list[int]) -> str:
    """A range stands for all the table's levels in it, so a fit that lacks one of them lists its own."""
    if len(fitted) == levels.index(fitted[-1]) - levels.index(fitted[0]) + 1:
        return f"fit {label_text(fitted[0])}-{label_text(fitted[-1])}"
    return f"fit {','.join(map(label_text, fitted))}"


def _results_table(store: StoreReader, names: Sequence[str], selection: Selection, in_full: bool) -> Table:
    positions, remarks = selected_positions(store.axes, selection), [*_outdated(store), *_lacking(store, selection)]
    title, grid = store.title, np.ix_(*positions.values())
    is_ours = store.manifest.is_of_a_problem
    results = {name: np.ravel(_values(store, name)[grid]) for name in names}
    for dim in _PLACES if is_ours and store.manifest.variables else ():
        if dim in selection:
            index = int(matching(dim, store.variable(dim).values, selection[dim]).argmax())
            results |= {name: np.ravel(store.result(name, index)[grid]) for name in _PLACES[dim]}
    done = np.ravel(store.status[grid] == DONE)
    if len(done) > MOST_ROWS and not in_full:
        rows: list[list[Cell]] = [[name, *_percentiles(v[done])] for name, v in results.items() if v.dtype.kind == "f"]
        remarks += [f"{name} is no float, and is left out." for name, v in results.items() if v.dtype.kind != "f"]
        mixed = ", of several levels" if len(positions.get("level", ())) > 1 else ""
        caption = f"{title}: over the {done.sum():,} of {len(done):,} cases that are done{mixed}; pick some with --sel."
        return Table(["result", *PERCENTILES], rows, caption=" ".join([caption, *remarks]))
    if not done.all():
        results = {"status": np.ravel(store.status[grid]).astype(float), **results}
    rows = []
    for i, at in enumerate(itertools.product(*positions.values())):
        labels = [_cell(v, ".10g") for v in store.labels_at(at).values()]
        rows.append([*labels, *(_cell(values[i]) for values in results.values())])
    columns = [*(name for axis in store.axes for name in axis.columns), *results]
    return Table(columns, rows, caption=". ".join([title, *remarks]))
