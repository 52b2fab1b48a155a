"""Errors by level, with their orders."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from netstudy.analysis.datasets.cell_size import NOMINAL, order_dx
from netstudy.analysis.datasets.selection import Selection, selected_positions
from netstudy.analysis.statistics.changes import DISTANCES, distances_to_next, uneven_levels
from netstudy.analysis.statistics.orders import PERCENTILES, comparable_rows, eoc, fitted_order, summary, usable
from netstudy.analysis.tables.rounding import rounding_of_error
from netstudy.analysis.tables.table import Cell, Heading, Number, Table
from netstudy.store.labels import Array, Indices, case_text, label_text
from netstudy.store.reader import StoreReader
from netstudy.store.schema import SKIPPED

MOST_SERIES = 6
FITTED_LEVELS = 5
_COLUMNS = {"l1_error": "L1 error", DISTANCES: "L1 to next"}


class Series(NamedTuple):
    """A pair of columns: errors by level, and their orders. An error whose `dx` is NaN has no order."""

    heading: Heading
    name: str
    levels: list[int]
    errors: Array
    dx: Array


def by_level(values: Array, positions: Mapping[str, Indices]) -> Array:
    """Of an array by case, those at `positions`, with a row for each point of the other axes."""
    chosen = values[np.ix_(*positions.values())]
    return np.moveaxis(chosen, list(positions).index("level"), -1).reshape(-1, len(positions["level"]))


def cell_sizes(store: StoreReader) -> Array:
    """By case."""
    return sizes.by_case(store) if (sizes := order_dx(store)) else 2.0 ** -store.setting("level")


def series_of(
    store: StoreReader, result: str, selection: Selection, in_full: bool, alone: bool
) -> tuple[list[Series], list[str]]:
    """A series for each point of the other axes, or a summary of many, and what the caption must say of them."""
    positions = selected_positions(store.axes, selection)
    if store.manifest.tolerance:  # it leaves most levels out
        is_reached = (by_level(store.status, positions) != SKIPPED).any(axis=0)
        positions["level"] = positions["level"][: 1 + np.flatnonzero(is_reached).max(initial=0)]
    levels = store.axes[list(positions).index("level")].columns["level"][positions["level"]]
    title, stem, column = store.title, store.location.stem, _COLUMNS.get(result, result)
    is_stored = result in (store.manifest.variables or [])
    errors = by_level(store.result(result) if is_stored else distances_to_next(store), positions)
    dx, rounding = by_level(cell_sizes(store), positions), by_level(rounding_of_error(store, result), positions)
    remarks = []
    if not is_stored:
        remarks.append("the L1 distance from each level to the next, at the last output time")
        if (is_uneven := np.isin(levels, uneven_levels(store))).any():
            remarks.append("the levels are unevenly spaced, so some have no order")
        dx = np.where(is_uneven, np.nan, dx)
        if np.isnan(errors[:, -1]).all():
            levels, errors, dx, rounding = levels[:-1], errors[:, :-1], dx[:, :-1], rounding[:, :-1]
    is_noise = (errors > 0) & (errors <= rounding)
    if is_noise.any():
        remarks.append("errors as small as rounding have no order")
    if (sizes := order_dx(store)) and sizes.meaning == NOMINAL:
        remarks.append(f"orders are by the {NOMINAL}, since the store does not tell the edges' lengths")
    if is_stored and store.manifest.definition[""].get("reference") == f"level {levels[-1] + 1}":
        remarks.append("the reference is only one level finer, so the last orders are too high")

    def series(detail: str, errors: Array, dx: Array) -> Series:
        suffix = f", {detail}" if detail else ""
        heading = Heading(detail, detail) if alone and detail else Heading(title + suffix, stem + suffix)
        return Series(heading, column, levels.tolist(), errors, dx)

    if len(errors) > MOST_SERIES and not in_full:
        kept = comparable_rows(errors)
        over = f"errors over the {kept.sum():,} of {len(errors):,} points with every level"
        remarks.append(f"{over}, and the orders of these errors; pick one with --sel")
        summaries = {name: summary(errors[kept], dx[kept], percentile) for name, percentile in PERCENTILES.items()}
        noise = np.where(is_noise, errors, 0).max(axis=0)
        found = [series(name, own, np.where(own > noise, sizes, np.nan)) for name, (own, sizes) in summaries.items()]
    else:
        varying = [axis for axis in store.axes if axis.name != "level" and len(axis) > 1]
        points = itertools.product(*(map(axis.at, positions[axis.name]) for axis in varying))
        details = (case_text({k: v for labels in point for k, v in labels.items()}) for point in points)
        found = list(map(series, details, errors, np.where(is_noise, np.nan, dx)))
    return found, [f"{title}: {'; '.join(remarks)}."] if remarks else []


def convergence_table(series: Sequence[Series], caption: str) -> Table:
    levels = sorted({level for one in series for level in one.levels})
    rows: dict[int, list[Cell]] = {level: [Number(level)] for level in levels}
    for one in series:
        cells = dict(zip(one.levels, zip(one.errors, eoc(one.errors, one.dx), strict=True), strict=True))
        for level, row in rows.items():
            error, order = cells.get(level, (np.nan, np.nan))
            row += Number(error, ".3e"), Number(order, ".2f")
    columns = ["level", *(name for one in series for name in (one.name, "EOC"))]
    return Table(columns, [*rows.values()], [one.heading for one in series], _fits(series, levels), caption)


def _fits(series: Sequence[Series], levels: list[int]) -> list[list[Cell]]:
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
