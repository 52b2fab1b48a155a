"""The `cell` dimension of a field: which cells are an edge's, and where they end."""

import itertools
from collections.abc import Sequence

import numpy as np
import xarray as xr

from netstudy.errors import InputError, unknown
from netstudy.store.labels import Array


def edge_spans(field: xr.Dataset | xr.DataArray, chosen: Sequence[str] | None = None) -> dict[str, slice]:
    """The cells of each edge, or of the `chosen` ones."""
    if "cell" not in field.dims or "edge" not in field.coords:
        raise InputError("", "this needs profiles; get them with open_fields(store, level=...)")
    names = field["edge"].values
    starts = [0, *(np.flatnonzero(names[1:] != names[:-1]) + 1).tolist(), len(names)]
    spans = {str(names[start]): slice(start, stop) for start, stop in itertools.pairwise(starts)}
    for edge in chosen or ():
        if edge not in spans:
            raise InputError("", unknown("edge", edge, spans))
    return spans if chosen is None else {edge: spans[edge] for edge in chosen}


def on_edge(field: xr.DataArray, edge: str) -> xr.DataArray:
    part = field.isel(cell=edge_spans(field, [edge])[edge])
    return part.assign_coords(x=part["x"].compute(), edge=edge).swap_dims(cell="x")


def faces(centres: Array) -> Array:
    """The bounds of the cells around `centres`. The first and the last are half cells."""
    return np.concatenate([centres[:1], (centres[:-1] + centres[1:]) / 2, centres[-1:]])
