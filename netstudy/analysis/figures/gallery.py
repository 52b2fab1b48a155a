"""A store's figures with sensible choices made, for the command line and the report."""

import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from netstudy.analysis.datasets.lazy import fields_dataset, network_table, study_dataset
from netstudy.analysis.datasets.selection import Selection, check_names, matching
from netstudy.analysis.figures import network, profiles, results, style
from netstudy.analysis.statistics.convergence import SLOPES, cell_size, eoc
from netstudy.analysis.statistics.distances import self_convergence
from netstudy.base.progress import say
from netstudy.errors import InputError, unknown
from netstudy.store.location import Location
from netstudy.store.reader import StoreReader
from netstudy.store.schema import BOOKKEEPING, DONE

_FORMATS = (".png", ".pdf", ".svg")
MOST_PATH_EDGES = 8


class Gallery:
    """The figures of the cases that `selection` leaves."""

    def __init__(self, location: Location, selection: Selection, **choices: str | None) -> None:
        """`choices` are the options `variable`, `over` and `path` of the command line."""
        self.store = StoreReader.open(location)
        self.variable = choices.get("variable")
        self.over, self.path = _listed(choices.get("over")), _listed(choices.get("path"))
        selection, dataset = dict(selection), study_dataset(self.store)
        # A problem's times are in its fields; a function may have an axis of that name.
        self.time = None if "time" in dataset.coords else selection.pop("time", None)
        check_names(selection, [str(name) for name, labels in dataset.coords.items() if labels.ndim == 1])
        # What was picked within a case, such as an edge, with the dimension that a result needs for that to apply.
        self._within = {name: dataset[name].dims[0] for name in selection if name not in dataset["status"].coords}
        self._all_cases = dataset
        for name, label in selection.items():
            kept = np.flatnonzero(matching(name, np.atleast_1d(dataset[name].values), label))
            dataset = dataset.isel(dict.fromkeys(dataset[name].dims, kept[0] if len(kept) == 1 else kept))
        self.dataset = dataset
        self.has_fields = self.store.manifest.has_fields
        self._remarks: list[str] = []

    def kinds(self) -> list[str]:
        """The still figures that this store has the data for."""
        dataset = self.dataset
        if not (dataset["status"] == DONE).any():
            return []
        has_levels = dataset.sizes.get("level", 0) > 1
        has_errors = has_levels and bool("l1_error" in dataset or self.has_fields or self.variable)
        has_costs = "l1_error" in dataset and "cell_updates" in dataset
        is_a_value = self.variable in self._measures()
        applies = {
            "convergence": has_errors and not is_a_value and _can_be_drawn(self._errors()),
            "profiles": self.has_fields,
            "network": self.has_fields,
            "spacetime": self.has_fields and self._fields().sizes.get("time", 1) > 1,
            "heatmap": len(self._parameters()) > 1 and bool(self._scalars()),
            "cost": has_levels and has_costs and _can_be_drawn(dataset["l1_error"]),
            "measure": bool(self._measures() or self.variable) and bool(self._abscissas()),
        }
        kinds = [kind for kind, possible in applies.items() if possible]
        # A measure that was asked for comes before the figures that do not show it.
        first = "heatmap" if len(self.over) == 2 or not (self.over or self._is_by_time()) else "measure"
        is_asked = self.variable is not None and "measure" in self._all_cases.get(self.variable, dataset).attrs
        order = ("convergence", first, "measure", "heatmap") if is_asked else ()
        return list(dict.fromkeys([kind for kind in order if kind in kinds] + kinds))

    def save(self, kind: str | None, output: Path | None) -> Path:
        kind = kind or next(iter(self.kinds()), None)
        if kind is None or not (self.dataset["status"] == DONE).any():
            raise InputError(str(self.store.location), "there is nothing to draw here; see netstudy status and table")
        formats = (".gif",) if kind == "animation" else _FORMATS
        output = output or Path(f"{self.store.location.stem}_{kind}{formats[0]}")
        if output.suffix.lower() not in formats:
            raise InputError(str(output), f"cannot write this kind of file; end its name in {' or '.join(formats)}")
        if kind == "animation":
            network.animate(self._fields(), _figure().add_subplot()).save(output, writer="pillow", dpi=100)
        else:
            self.figure(kind).savefig(output, dpi=200)
            for remark in self._remarks:
                say(remark)
        return output

    def figure(self, kind: str) -> Figure:
        """With what its reader must know written under it."""
        figure, self._remarks = _figure(), []
        if kind == "profiles":
            profiles.plot_profiles(self._fields(), self.path or None, figure)
        elif kind == "convergence":
            errors = self._errors()
            results.plot_convergence(errors, _slopes(errors), "level", None, figure.add_subplot())
        elif kind == "cost":
            dataset = self.dataset.drop_vars(self._unused("status"))
            results.plot_cost(dataset, "cell_updates", self.variable or "l1_error", figure.add_subplot())
        elif kind == "measure":
            self._measure(figure)
        elif kind == "heatmap":
            self._heatmap(figure)
        elif kind == "network":
            network.plot_network(self._fields(), figure.add_subplot())
        else:
            profiles.plot_spacetime(self._fields(), self.path or self._some_path(), figure.add_subplot())
        if self._remarks:
            lines = (textwrap.fill(style.literal(remark), 90) for remark in self._remarks)
            figure.supxlabel("\n".join(lines), fontsize="x-small", color="0.3")
        return figure

    def _result(self, name: str) -> xr.DataArray:
        if name not in self.dataset.data_vars or name == "failure":
            raise InputError("--variable", unknown("result", name, map(str, self.dataset.data_vars)))
        return self.dataset[name].drop_vars(self._unused(name))

    def _unused(self, result: str) -> list[str]:
        """The selected names that `result` does not depend on, which must not stand in its title."""
        unused = [name for name, dim in self._within.items() if dim not in self._all_cases[result].dims]
        names = unused if self.time is None else [*unused, "time"]
        self._remarks += [f"--sel {name} does not apply: this result is not by {name}" for name in names]
        return unused

    def _errors(self) -> xr.DataArray:
        """Without a reference, the distances between levels stand in for errors."""
        if self.variable or "l1_error" in self.dataset or not self.has_fields:
            return self._result(self.variable or "l1_error")
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", "self-convergence")
            distances = self_convergence(self.dataset.drop_vars(self._unused("status")))
        self._remarks += [str(warning.message) for warning in caught if warning.category is UserWarning]
        return distances

    def _scalars(self) -> list[str]:
        dims = self.dataset["status"].dims
        arrays = self.dataset.data_vars.items()
        names = [str(k) for k, v in arrays if v.dims == dims and k not in BOOKKEEPING and v.dtype.kind == "f"]
        return sorted(names, key=lambda name: (name not in self._measures(), name != "l1_error", name != "mass"))

    def _measures(self) -> list[str]:
        """The user's own, but for the errors."""
        arrays = self.dataset.data_vars.items() if self.store.manifest.is_of_a_problem else ()
        return [str(name) for name, values in arrays if values.attrs.get("measure", "error") != "error"]

    def _is_by_time(self) -> bool:
        has_groups = self.store.manifest.is_of_a_problem and self.store.groups() and self.time is None
        return bool(has_groups) and "throughput" in self._fields() and self._fields().sizes["time"] > 1

    def _abscissas(self) -> list[str]:
        has_levels = self.dataset.sizes.get("level", 0) > 1
        return ["time"] * self._is_by_time() + self._parameters() + ["level"] * has_levels

    def _measure(self, figure: Figure) -> None:
        name, possible = self.variable or next(iter(self._measures()), "mass"), self._abscissas()
        over = self.over or possible[:1]
        if len(over) != 1 or over[0] not in possible:
            advice = f"name one of {', '.join(possible)}" if possible else "give the study times, or sweep something"
            raise InputError("--over", f"a measure is drawn against time or one parameter that varies; {advice}")
        if over[0] == "time" and self._is_by_time():
            values = self._by_time(name)
        else:
            values = self._result(name)
            if "level" in values.dims and over[0] != "level":
                values = values.isel(level=self._one_case()["level"])
        results.plot_measure(values, over[0], figure.add_subplot())

    def _by_time(self, name: str) -> xr.DataArray:
        """Of the selected cases that have the same mesh and times as the first on the finest level."""
        self._result(name)
        case, split = self.dataset.isel(self._one_case()), self.store.manifest.split
        found = fields_dataset(self.store, {axis: case[axis].item() for axis in split})
        if name not in found:
            raise InputError("--variable", f"{name} is not kept by time; draw it against a parameter, with --over")
        places = {dim: "edge" for dim in found[name].dims[-1:] if dim != "time"}
        values = found[name].rename(places)
        return values.sel({dim: self.dataset[dim].values for dim in values.dims if dim != "time"})

    def _parameters(self) -> list[str]:
        """Those that still vary: numbers before names, and level last."""
        axes = [axis for axis in self.store.axes if self.dataset.sizes.get(axis.name, 1) > 1]
        names = [name for axis in axes for name in axis.columns if name != "level"]
        return sorted(names, key=lambda name: self.dataset[name].dtype.kind not in "if")

    def _heatmap(self, figure: Figure) -> None:
        over = self.over or [*self._parameters(), "level"][:2]
        if len(over) != 2 or not set(over) <= {k for k, c in self.dataset.coords.items() if c.ndim == 1}:
            raise InputError("--over", "a heat map needs two parameters that vary; name them, as in --over a2,a3")
        values = self._result(self.variable or next(iter(self._scalars()), "l1_error"))
        kept = {self.dataset[name].dims[0] for name in over}
        others = {dim: position for dim, position in self._one_case().items() if dim not in kept}
        results.plot_heatmap(values.isel(others), over[0], over[1], figure.add_subplot())

    def _one_case(self) -> dict[str, int]:
        """The position of the first done case on the finest level."""
        status = self.dataset["status"]
        done = np.argwhere(status.values == DONE)
        if "level" in status.dims:
            levels = done[:, status.get_axis_num("level")]
            done = done[levels == levels.max()]
        return dict(zip(map(str, status.dims), done[0].tolist(), strict=True))

    def _fields(self) -> xr.Dataset:
        case = self.dataset.isel(self._one_case())
        found = fields_dataset(self.store, {axis.name: case[axis.name].item() for axis in self.store.axes})
        if self.time is None or "time" not in found.dims:
            return found
        return found.isel(time=matching("time", found["time"].values, self.time).argmax())

    def _some_path(self) -> list[str]:
        """From an edge that enters the network, along the first edge out of each vertex."""
        edges = network_table(self.store)
        tails, heads = edges["tail"], edges["head"]
        path = [int(edges["tail_is_open"].argmax())]
        while len(path) < MOST_PATH_EDGES and not edges["head_is_open"][path[-1]]:
            onward = [k for k in np.flatnonzero(tails == heads[path[-1]]).tolist() if k not in path]
            without_u_turn = [k for k in onward if heads[k] != tails[path[-1]] or not heads[k]]
            if not onward:
                break
            path.append((without_u_turn or onward)[0])
        return list(edges["edge"][path])


def _can_be_drawn(errors: xr.DataArray) -> bool:
    has_sizes = cell_size(errors, "level", None) > 0
    return bool(((errors > 0) & has_sizes).any())


def _slopes(errors: xr.DataArray) -> Sequence[float]:
    """The guides that lie on either side of the best order."""
    best = eoc(errors, "level", None).isel(level=-1).fillna(0).max()
    return (1, 2) if best > 1.4 else SLOPES


def _figure() -> Figure:
    return Figure(figsize=style.SIZE, layout="constrained")


def _listed(names: str | None) -> Sequence[str]:
    return [name.strip() for name in names.split(",")] if names else []
