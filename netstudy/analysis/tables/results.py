"""Results by case, or their percentiles if the cases are many."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from netstudy.analysis.datasets.selection import Selection, matching, selected_positions
from netstudy.analysis.statistics.orders import PERCENTILES
from netstudy.analysis.tables.table import Cell, Number, Table
from netstudy.store.labels import Array, Axis, Indices, case_text
from netstudy.store.reader import StoreReader
from netstudy.store.schema import DONE, SKIPPED

MOST_ROWS = 40
# Selecting an edge or a vertex adds its results to the table.
PLACES = {"edge": ("edge_mass", "throughput", "waiting"), "vertex": ("u_vertex",)}


def results_table(
    store: StoreReader, names: Sequence[str], selection: Selection, in_full: bool, remarks: list[str]
) -> Table:
    positions = selected_positions(store.axes, selection)
    title, grid = store.title, np.ix_(*positions.values())
    results = {name: np.ravel(values[grid]) for name, values in results_of(store, names, selection).items()}
    done = np.ravel(store.status[grid] == DONE)
    # A tolerance leaves most levels out.
    is_shown = np.ravel(store.status[grid] != SKIPPED) | (in_full or not store.manifest.tolerance)
    if is_shown.sum() > MOST_ROWS and not in_full:
        floats = {name: np.where(done, v, np.nan) for name, v in results.items() if v.dtype.kind == "f"}
        remarks += [f"{name} is no float, and is left out." for name in results if name not in floats]
        mixed = ", of several levels" if len(positions.get("level", ())) > 1 else ""
        caption = f"{title}: over the {done.sum():,} of {len(done):,} cases that are done{mixed}; pick some with --sel."
        return summary_table(floats, floats, store.axes, positions, " ".join([caption, *remarks]))
    if not done[is_shown].all():
        results = {"status": np.ravel(store.status[grid]).astype(float), **results}
    rows = []
    for i, at in itertools.compress(enumerate(itertools.product(*positions.values())), is_shown):
        labels = [as_cell(v, ".10g") for v in store.labels_at(at).values()]
        rows.append([*labels, *(as_cell(values[i]) for values in results.values())])
    columns = [*point_columns(store.axes), *results]
    return Table(columns, rows, caption=". ".join([title, *remarks]))


def results_of(store: StoreReader, names: Sequence[str], selection: Selection) -> dict[str, Array]:
    """By case, at the selected edge or vertex if they have one."""
    by_place = results_by_place(store, selection)
    whole = (name for name in names if name not in by_place)
    results = {name: store.result(name) if is_real(store, name) else store.values(name) for name in whole}
    for dim in PLACES if store.manifest.is_of_a_problem and store.manifest.variables else ():
        if dim in selection:
            index = int(matching(dim, store.variable(dim).values, selection[dim]).argmax())
            results |= {name: store.result(name, index) for name in PLACES[dim] if name in names}
    return results


def point_columns(axes: Sequence[Axis]) -> list[str]:
    return [name for axis in axes for name in axis.columns]


def point_labels(axes: Sequence[Axis], positions: Mapping[str, Indices]) -> Iterator[list[Cell]]:
    for point in itertools.product(*(map(axis.at, positions[axis.name]) for axis in axes)):
        yield [as_cell(label, ".10g") for at in point for label in at.values()]


def summary_table(
    results: Mapping[str, Array],
    placed: Collection[str],
    axes: Sequence[Axis],
    positions: Mapping[str, Indices],
    caption: str,
) -> Table:
    """Of `results`, which are flat over `axes`. Those that are `placed` also say where they are least and greatest."""
    varying = [axis for axis in axes if len(positions[axis.name]) > 1]

    def where(values: Array, extreme: float) -> str:
        first, *others = np.flatnonzero(values == extreme)
        at = zip(varying, np.unravel_index(first, [len(positions[axis.name]) for axis in varying]), strict=True)
        # Parameters that vary together go by the row's number, which --sel takes too.
        labels = case_text({axis.name: axis.coordinates()[axis.name].item(positions[axis.name][i]) for axis, i in at})
        return f"{labels} and {len(others):,} more" if others else labels

    rows: list[list[Cell]] = []
    for name, values in results.items():
        least, median, greatest = _percentiles(values)
        is_placed = name in placed and least.value < greatest.value
        places = [where(values, extreme.value) if is_placed else "" for extreme in (least, greatest)]
        rows.append([name, least, median, greatest, *places])
    return Table(["result", *PERCENTILES, "least at", "greatest at"], rows, caption=caption)


def results_by_place(store: StoreReader, selection: Selection) -> list[str]:
    """Those that the selection of an edge or a vertex makes one value a case."""
    stored = (store.manifest.variables or []) if store.manifest.is_of_a_problem else []
    names = [name for dim in PLACES if dim in selection for name in PLACES[dim] if name in stored]
    return [name for name in names if store.array(name).ndim > len(store.axes)]


def is_real(store: StoreReader, name: str) -> bool:
    return store.array(name).dtype.kind in "bf"


def as_cell(value: Any, style: str = ".6g") -> Cell:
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


def _percentiles(values: Array) -> list[Number]:
    """Of the values that are not NaN. Between a number and infinity there is no line to take one from."""
    known = values[~np.isnan(values)]
    method: Any = "linear" if np.isfinite(known).all() else "nearest"
    return [Number(np.percentile(known, p, method=method) if len(known) else np.nan) for p in PERCENTILES.values()]
