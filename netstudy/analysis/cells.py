"""The `cell` dimension of a field: one edge of it, and distances between two levels."""

import itertools
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from netstudy.analysis.dataset import fields_dataset, source_of
from netstudy.errors import InputError, StoreError, unknown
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


def l1_distance(one: xr.DataArray, other: xr.DataArray) -> xr.DataArray:
    """∫ |one - other|, exactly, on the cells that the two meshes cut each other into."""
    cells: list[list[Array]] = [[], []]
    widths = []
    for spans in zip(edge_spans(one).values(), edge_spans(other).values(), strict=True):
        bounds = [faces(field["x"].values[span]) for field, span in zip((one, other), spans, strict=True)]
        common = np.union1d(*bounds)
        widths.append(np.diff(common))
        for indices, own, span in zip(cells, bounds, spans, strict=True):
            indices.append(span.start + np.searchsorted(own[1:-1], common[:-1], "right"))
    a, b = (
        field.reset_coords(drop=True).isel(cell=np.concatenate(indices))
        for field, indices in zip((one, other), cells, strict=True)
    )
    return (abs(a - b) * xr.DataArray(np.concatenate(widths), dims="cell")).sum("cell", skipna=False)


def self_convergence(dataset: xr.Dataset) -> xr.DataArray:
    store = source_of(dataset)
    if "level" not in dataset.dims or not store.manifest.has_fields:
        raise InputError("", "self-convergence needs a study over level, with its fields stored")
    split = [name for name in store.manifest.split if name != "level"]
    inner = {axis.name: dataset[axis.name].values for axis in store.axes if axis.name not in store.manifest.split}
    blank = xr.full_like(dataset["status"], np.nan, dtype=float)

    def last_profile(labels: dict[str, Any]) -> xr.DataArray | None:
        try:
            return fields_dataset(store, labels)["u"].isel(time=-1).sel(inner)
        except StoreError:  # not run yet
            return None

    def along(names: list[str], labels: dict[str, Any]) -> xr.DataArray:
        if names:
            values = dataset[names[0]].values
            parts = [along(names[1:], labels | {names[0]: value}) for value in np.atleast_1d(values).tolist()]
            return xr.concat(parts, names[0], join="exact") if values.ndim else parts[0]
        missing = blank.isel({dim: 0 for dim in ("level", *split) if dim in blank.dims}).reset_coords(drop=True)
        profiles = [last_profile(labels | {"level": level}) for level in dataset["level"].values.tolist()]
        pairs = itertools.pairwise([*profiles, None])
        distances = [missing if a is None or b is None else l1_distance(a, b) for a, b in pairs]
        return xr.concat(distances, "level", join="exact")

    result = along(split, {}).transpose(*blank.dims).assign_coords(blank.coords)
    return (
        result.rename("self_convergence").drop_attrs(deep=False).assign_attrs(long_name="L¹ distance to the next level")
    )
