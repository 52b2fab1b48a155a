"""Multilevel means of what a store keeps by level: profiles, and results by time."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from netstudy.analysis.datasets.cells import cells_of
from netstudy.analysis.datasets.lazy import SOURCE, field_if_run, source_of, study_dataset
from netstudy.analysis.datasets.meshes import places_among
from netstudy.analysis.statistics.means import mean_dataset, multilevel_mean
from netstudy.analysis.statistics.multilevel import Estimate, Level, estimate
from netstudy.analysis.statistics.samples import Samples
from netstudy.errors import InputError, unknown
from netstudy.store.labels import Array, Indices
from netstudy.store.reader import StoreReader
from netstudy.store.schema import DONE

_NUMBERS_AT_ONCE = 2**22


def mean_of_fields(
    dataset: xr.Dataset, name: str, dim: str, error: float | None, cost: xr.DataArray | None, skipna: bool
) -> xr.Dataset:
    """A variable that `dataset` has itself is taken from there, unless the fields have it by time."""
    dataset = dataset.set_coords([own for own in ("status", "wall_time") if own in dataset])
    store = source_of(dataset) if SOURCE in dataset.encoding or name not in dataset else None
    in_groups = {own for group in store.groups() for own in group.variables} if store else set()
    if store is None or name not in in_groups or (name in dataset and "run" not in dataset):
        if name not in dataset:
            raise InputError("variable", unknown("field or result", name, {*in_groups, *map(str, dataset.data_vars)}))
        return multilevel_mean(dataset[name], dim, error, cost, skipna)
    if "status" not in dataset:
        raise InputError("", "this needs the cases' status; use it on what open_study returns, with all its variables")
    status = dataset["status"]
    cases = xr.DataArray(np.zeros(status.shape), status.coords, status.dims, name)
    samples = Samples(cases, dim, by_level=True)
    fields = _fields_by_level(store, samples, name)
    if name in dataset and not _is_as_stored(dataset[name], store):
        advice = f"dataset[{name!r}].netstudy.multilevel_mean(), or change what open_fields returns"
        raise InputError(name, f"it has been changed here, and its values by time are the store's; use {advice}")
    # The finest level that has a case gives the mesh.
    finest = next((field for field in reversed(fields) if field is not None), None)
    if finest is None:
        raise InputError(name, "none of these cases is done; run the study")
    entries = {own: size for own, size in finest.sizes.items() if own not in status.dims}
    places = [None if field is None else _places(field, finest, list(map(str, entries))) for field in fields]
    point_sizes = [samples.array.sizes[own] for own in samples.point_dims]

    def at_point(point: int, used: Sequence[Indices]) -> Estimate:
        at = dict(zip(samples.point_dims, np.unravel_index(point, point_sizes or 1), strict=False))
        own = (None if field is None else field.isel(at).transpose(dim, *entries) for field in fields)
        levels = [Level(rows, np.empty(0) if u is None else u[rows].values) for u, rows in zip(own, used, strict=True)]
        return _on_finest_mesh(levels, places, list(entries.values()) or [1])

    found = mean_dataset(samples, at_point, entries, error, cost, skipna).drop_vars("dx", errors="ignore")
    own = {key: each.variable for key, each in finest.coords.items() if each.dims and set(each.dims) <= entries.keys()}
    return found.assign_coords(own)


def _is_as_stored(result: xr.DataArray, store: StoreReader) -> bool:
    stored = study_dataset(store).get(str(result.name))
    labels = {axis.name: result[axis.name].values for axis in store.axes}
    return stored is not None and bool(((stored.sel(labels) == result) | result.isnull()).all())


def _fields_by_level(store: StoreReader, samples: Samples, name: str) -> list[xr.DataArray | None]:
    """Of the cases that `samples` has, and None for a level that has none done."""
    cases, split = samples.array, [axis for axis in store.manifest.split if axis not in samples.level_dims]
    for axis in (axis for axis in split if axis in cases.dims):
        advice = "take the mean of a result" if axis == samples.dim else f"select one label with .sel({axis}=...)"
        raise InputError(axis, f"the fields change their shape along this axis; {advice}")
    for axis in (axis.name for axis in store.axes if axis.name not in cases.coords):
        raise InputError(axis, "its label is needed to find the fields; select it without drop=True")
    inner = {axis.name: cases[axis.name].values for axis in store.axes if axis.name not in store.manifest.split}
    labels = {axis: cases[axis].item() for axis in split}
    levels = [{"level": level} for level in cases["level"].values.tolist()] if samples.level_dims else [{}]
    fields = []
    for at, is_used in zip(levels, (samples.status == DONE).any(axis=(0, 2)), strict=True):
        field = field_if_run(store, name, labels | at) if is_used else None
        if is_used and field is None:
            raise InputError(name, "some finished cases lack it; compute them again with --on-change redo")
        fields.append(None if field is None else field.sel(inner))
    return fields


def _places(field: xr.DataArray, finest: xr.DataArray, entries: Sequence[str]) -> Array | None:
    """Where the finest cells lie among those of `field`, or None if it has no cells."""
    has_cells = entries[-1:] == ["cell"] and "edge" in finest.coords
    for dim in entries[:-1] if has_cells else entries:
        if not np.array_equal(field[dim].values, finest[dim].values):
            raise InputError(str(field.name), f"its {dim} differs between the levels; select one level")
    return places_among(cells_of(field), cells_of(finest)) if has_cells else None


def _on_finest_mesh(levels: Sequence[Level], places: Sequence[Array | None], shape: Sequence[int]) -> Estimate:
    """A few cells at a time, since the coarsest level's many samples on the finest mesh may not fit in memory."""
    most = max(1, *(len(level.samples) for level in levels))
    step = max(1, _NUMBERS_AT_ONCE // (most * int(np.prod(shape[:-1]))))
    parts = []
    for cells in np.split(np.arange(shape[-1]), range(step, shape[-1], step)):
        spread = [Level(rows, np.empty((0, *shape[:-1], len(cells)))) for rows, _ in levels]
        for i, ((rows, values), at) in enumerate(zip(levels, places, strict=True)):
            if len(rows):
                profiles = values.reshape(len(rows), *shape[:-1], -1)
                spread[i] = Level(rows, _interpolated(profiles, cells if at is None else at[cells]))
        parts.append(estimate(spread))
    joined = Estimate(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))
    return joined._replace(samples=parts[0].samples)


def _interpolated(values: Array, places: Array) -> Array:
    """Along the last axis. A whole place gives its own value, whatever the next one is."""
    below, above = np.floor(places).astype(int), np.ceil(places).astype(int)
    return np.asarray(values[..., below] + (places - below) * (values[..., above] - values[..., below]))
