"""What the figures have in common."""

from collections.abc import Collection, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from netstudy.analysis.datasets.cell_size import ORDER_DX
from netstudy.analysis.datasets.cells import edge_spans
from netstudy.analysis.datasets.lazy import SOURCE, geometry_of, source_of
from netstudy.errors import InputError, printable
from netstudy.store.labels import Array, case_text
from netstudy.store.schema import BOOKKEEPING

# Okabe and Ito's colours, which stay apart for colour-blind readers; the markers do so in grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = "osD^v<>p"
COLOUR_MAP = "viridis"
SIZE = (5.6, 4.0)
Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)


def new_figure() -> Figure:
    """One that pyplot shows. Importing that picks a backend, which the command line does without."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=SIZE, layout="constrained")


def axes_or_new(ax: Axes | None) -> Axes:
    return new_figure().add_subplot() if ax is None else ax


def literal(text: object) -> str:
    """A user's text for matplotlib, which would read what stands between dollar signs as mathematics."""
    return printable(str(text)).replace("$", r"\$")


def name_of(array: xr.DataArray) -> str:
    units = f" ({array.attrs['units']})" if "units" in array.attrs else ""
    return literal(f"{array.attrs.get('long_name', array.name or 'value')}{units}")


def picked(data: xr.DataArray | xr.Dataset) -> str:
    """The labels that were selected, to say in a title which case is shown."""
    others = ("dx", ORDER_DX, *BOOKKEEPING)
    labels = {str(k): v.values.item() for k, v in data.coords.items() if not v.dims and k not in others}
    labels = {("t" if k == "time" else k): float(f"{v:.6g}") if isinstance(v, float) else v for k, v in labels.items()}
    return literal(case_text(labels))


def name_case(ax: Axes, data: xr.DataArray | xr.Dataset) -> Text:
    return ax.set_title(picked(data), fontsize="medium")


def edge_names(given: Sequence[str]) -> list[str]:
    """One name stands for a list of it."""
    return [given] if isinstance(given, str) else list(given)


def only(data: Labelled, *dims: str) -> Labelled:
    """`data` without its other dimensions, which must have one label each."""
    others = [str(dim) for dim in data.dims if dim not in dims]
    if open_dims := [dim for dim in others if data.sizes[dim] > 1]:
        raise InputError("", f"the figure shows one case; select one label of {', '.join(open_dims)}")
    return data.squeeze(others)


class Scale(NamedTuple):
    """Colour shows u over `divisors`, which has a value for each cell."""

    divisors: Array
    label: str


def colour_scale(fields: xr.Dataset, edges: Collection[str]) -> Scale:
    """u/α if the α of `edges` differ, so that a full narrow road is brighter than an empty wide one."""
    spans = edge_spans(fields)
    known = geometry_of(source_of(fields), fields).alphas() if SOURCE in fields.encoding else {}
    alphas = np.array([known.get(edge, np.nan) for edge in edges])
    divisors = np.ones(fields.sizes["cell"])
    if len(edges) == 1 or np.allclose(alphas, alphas[0], rtol=1e-12, atol=0):
        return Scale(divisors, "u")
    if np.isnan(alphas).any():
        return Scale(divisors, "u (α is not known here)")
    for edge in edges:
        divisors[spans[edge]] = known[edge]
    return Scale(divisors, "u/α")
