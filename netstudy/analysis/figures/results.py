"""Figures of the results by case: convergence, error against cost, curves, heat maps and sensitivity."""

import itertools
import math
import re
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from netstudy.analysis.figures import style
from netstudy.analysis.statistics.convergence import Sizes, cell_size
from netstudy.analysis.statistics.orders import comparable_rows, usable
from netstudy.errors import InputError, unknown
from netstudy.store.labels import Array, case_text, is_text, label_text

_BARS = {"first_order": "alone (first order)", "total": "with the others (total)"}


def plot_convergence(errors: xr.DataArray, slopes: Sequence[float], dim: str, dx: Sizes, ax: Axes | None) -> Axes:
    dx = cell_size(errors, dim, dx)
    ax = style.axes_or_new(ax)
    x, y = _curves(ax, dx, errors, dim)
    ax.set_xscale("log", base=2)
    ax.set_xlabel("Δx")
    # The guides span the finer half, below the data, and start from one point.
    left, right = x.min(), np.sqrt(x.min() * x.max())
    for slope, dashes in zip(slopes if left < right else (), itertools.cycle(("--", ":", "-."))):
        anchor = 0.6 * (y / (x / left) ** max(slopes))[x <= 1.5 * right].min()
        ends = anchor * np.array([1, (right / left) ** slope])
        ax.plot([left, right], ends, dashes, color="0.4", linewidth=1)
        text = {"fontsize": "small", "color": "0.3", "va": "center", "textcoords": "offset points"}
        ax.annotate(f"order {slope:g}", (right, ends[1]), xytext=(4, -2), **text)  # type: ignore[arg-type]
    return ax


def plot_cost(dataset: xr.Dataset, cost: str, error: str, ax: Axes | None) -> Axes:
    for name in (cost, error):
        if name not in dataset:
            raise InputError("", unknown("result", name, map(str, dataset.data_vars)))
    if "level" not in dataset.dims:
        raise InputError("", "error against cost needs a study over level; select none of them")
    ax = style.axes_or_new(ax)
    _curves(ax, dataset[cost], dataset[error], "level")
    ax.set_xlabel(style.name_of(dataset[cost]))
    return ax


def plot_measure(values: xr.DataArray, over: str, ax: Axes) -> None:
    """On plain axes, against one of its coordinates."""
    dim, labels = str(values[over].dims[0]), values[over]
    if labels.dtype.kind in "iuf":
        values = values.sortby(over)
        _curves(ax, values[over], values, dim, is_log=False)
    else:
        _curves(ax, labels.copy(data=np.arange(len(labels))), values, dim, is_log=False)
        ax.set_xticks(range(len(labels)), _texts(labels))
    ax.set_xlabel(style.name_of(labels))


def _curves(ax: Axes, x: xr.DataArray, y: xr.DataArray, dim: str, is_log: bool = True) -> tuple[Array, Array]:
    """A line along `dim` for each point of the other axes, or if they are many their median and range."""
    others = [str(name) for name in y.dims if name != dim]
    xs, ys = (v.broadcast_like(y).transpose(*others, dim).values.reshape(-1, y.sizes[dim]) for v in (x, y))
    if is_many := len(ys) > len(style.COLOURS):
        kept = comparable_rows(ys)
        band = f"range over {kept.sum():,} of {len(kept):,} points"
        xs, ys = xs[kept], ys[kept]
    drawable, shown = (usable(ys, xs), _positive) if is_log else (np.isfinite(ys), np.asarray)
    if not drawable.any():
        kind = "positive" if is_log else "finite"
        raise InputError("", f"no case has a {kind} {y.name} yet, so there is nothing to draw")
    handles: list[Artist] = []
    if is_many:
        middle, (least, median, most) = np.median(xs, axis=0), np.percentile(ys, [0, 50, 100], axis=0)
        handles += ax.plot(middle, shown(median), "o-", color=style.COLOURS[0], markersize=4, label="median")
        handles.append(ax.fill_between(middle, least, most, color=style.COLOURS[0], alpha=0.2, lw=0, label=band))
    else:
        for i, at in enumerate(np.ndindex(*(y.sizes[name] for name in others))):
            labels = {name: y[name].values[j] for name, j in zip(others, at, strict=True) if y.sizes[name] > 1}
            label = style.literal(case_text({k: np.asarray(v).item() for k, v in labels.items()}))
            line = {"color": style.COLOURS[i], "marker": style.MARKERS[i], "markersize": 5, "fillstyle": "none"}
            line["markevery"] = 1 + y.sizes[dim] // 30
            handles += ax.plot(xs[i], shown(ys[i]), label=label, linewidth=1.2, **line)  # type: ignore[arg-type]
    if len(handles) > 1:
        # A zero-width space in front keeps matplotlib from dropping a label that starts with an underscore.
        texts = [re.sub("^_", "\u200b_", str(handle.get_label())) for handle in handles]
        ax.legend(handles, texts, frameon=False, fontsize="small")
    scale = "log" if is_log else "linear"
    ax.set(xscale=scale, yscale=scale, ylabel=style.name_of(y))
    style.name_case(ax, y)
    ax.grid(color="0.9")
    return xs[drawable], ys[drawable]


