"""The network with its cells coloured by density, still or moving."""

import numpy as np
import xarray as xr
from matplotlib.animation import FuncAnimation
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from netstudy.analysis.datasets.cells import edge_spans
from netstudy.analysis.datasets.lazy import network_table, source_of
from netstudy.analysis.datasets.meshes import faces
from netstudy.analysis.figures import style
from netstudy.analysis.figures.placement import layout_of
from netstudy.analysis.figures.profiles import finished, last_time, over_time
from netstudy.analysis.figures.style import Scale, colour_scale
from netstudy.store.labels import Array

MOST_LABELLED_EDGES = 24
MOST_SEGMENTS = 100_000


def plot_network(fields: xr.Dataset, ax: Axes | None) -> Axes:
    u = last_time(fields)["u"]
    ax = style.axes_or_new(ax)
    lines, cells, scale = _draw(fields, ax)
    lines.set_array((finished(u) / scale.divisors)[cells])
    lines.autoscale()
    ax.figure.colorbar(lines, ax=ax, label=scale.label, shrink=0.8)
    style.name_case(ax, u)
    return ax


def animate(fields: xr.Dataset, ax: Axes | None) -> FuncAnimation:
    u = over_time(fields, "an animation")
    axes = style.axes_or_new(ax)
    lines, cells, scale = _draw(fields, axes)
    frames = finished(u.isel(cell=cells)) / scale.divisors[cells]
    lines.set_clim(frames.min(), frames.max())

    def show(i: int) -> list[Artist]:
        lines.set_array(frames[i])
        return [lines, style.name_case(axes, u.isel(time=i))]

    show(0)
    axes.figure.colorbar(lines, ax=axes, label=scale.label, shrink=0.8)
    return FuncAnimation(axes.figure, show, frames=len(frames), interval=80)  # type: ignore[arg-type]


def _draw(fields: xr.Dataset, ax: Axes) -> tuple[LineCollection, Array, Scale]:
    """The edges as short segments, the cell that each one shows, and what colour stands for."""
    curves, remark = layout_of(network_table(source_of(fields)))
    spans, x = edge_spans(fields), fields["x"].values
    is_small = len(spans) <= MOST_LABELLED_EDGES
    along = np.linspace(0, 1, 1 + np.clip(MOST_SEGMENTS // len(spans), 1, 96))
    segments, cells = [], []
    for name, span in spans.items():
        curve = curves[name]
        points = np.column_stack([np.interp(along, np.linspace(0, 1, len(curve)), axis) for axis in curve.T])
        segments.append(np.stack([points[:-1], points[1:]], axis=1))
        cells.append(span.start + np.searchsorted(faces(x[span])[1:-1], x[span][-1] * (along[:-1] + along[1:]) / 2))
        if is_small:
            _label(ax, name, curve)
    width = 5 if is_small else float(np.clip(35 / np.sqrt(len(spans)), 0.4, 3))
    lines = LineCollection(list(np.concatenate(segments)), cmap=style.COLOUR_MAP, linewidths=width, capstyle="round")
    lines.set_rasterized(not is_small)
    ax.add_collection(lines)
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.08)
    ax.autoscale_view()
    ax.set_axis_off()
    if remark:
        ax.text(0.5, 0, remark, transform=ax.transAxes, ha="center", va="top", fontsize="small", color="0.3")
    return lines, np.concatenate(cells), colour_scale(fields, spans)


def _label(ax: Axes, name: str, curve: Array) -> None:
    """An arrowhead on the middle of an edge, and its name to the right of that."""
    middle, before = curve[len(curve) // 2], curve[len(curve) // 2 - 1]
    dx, dy = (middle - before) / (np.hypot(*(middle - before)) or 1)
    head = {"arrowstyle": "-|>", "facecolor": "white", "edgecolor": "0.2", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", middle, (-dx, -dy), textcoords="offset points", arrowprops=head | {"mutation_scale": 13})
    angle = np.degrees(np.arctan2(dy, dx))
    along = {"rotation": (angle + 90) % 180 - 90, "rotation_mode": "anchor", "ha": "center", "va": "center"}
    ax.annotate(style.literal(name), middle, (10 * dy, -10 * dx), textcoords="offset points", fontsize="small", **along)
