"""The level on which each point of the other axes meets the study's tolerance."""

import numpy as np

from netstudy.analysis.datasets.selection import Selection, selected_positions
from netstudy.analysis.statistics.refinement import errors_from_start, first_within
from netstudy.analysis.tables.convergence import by_level
from netstudy.analysis.tables.results import MOST_ROWS, point_columns, point_labels, summary_table
from netstudy.analysis.tables.table import Cell, Number, Table
from netstudy.errors import InputError
from netstudy.store.reader import StoreReader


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