def _positive(values: Array) -> Array:
    """With gaps for what a logarithmic axis cannot show."""
    return np.where(values > 0, values, np.nan)


def plot_heatmap(values: xr.DataArray, x: str, y: str, ax: Axes | None) -> Axes:
    for name in (x, y):
        if name not in values.coords or values[name].ndim != 1:
            raise InputError("", unknown("parameter", name, (str(k) for k, c in values.coords.items() if c.ndim == 1)))
    if x == y:
        raise InputError("", "a heat map needs two different parameters; name another")
    dims = dict.fromkeys(str(values[name].dims[0]) for name in (y, x))
    values = style.only(values, *dims).transpose(*dims)
    ax = style.axes_or_new(ax)
    if len(dims) == 1:  # Sobol samples, or a list of cases
        across, up = (_texts(values[name]) if is_text(values[name].values) else values[name].values for name in (x, y))
        drawn: ScalarMappable = ax.scatter(across, up, 18, values.values, rasterized=values.size > 2000)
    else:
        # Every label gets a cell of one size, however the labels are spaced.
        drawn = ax.imshow(values.values.astype(float), origin="lower", aspect="auto", interpolation="nearest")
        for axis, labels in ((ax.xaxis, _texts(values[x])), (ax.yaxis, _texts(values[y]))):
            every = math.ceil(len(labels) / 10)
            axis.set_ticks(range(0, len(labels), every), labels[::every])
    drawn.set_cmap(style.COLOUR_MAP)
    ax.figure.colorbar(drawn, ax=ax, label=style.name_of(values))
    ax.set(xlabel=style.name_of(values[x]), ylabel=style.name_of(values[y]))
    style.name_case(ax, values)
    return ax


def _texts(labels: xr.DataArray) -> list[str]:
    return [f"{v:.4g}" if isinstance(v, float) else style.literal(label_text(v)) for v in labels.values.tolist()]


def plot_sensitivity(indices: xr.Dataset, ax: Axes | None) -> Axes:
    if "first_order" not in indices:
        raise InputError("", 'this needs indices; get them with dataset["NAME"].netstudy.sensitivity("sample")')
    indices = style.only(indices, "parameter").sortby("total")
    if indices["total"].isnull().all():
        raise InputError("", "there are no indices to draw: the result does not vary, or too few samples are done")
    ax, rows = style.axes_or_new(ax), np.arange(indices.sizes["parameter"])
    for (name, label), offset, colour in zip(_BARS.items(), (0.2, -0.2), style.COLOURS, strict=False):
        values, widths = indices[name].values, (indices[f"{name}_high"] - indices[name]).values
        ax.barh(rows + offset, values, 0.36, xerr=widths, color=colour, label=label, ecolor="0.2", capsize=2)
    ax.set_yticks(rows, list(map(style.literal, indices["parameter"].values)))
    result, confidence = style.literal(indices.attrs.get("result", "the result")), indices.attrs.get("confidence")
    ax.set_xlabel(f"share of the variance of {result}" + (f", with {confidence:.0%} intervals" if confidence else ""))
    style.name_case(ax, indices)
    ax.legend(frameon=False, fontsize="small", loc="lower right")
    ax.grid(axis="x", color="0.9")
    ax.set_axisbelow(True)
    return ax
