"""A row for each point of the other axes: its results on the finest level, or the level that meets a tolerance."""

from collections.abc import Sequence

import numpy as np

from netstudy.analysis.datasets.selection import Selection, selected_positions
from netstudy.analysis.statistics.orders import richardson
from netstudy.analysis.statistics.refinement import errors_from_start, first_within
from netstudy.analysis.tables.convergence import by_level, cell_sizes
from netstudy.analysis.tables.results import MOST_ROWS, point_columns, point_labels, summary_table
from netstudy.analysis.tables.rounding import relative_rounding
from netstudy.analysis.tables.table import Cell, Number, Table
from netstudy.errors import InputError
from netstudy.store.labels import Array
from netstudy.store.reader import StoreReader
from netstudy.store.schema import DONE, FAILED, PENDING


def finest_table(store: StoreReader, names: Sequence[str], selection: Selection, remarks: list[str]) -> Table:
    positions = selected_positions(store.axes, selection)
    status, dx = by_level(store.status, positions), by_level(cell_sizes(store), positions)
    # For each point, its finest level that is done and the one before. With fewer, they point at NaN.
    before, finest = np.argsort(status == DONE, axis=1, kind="stable")[:, -2:].T
    points, is_done = np.arange(len(status)), (status == DONE).any(axis=1)
    labels = next(axis.columns["level"] for axis in store.axes if axis.name == "level")[positions["level"]]
    levels = np.where(is_done, labels[finest], np.nan)
    # A column's heading, its name in a summary, its values and their style.
    columns = [("level", "level", levels, "g")]
    for name in names:
        everywhere = store.result(name)
        values = by_level(everywhere, positions)
        change = values[points, finest] - values[points, before]
        # Against its size in the whole study, since a delay of 1e-12 is a difference of large numbers.
        noise = by_level(relative_rounding(store), positions)[points, finest] * _size(everywhere)
        order = np.where(abs(change) > noise, richardson(values, dx, None)[2], np.nan)
        columns += [(name, name, values[points, finest], ".6g"), ("change", f"change of {name}", change, ".1e")]
        if not np.isnan(order).all():
            columns.append(("order", f"order of {name}", order, ".2f"))

    if lacking := int(np.isin(status, (FAILED, PENDING)).sum()):
        remarks = [*remarks, f"{lacking:,} case(s) have failed or are pending."]
    others = [axis for axis in store.axes if axis.name != "level"]
    if len(points) > MOST_ROWS:
        results = {name: values for _, name, values, _ in columns}
        caption = f"{store.title}: over {is_done.sum():,} of {len(points):,} points, each on its finest level"
        caption = " ".join([f"{caption}; pick some with --sel.", *remarks])
        return summary_table(results, names, others, positions, caption)
    rows: list[list[Cell]] = []
    for i, own in enumerate(point_labels(others, positions)):
        rows.append([*own, *(Number(float(values[i]), style) for *_, values, style in columns)])
    caption = f"{store.title}: on the finest level, with the change from the one before"
    headings = [*point_columns(others), *(column[0] for column in columns)]
    return Table(headings, rows, caption=" ".join([f"{caption}; --variable NAME has the others.", *remarks]))


def _size(values: Array) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def refinement_table(store: StoreReader, selection: Selection, remarks: list[str]) -> Table:
    assert store.manifest.tolerance
    bound, positions = store.manifest.tolerance["bound"], selected_positions(store.axes, selection)
    try:
        found = errors_from_start(store, store.manifest.tolerance["of"])
    except InputError as error:
        return Table(["level"], [], caption=f"{store.title}: {error}.")
    errors, others = by_level(found.values, positions), [axis for axis in store.axes if axis.name != "level"]
    is_met, place = first_within(errors, bound)
    reached = errors[np.arange(len(errors)), place]
    labels = next(axis.columns["level"] for axis in store.axes if axis.name == "level")[positions["level"]]
    levels = np.where(np.isnan(reached), np.nan, labels[place])
    caption = [f"{store.title}: the first level on which {found.meaning} is at most {bound:g}.", *remarks]
    if not is_met.all():
        caption.append(f"{(~is_met).sum():,} point(s) have none, and show their finest.")
    if len(errors) > MOST_ROWS:
        results = {"level": levels, "error": reached}
        return summary_table(results, results, others, positions, " ".join(caption))
    rows: list[list[Cell]] = [
        [*point, Number(levels[i], "g"), Number(reached[i], ".3e"), "yes" if is_met[i] else "no"]
        for i, point in enumerate(point_labels(others, positions))
    ]
    return Table([*point_columns(others), "level", "error", "met"], rows, caption=" ".join(caption))
