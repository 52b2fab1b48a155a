"""L¹ distances between the profiles of one level and the next."""

import itertools
from typing import Any

import numpy as np
import xarray as xr

from netstudy.analysis.datasets.cells import edge_spans, faces
from netstudy.analysis.datasets.lazy import fields_dataset, source_of
from netstudy.errors import InputError, StoreError
from netstudy.store.labels import Array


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
