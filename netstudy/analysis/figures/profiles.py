"""Figures of one case: its profiles edge by edge and over time along a path, and its cumulative curves."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from netstudy.analysis.datasets.cells import edge_spans
from netstudy.analysis.datasets.lazy import SOURCE, field_if_run, is_at_t_end, source_of
from netstudy.analysis.datasets.meshes import faces
from netstudy.analysis.figures import style
from netstudy.analysis.figures.style import colour_scale
from netstudy.errors import InputError, unknown
from netstudy.store.labels import Array

MOST_PANELS = 12


def last_time(fields: xr.Dataset) -> xr.Dataset:
    edge_spans(fields)  # refuses what holds no profiles
    case = style.only(fields.drop_dims(set(fields.dims) - set(fields["u"].dims)), "time", "cell")
    return case.isel(time=-1) if "time" in case.dims else case


def over_time(fields: xr.Dataset, what: str) -> xr.DataArray:
    """u of one case by time and cell, for `what`, a figure that needs several times."""
    edge_spans(fields)
    u = style.only(fields["u"], "time", "cell")
    if u.sizes.get("time", 1) < 2:
        raise InputError("times", f"{what} needs several; add times = {{ start = 0, stop = 1, num = 51 }}")
    return u.transpose("time", "cell")


def finished(u: xr.DataArray) -> Array:
    if np.isnan(values := u.values).any():
        raise InputError("", f"the case {style.picked(u)} is not done; run the study, or select another")
    return values


def _panels(figure: Figure, count: int) -> list[Axes]:
    columns = count if count <= 5 else 4
    rows = math.ceil(count / columns)
    figure.set_size_inches(max(2.1 * columns + 0.5, 4), 2.2 * rows + 0.6)
    axes: list[Axes] = list(figure.subplots(rows, columns, sharey=True, squeeze=False).flat)
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def _busiest_edges(spans: Mapping[str, slice], u: Array) -> list[str]:
    """All the edges, or of many those along which u varies most."""
    chosen = set(sorted(spans, key=lambda edge: -np.ptp(u[spans[edge]]))[:MOST_PANELS])
    return [edge for edge in spans if edge in chosen]


def plot_profiles(fields: xr.Dataset, edges: Sequence[str] | None, ax: Figure | Sequence[Axes] | None) -> list[Axes]:
    case, edges = last_time(fields), None if edges is None else style.edge_names(edges)
    spans, u, x = edge_spans(case, edges), finished(case["u"]), case["x"].values
    names = _busiest_edges(spans, u) if edges is None else edges
    if ax is None or isinstance(ax, Figure):
        figure = ax or style.new_figure()
        figure.suptitle(style.picked(case), fontsize="medium")
        ax = _panels(figure, len(names))
    axes: list[Axes] = list(np.array(ax, dtype=object).flat)
    if len(axes) != len(names):
        raise InputError("ax", f"there are {len(names)} edge(s) to draw; give as many axes, or choose the edges")
    reference = _reference(case)
    for panel, name in zip(axes, names, strict=True):
        span = spans[name]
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
    if "u_reference" not in case or not is_at_t_end(case.encoding.get(SOURCE), case):
        return None
    axes = {axis.name: axis for axis in source_of(case).axes} if SOURCE in case.encoding else {}
    if "level" in axes and all(name in case.coords for name in axes):
        labels = {name: case[name].item() for name in axes}
        for level in sorted(axes["level"].coordinates()["level"], reverse=True):
            finer = field_if_run(source_of(case), "u_reference", labels | {"level": level})
            if finer is not None and finer.load().notnull().all():
                return finer
    return case["u_reference"].load()


def plot_spacetime(fields: xr.Dataset, path: Sequence[str], ax: Axes | None) -> Axes:
    u, path = over_time(fields, "a space-time diagram"), style.edge_names(path)
    spans = edge_spans(fields, path)
    chosen = [spans[edge] for edge in path]
    joints = np.cumsum([0, *(u["x"].values[span][-1] for span in chosen)])
    bounds = [start + faces(u["x"].values[span])[:-1] for start, span in zip(joints, chosen, strict=False)]
    cells, scale = np.r_[tuple(chosen)], colour_scale(fields, spans)
    values = finished(u.isel(cell=cells)) / scale.divisors[cells]
    ax = style.axes_or_new(ax)
    x, t = np.concatenate([*bounds, joints[-1:]]), faces(u["time"].values)
    ax.figure.colorbar(ax.pcolormesh(x, t, values, cmap=style.COLOUR_MAP, rasterized=True), ax=ax, label=scale.label)
    for joint in joints[1:-1]:
        ax.axvline(joint, color="white", linewidth=0.7)
    top = ax.secondary_xaxis("top")
    top.set_xticks((joints[:-1] + joints[1:]) / 2, list(map(style.literal, path)), fontsize="small")
    top.tick_params(length=0, labelrotation=90 if len(path) > 6 else 0)
    ax.set(xlabel="distance along the path", ylabel="t")
    style.name_case(ax, u)
    return ax


def plot_cumulative(fields: xr.Dataset, path: Sequence[str], ax: Axes | None) -> Axes:
    """The first edge's mass counts as having entered, so the height between two curves is the mass between them."""
    if "throughput" not in fields or fields.sizes.get("time", 1) < 2:
        raise InputError("", "cumulative curves need results by time; give the study several times, and run it")
    dim = str(fields["throughput"].dims[-1])
    names = [name for name in ("throughput", "edge_mass", "waiting") if name in fields]
    counts = style.only(fields[names], "time", dim)
    path = style.edge_names(path)
    for edge in path or [""]:
        if edge not in counts[dim].values:
            raise InputError("", unknown("edge", edge, counts[dim].values.tolist()))
    first = counts.sel({dim: path[0]}).load()
    curves = {f"into {path[0]}": first["throughput"] + first["edge_mass"]}
    if "waiting" in first and first["waiting"].any():
        curves = {f"offered to {path[0]}": curves[f"into {path[0]}"] + first["waiting"], **curves}
    curves |= {f"out of {edge}": counts["throughput"].sel({dim: edge}) for edge in path}
    ax = style.axes_or_new(ax)
    for (label, curve), colour in zip(curves.items(), itertools.cycle(style.COLOURS)):
        ax.plot(counts["time"], curve, label=style.literal(label), color=colour, linewidth=1.2)
    ax.legend(frameon=False, fontsize="small")
    ax.set(xlabel="t", ylabel="cumulative mass")
    style.name_case(ax, counts)
    ax.grid(color="0.9")
    return ax
