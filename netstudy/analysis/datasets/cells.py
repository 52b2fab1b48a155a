"""The `cell` dimension of a field: which cells are an edge's, and where they end."""

import itertools
from collections.abc import Mapping
from typing import TypeVar

import numpy as np
import xarray as xr

from netstudy.errors import InputError, unknown
from netstudy.store.labels import Array

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)


def edge_spans(field: xr.Dataset | xr.DataArray) -> dict[str, slice]:
    if "cell" not in field.dims or "edge" not in field.coords:
        raise InputError("", "this needs profiles; get them with open_fields(store, level=...)")
    names = field["edge"].values
    starts = [0, *(np.flatnonzero(names[1:] != names[:-1]) + 1).tolist(), len(names)]
    return {str(names[start]): slice(start, stop) for start, stop in itertools.pairwise(starts)}


def span_of(spans: Mapping[str, slice], edge: str) -> slice:
    if edge not in spans:
        raise InputError("", unknown("edge", edge, spans))
    return spans[edge]


def on_edge(field: Labelled, edge: str) -> Labelled:
    part = field.isel(cell=span_of(edge_spans(field), edge))
    return part.assign_coords(x=part["x"].compute(), edge=edge).swap_dims(cell="x")


def faces(centres: Array) -> Array:
    return np.concatenate([centres[:1], (centres[:-1] + centres[1:]) / 2, centres[-1:]])
