"""Errors by level, with their orders."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netstudy.analysis.datasets.cell_size import NOMINAL, order_dx
from netstudy.analysis.datasets.selection import Selection, selected_positions
from netstudy.analysis.statistics.orders import eoc, fitted_order, usable
from netstudy.analysis.statistics.summaries import PERCENTILES, comparable_rows, summary
from netstudy.analysis.tables.table import Cell, Heading, Number, Table
from netstudy.store.labels import Array, case_text, label_text
from netstudy.store.reader import StoreReader

MOST_SERIES = 6
FITTED_LEVELS = 5


class Series(NamedTuple):
    """A pair of columns: errors by level, and their orders."""

    heading: Heading
    name: str
    levels: list[int]
    errors: Array
    dx: Array


def series_of(
    store: StoreReader, result: str, selection: Selection, in_full: bool, alone: bool
) -> tuple[list[Series], list[str]]:
    """A series for each point of the other axes, or a summary of many, and what the caption must say of them."""
    positions = selected_positions(store.axes, selection)
    dim = list(positions).index("level")
    levels = store.axes[dim].columns["level"][positions["level"]]

    def by_level(values: Array) -> Array:
        return np.moveaxis(values[np.ix_(*positions.values())], dim, -1).reshape(-1, len(levels))

    errors, sizes = by_level(store.result(result)), order_dx(store)
    dx = by_level(sizes.by_case(store)) if sizes else np.broadcast_to(2.0**-levels, errors.shape)
    title, stem, column = store.title, store.location.stem, "L1 error" if result == "l1_error" else result
    remarks = []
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
        return [Series(heading(name), column, levels.tolist(), *row) for name, row in summaries.items()], remarks
    varying = [axis for axis in store.axes if axis.name != "level" and len(axis) > 1]
    points = itertools.product(*(map(axis.at, positions[axis.name]) for axis in varying))
    details = (case_text({k: v for labels in point for k, v in labels.items()}) for point in points)
    rows = zip(details, errors, dx, strict=True)
    return [Series(heading(text), column, levels.tolist(), *row) for text, *row in rows], remarks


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
