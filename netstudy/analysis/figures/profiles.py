"""Figures of one case's profiles: edge by edge, and over time along a path."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from netstudy.analysis.datasets.cells import edge_spans, faces, span_of
from netstudy.analysis.datasets.lazy import SOURCE, fields_dataset, source_of
from netstudy.analysis.figures import style
from netstudy.errors import InputError, StoreError

MOST_PANELS = 12


def last_time(fields: xr.Dataset) -> xr.Dataset:
    edge_spans(fields)
    case: xr.Dataset = style.only(fields, "time", "cell")
    return case.isel(time=-1) if "time" in case.dims else case


def finished(u: xr.DataArray) -> Any:
    values = u.values
    if np.isnan(values).any():
        raise InputError("", f"the case {style.picked(u)} is not done; run the study, or select another")
    return values


def panels(figure: Figure, count: int) -> list[Axes]:
    columns = count if count <= 5 else 4
    rows = math.ceil(count / columns)
    figure.set_size_inches(max(2.1 * columns + 0.5, 4), 2.2 * rows + 0.6)
    axes: list[Axes] = list(figure.subplots(rows, columns, sharey=True, squeeze=False).flat)
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def busiest_edges(fields: xr.Dataset) -> list[str]:
    """All the edges, or of many those along which u varies most."""
    case = last_time(fields)
    spans, u = edge_spans(case), finished(case["u"])
    chosen = set(sorted(spans, key=lambda edge: -np.ptp(u[spans[edge]]))[:MOST_PANELS])
    return [edge for edge in spans if edge in chosen]


def plot_profiles(fields: xr.Dataset, edges: Sequence[str] | None, ax: Any) -> list[Axes]:
    case = last_time(fields)
    names = busiest_edges(fields) if edges is None else [edges] if isinstance(edges, str) else list(edges)
    spans, u, x = edge_spans(case), finished(case["u"]), case["x"].values
    chosen = [span_of(spans, name) for name in names]
    if ax is None or isinstance(ax, Figure):
        figure = ax or style.new_figure()
        figure.suptitle(style.picked(case), fontsize="medium")
        ax = panels(figure, len(names))
    axes: list[Axes] = list(np.ravel(ax))
    if len(axes) != len(names):
        raise InputError("ax", f"there are {len(names)} edge(s) to draw; give as many axes, or choose the edges")
    reference = _reference(case)
    for panel, name, span in zip(axes, names, chosen, strict=True):
        if reference is not None:
            fine = reference.isel(cell=edge_spans(reference)[name])
            panel.plot(fine["x"].values, fine.values, color="black", linewidth=0.9, label="reference")
        panel.stairs(u[span], faces(x[span]), baseline=None, color=style.COLOURS[1], linewidth=1.5, label="computed")
        panel.set(xlabel="x", xlim=(0, x[span][-1]))
        panel.locator_params(axis="x", nbins=3)
        panel.set_title(style.literal(name), fontsize="medium")
    axes[0].set_ylabel("u")
    if reference is not None:
        axes[0].legend(frameon=False, fontsize="small")
    return axes


def _reference(case: xr.Dataset) -> xr.DataArray | None:
    """The reference at t_end, from the finest level that has it."""
    if "u_reference" not in case or case["time"].item() != case["time"].attrs.get("t_end"):
        return None
    if SOURCE in case.encoding:
        store = source_of(case)
        labels = {axis.name: case[axis.name].item() for axis in store.axes if axis.name in case.coords}
        levels = [
            axis.columns["level"] for axis in store.axes if axis.name == "level" and len(labels) == len(store.axes)
        ]
        for level in sorted(levels[0].tolist() if levels else (), reverse=True):
            try:
                finer = fields_dataset(store, labels | {"level": level})["u_reference"].load()
            except StoreError:  # not run yet
                continue
            if not finer.isnull().any():
                return finer
    return case["u_reference"].load()


def plot_spacetime(fields: xr.Dataset, path: Sequence[str], ax: Axes | None) -> Axes:
    spans = edge_spans(fields)
    u = style.only(fields["u"], "time", "cell")
    if u.sizes.get("time", 1) < 2:
        raise InputError("times", "a space-time diagram needs several; add times = { start = 0, stop = 1, num = 51 }")
    path = [path] if isinstance(path, str) else path
    chosen = [span_of(spans, edge) for edge in path]
    joints = np.cumsum([0, *(u["x"].values[span][-1] for span in chosen)])
    bounds = [start + faces(u["x"].values[span])[:-1] for start, span in zip(joints, chosen, strict=False)]
    values = finished(u.isel(cell=np.r_[tuple(chosen)]).transpose("time", "cell"))
    ax = style.axes_or_new(ax)
    x, t = np.concatenate([*bounds, joints[-1:]]), faces(u["time"].values)
    ax.figure.colorbar(ax.pcolormesh(x, t, values, cmap=style.COLOUR_MAP, rasterized=True), ax=ax, label="u")
    for joint in joints[1:-1]:
        ax.axvline(joint, color="white", linewidth=0.7)
    top = ax.secondary_xaxis("top")
    top.set_xticks((joints[:-1] + joints[1:]) / 2, list(map(style.literal, path)), fontsize="small")
    top.tick_params(length=0, labelrotation=90 if len(path) > 6 else 0)
    ax.set(xlabel="distance along the path", ylabel="t")
    ax.set_title(style.picked(u), fontsize="medium")
    return ax
