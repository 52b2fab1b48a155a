"""Cumulative curves: how much has passed some places, against time."""

import itertools
from collections.abc import Sequence

import xarray as xr
from matplotlib.axes import Axes

from netstudy.analysis.figures import style
from netstudy.errors import InputError, unknown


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
