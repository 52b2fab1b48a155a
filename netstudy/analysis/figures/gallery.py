"""A store's figures with sensible choices made, for the command line and the report."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from netstudy.analysis.datasets.selection import Selection, names_listed
from netstudy.analysis.figures import network, profiles, results, style
from netstudy.analysis.figures.view import View
from netstudy.analysis.statistics.convergence import SLOPES, cell_size, eoc
from netstudy.analysis.statistics.saltelli import LEAST_GROUPS
from netstudy.analysis.statistics.sensitivity import sensitivity
from netstudy.base.progress import say
from netstudy.errors import InputError
from netstudy.store.location import Location
from netstudy.store.reader import StoreReader
from netstudy.store.schema import DONE

_FORMATS = (".png", ".pdf", ".svg")
CAPTIONS = {
    "sensitivity": "Which parameters matter",
    "convergence": "Convergence",
    "profiles": "The solution on each edge",
    "network": "The solution on the network",
    "spacetime": "The solution over time, along a path",
    "heatmap": "Over two parameters",
    "cost": "Error against work",
    "measure": "A measure",
    "cumulative": "Cumulative curves",
}


class Gallery:
    """The figures of the cases that `selection` leaves."""

    def __init__(self, location: Location, selection: Selection, **choices: str | None) -> None:
        """`choices` are the options `variable`, `over` and `path` of the command line."""
        self.store = StoreReader.open(location)
        self.variable = choices.get("variable")
        self.over, self.path = names_listed(choices.get("over")), names_listed(choices.get("path"))
        self.view = View(self.store, selection)

    def kinds(self) -> list[str]:
        """The still figures that this store has the data for."""
        dataset = self.view.dataset
        if not (dataset["status"] == DONE).any():
            return []
        has_levels = dataset.sizes.get("level", 0) > 1
        has_errors = has_levels and bool("l1_error" in dataset or self.view.has_fields or self.variable)
        has_costs = "l1_error" in dataset and "cell_updates" in dataset
        is_a_value = self.variable in (*self.view.measures(), "waiting")
        applies = {
            "sensitivity": self._has_indices(),
            "convergence": has_errors and not is_a_value and _can_be_drawn(self.view.errors(self.variable)),
            "profiles": self.view.has_fields,
            "network": self.view.has_fields,
            "spacetime": self.view.has_fields and self.view.fields().sizes.get("time", 1) > 1,
            "heatmap": len(self.view.parameters()) > 1 and bool(self.view.scalars()),
            "cost": has_levels and has_costs and _can_be_drawn(dataset["l1_error"]),
            "measure": bool(self.view.measures() or self.variable) and bool(self.view.abscissas()),
            "cumulative": "waiting" in dataset and self.view.is_by_time(),
        }
        kinds = [kind for kind, possible in applies.items() if possible]
        # A result that was asked for comes before the figures that do not show it.
        first = "heatmap" if len(self.over) == 2 or not (self.over or self.view.is_by_time()) else "measure"
        is_asked, leading = self.variable is not None, () if self.over else ("sensitivity",)
        order = [first if self.over else "convergence", "convergence", first, "measure", "heatmap"] if is_asked else []
        if not is_asked and "l1_error" not in dataset and self.view.measures():  # such a study is about its measures
            order = [first, "measure"]
        return list(dict.fromkeys([kind for kind in (*leading, *order) if kind in kinds] + kinds))

    def save(self, kind: str | None, output: Path | None) -> Path:
        kind = kind or next(iter(self.kinds()), None)
        if kind is None or not (self.view.dataset["status"] == DONE).any():
            raise InputError(str(self.store.location), "there is nothing to draw here; see netstudy status and table")
        formats = (".gif",) if kind == "animation" else _FORMATS
        output = output or Path(f"{self.store.location.stem}_{kind}{formats[0]}")
        if output.suffix.lower() not in formats:
            raise InputError(str(output), f"cannot write this kind of file; end its name in {' or '.join(formats)}")
        if kind == "animation":
            network.animate(self.view.fields(), _figure().add_subplot()).save(output, writer="pillow", dpi=100)
        else:
            self.figure(kind).savefig(output, dpi=200)
            for remark in self.view.remarks:
                say(remark)
        return output

    def figure(self, kind: str) -> Figure:
        """With what its reader must know written under it."""
        figure, self.view.remarks = _figure(), []
        if kind == "profiles":
            profiles.plot_profiles(self.view.fields(), self.path or None, figure)
        elif kind == "convergence":
            errors = self.view.errors(self.variable)
            results.plot_convergence(errors, _slopes(errors), "level", None, figure.add_subplot())
        elif kind == "cost":
            dataset = self.view.dataset.drop_vars(self.view.unused("status"))
            results.plot_cost(dataset, "cell_updates", self.variable or "l1_error", figure.add_subplot())
        elif kind == "measure":
            self._measure(figure)
        elif kind == "sensitivity":
            results.plot_sensitivity(self._indices(), figure.add_subplot())
        elif kind == "cumulative":
            profiles.plot_cumulative(self.view.fields(), self.path or self.view.some_path()[:3], figure.add_subplot())
        elif kind == "heatmap":
            self._heatmap(figure)
        elif kind == "network":
            network.plot_network(self.view.fields(), figure.add_subplot())
        else:
            profiles.plot_spacetime(self.view.fields(), self.path or self.view.some_path(), figure.add_subplot())
        if self.view.remarks:
            lines = (textwrap.fill(style.literal(remark), 90) for remark in self.view.remarks)
            figure.supxlabel("\n".join(lines), fontsize="x-small", color="0.3")
        return figure

    def _measure(self, figure: Figure) -> None:
        name, possible = self.variable or next(iter(self.view.measures()), "mass"), self.view.abscissas()
        over = self.over or possible[:1]
        if len(over) != 1 or over[0] not in possible:
            advice = f"name one of {', '.join(possible)}" if possible else "give the study times, or sweep something"
            raise InputError("--over", f"a measure is drawn against time or one parameter that varies; {advice}")
        if over[0] == "time" and self.view.is_by_time():
            values = self.view.by_time(name)
        else:
            values = self.view.result(name)
            if "level" in values.dims and over[0] != "level":
                values = values.isel(level=self.view.one_case()["level"])
        results.plot_measure(values, over[0], figure.add_subplot())

    def _has_indices(self) -> bool:
        try:
            return bool(self._indices()["total"].notnull().any())
        except InputError:
            return False

    def _indices(self) -> xr.Dataset:
        """At the first point of the other axes, on the finest level that has enough samples."""
        axes = [axis.name for axis in self.store.axes if axis.drawn.startswith("saltelli")]
        if not axes or not (self.variable or self.view.scalars()):
            raise InputError("--kind", "sensitivity needs a result over an axis with saltelli = COUNT")
        values = self.view.result(self.variable or self.view.scalars()[0])
        values = values.isel({dim: 0 for dim in self.view.dataset["status"].dims if dim not in (axes[0], "level")})
        found = sensitivity(values, axes[0], 0.95, skipna=True)
        self.view.remarks += found.attrs.get("caveats", "").splitlines()
        if "level" not in found.dims:
            return found
        return found.isel(level=np.flatnonzero(found["groups"].values >= LEAST_GROUPS).max(initial=0))

    def _heatmap(self, figure: Figure) -> None:
        over = self.over or [*self.view.parameters(), "level"][:2]
        if len(over) != 2 or not set(over) <= {k for k, c in self.view.dataset.coords.items() if c.ndim == 1}:
            raise InputError("--over", "a heat map needs two parameters that vary; name them, as in --over a2,a3")
        values = self.view.result(self.variable or next(iter(self.view.scalars()), "l1_error"))
        kept = {self.view.dataset[name].dims[0] for name in over}
        others = {dim: position for dim, position in self.view.one_case().items() if dim not in kept}
        results.plot_heatmap(values.isel(others), over[0], over[1], figure.add_subplot())


def _can_be_drawn(errors: xr.DataArray) -> bool:
    has_sizes = cell_size(errors, "level", None) > 0
    return bool(((errors > 0) & has_sizes).any())


def _slopes(errors: xr.DataArray) -> Sequence[float]:
    """The guides that lie on either side of the best order."""
    best = eoc(errors, "level", None).isel(level=-1).fillna(0).max()
    return (1, 2) if best > 1.4 else SLOPES


def _figure() -> Figure:
    return Figure(figsize=style.SIZE, layout="constrained")
