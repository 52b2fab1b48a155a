"""Means and sensitivity indices over a study's samples."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from netstudy.analysis.datasets.selection import Selection, selected_positions
from netstudy.analysis.statistics.coverage import NO_NUMBER, PICKED, Coverage
from netstudy.analysis.statistics.multilevel import Level, estimate
from netstudy.analysis.statistics.saltelli import LEAST_GROUPS, half_width, indices, saltelli_parameters
from netstudy.analysis.tables.results import MOST_ROWS, as_cell, point_columns, point_labels, results_of
from netstudy.analysis.tables.table import Cell, Number, Table
from netstudy.errors import InputError
from netstudy.store.labels import Array, Axis
from netstudy.store.reader import StoreReader
from netstudy.store.schema import DONE


def sample_axis(store: StoreReader, selection: Selection) -> Axis | None:
    """The first that was drawn for estimates, unless some of its rows are picked."""
    axes = (axis for axis in store.axes if axis.is_for_estimates and not selection.keys() & axis.coordinates().keys())
    return next(axes, None) if store.manifest.variables else None


def sample_tables(
    store: StoreReader, axis: Axis, names: Sequence[str], selection: Selection, remarks: list[str]
) -> list[Table]:
    samples = _Samples(store, axis, names, selection)
    try:
        tables = [samples.means(), *([samples.indices()] if samples.parameters else [])]
    except InputError as error:  # no table should fail a run that went well
        tables = [Table(["result"], [[name] for name in samples.results], caption=f"no estimate: {error}.")]
    more = f"Only the first {MOST_ROWS} rows are shown; pick others with --sel or --variable."
    for i, table in enumerate(tables):
        caption = " ".join([f"{store.title}: {table.caption}", *remarks, *[more] * (len(table.rows) > MOST_ROWS)])
        tables[i] = table._replace(rows=table.rows[:MOST_ROWS], caption=caption)
    return tables


class _Samples:
    """Results and their status, with the axes point, level and sample."""

    def __init__(self, store: StoreReader, axis: Axis, names: Sequence[str], selection: Selection) -> None:
        self.name, self.parameters = axis.name, saltelli_parameters(axis.columns)
        positions = selected_positions(store.axes, selection)
        level = next((each for each in store.axes if each.name == "level" and each is not axis), None)
        self.levels = level.coordinates()["level"][positions["level"]].tolist() if level else []
        others = [each for each in store.axes if each not in (axis, level)]
        self.columns, self.points = point_columns(others), list(point_labels(others, positions))
        order = [store.axes.index(each) for each in (*others, *([level] if level else []), axis)]

        def laid_out(values: Array) -> Array:
            return values[np.ix_(*positions.values())].transpose(order).reshape(len(self.points), -1, len(axis))

        found = results_of(store, names, selection)
        self.results = {name: laid_out(values) for name, values in found.items() if values.dtype.kind == "f"}
        self.status = laid_out(store.status)
        self._remarks: dict[str, None] = {}

    def _each(self, is_for_mean: bool) -> Iterator[tuple[int, str, Array, Coverage]]:
        """By point and result, for a little more than a table shows."""
        coverages, cover = {}, Coverage.of_a_mean if is_for_mean else Coverage.of_indices
        for name, values in self.results.items():
            status = np.where((self.status == DONE) & np.isnan(values), NO_NUMBER, self.status)
            coverages[name] = coverage = cover(status, len(self.parameters))
            if gaps := coverage.gaps():
                self._remarks[f"{gaps} and left out, which may bias these figures."] = None
            if coverage.seems_picked():
                self._remarks[f"{PICKED[0].upper()}{PICKED[1:]}."] = None
        most = MOST_ROWS // (1 if is_for_mean else len(self.parameters)) + 1
        for point, name in itertools.islice(itertools.product(range(len(self.points)), self.results), most):
            yield point, name, self.results[name][point], coverages[name]

    def _table(self, columns: list[str], rows: list[list[Cell]], caption: str) -> Table:
        remarks, self._remarks = self._remarks, {}
        return Table([*self.columns, "result", *columns], rows, caption=" ".join([caption, *remarks]))

    def means(self) -> Table:
        rows: list[list[Cell]] = []
        for point, name, values, coverage in self._each(is_for_mean=True):
            used = [coverage.used(point, level)[:, 0] for level in range(len(values))]
            found = estimate([Level(own, each[own]) for each, own in zip(values, used, strict=True)])
            counts = ", ".join(map(str, np.trim_zeros(found.samples, "b").tolist() or [0]))
            last = [Number(float(found.correction[found.samples > 0][1:][-1:].sum() or np.nan), ".1e")]
            figures = Number(float(found.value)), Number(float(found.stderr), ".1e"), *last * (len(values) > 1)
            rows.append([*self.points[point], name, *figures, counts])
        if len(self.levels) < 2:
            return self._table(["mean", "stderr", "samples"], rows, f"means over {self.name}.")
        caption = f"multilevel means over {self.name}, with the change that the finest level makes."
        return self._table(["mean", "stderr", "change", f"samples from level {self.levels[0]} on"], rows, caption)

    def indices(self) -> Table:
        rows: list[list[Cell]] = []
        for point, name, values, coverage in self._each(is_for_mean=False):
            used = [coverage.used(point, level) for level in range(len(values))]
            finest = max((level for level, own in enumerate(used) if len(own) >= LEAST_GROUPS), default=0)
            found, level = indices(values[finest][used[finest]]), list(map(as_cell, self.levels[finest : finest + 1]))
            widths = half_width(found.first_order_stderr, 0.95), half_width(found.total_stderr, 0.95)
            for i in np.argsort(-found.total, kind="stable"):
                figures = (Number(each[i], ".3f") for each in (found.first_order, widths[0], found.total, widths[1]))
                rows.append([*self.points[point], name, *level, self.parameters[i], *figures])
        columns = [*["level"] * bool(self.levels), "parameter", "first order", "± first", "total", "± total"]
        return self._table(columns, rows, "each parameter's share of the variance, with 95% intervals.")
