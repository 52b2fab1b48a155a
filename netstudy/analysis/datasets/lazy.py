"""A store as lazy xarray datasets."""

import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any, cast

import dask.array
import numpy as np
import xarray as xr

from netstudy.analysis.datasets.cell_size import ORDER_DX, CellSize, largest_dx, order_dx
from netstudy.analysis.datasets.geometry import Geometry
from netstudy.analysis.datasets.selection import Selection, check_names, matching, selected_positions
from netstudy.errors import InputError, StoreError
from netstudy.store import kinds
from netstudy.store.chunks import corner
from netstudy.store.labels import WITHOUT_RESULT, Array, Axis, Indices, case_text, is_text
from netstudy.store.overlay import has_been_widened
from netstudy.store.reader import NETWORK, StoreReader, group_path
from netstudy.store.schema import BOOKKEEPING, DONE, FAILED

SOURCE = "netstudy_store"


def study_dataset(store: StoreReader) -> xr.Dataset:
    manifest, dims = store.manifest, [axis.name for axis in store.axes]
    names = [*(manifest.variables or []), *(name for name in ("wall_time", "run") if name in manifest.bookkeeping)]
    if manifest.is_of_a_problem:
        names = answers_first({name: store.array(name).attrs for name in names})
    constants = [name for name in ("edge", "vertex") if manifest.constants and manifest.is_of_a_problem]
    dataset = _dataset(store, "", store.axes, store.status, names, [*manifest.coordinates, *constants])
    dataset["status"] = dims, store.status, {"long_name": BOOKKEEPING["status"]}
    if (store.status == FAILED).any():
        messages = np.full(store.shape, "", dtype=object)
        messages[store.status == FAILED] = [failure["message"] for failure in store.failures()]
        dataset["failure"] = dims, messages, {"long_name": BOOKKEEPING["failure"]}
    # As coordinates, the cell sizes stay with every variable and follow every selection.
    if "dx" in names and manifest.is_of_a_problem:
        dataset = dataset.drop_vars("dx").assign_coords(dx=_coordinate(largest_dx(store)))
    if sizes := order_dx(store):
        dataset = dataset.assign_coords({ORDER_DX: _coordinate(sizes)})
    # As text, since netCDF has no nested attributes.
    dataset.attrs |= {key: json.dumps(getattr(manifest, key), ensure_ascii=False) for key in ("definition", "runs")}
    if manifest.earlier:
        dataset.attrs["earlier_definitions"] = json.dumps(manifest.earlier, ensure_ascii=False)
    return _arranged(for_estimates(dataset, store.axes), store, selected_positions(store.axes, {}))


def for_estimates(dataset: xr.Dataset, axes: Sequence[Axis]) -> xr.Dataset:
    """With what an estimate must know as coordinates, which stay with a variable through selection and arithmetic."""
    mixture = {"outdated": dataset.attrs["outdated"]} if "outdated" in dataset.attrs else {}
    status = dataset["status"].data if "status" in dataset else np.asarray(DONE)
    # To count in a study that is yet to be computed would compute it.
    empty = "unknown" if isinstance(status, dask.array.Array) else int((status != DONE).sum())
    for axis in (axis for axis in axes if axis.drawn):
        dataset[axis.name].attrs |= {"drawn": axis.drawn, **mixture, **({WITHOUT_RESULT: empty} if empty else {})}
    books = [name for name in ("status", "wall_time") if name in dataset]
    return dataset.set_coords(books) if any(axis.is_for_estimates for axis in axes) else dataset


def coordinates_of(axes: Sequence[Axis]) -> dict[str, tuple[str, Array]]:
    columns = ((axis.name, *column) for axis in axes for column in axis.coordinates().items())
    return {name: (dim, labels.astype(str) if is_text(labels) else labels) for dim, name, labels in columns}


def answers_first(attributes: Mapping[str, Mapping[str, object]]) -> list[str]:
    """A problem's results, led by the error and the measures: a dataset's display leaves out those in the middle."""
    return sorted(attributes, key=lambda name: (name != "l1_error", "measure" not in attributes[name]))


def fields_dataset(store: StoreReader, labels: Selection) -> xr.Dataset:
    """The group of arrays that `labels` name, narrowed by the labels of other axes among them."""
    manifest = store.manifest
    check_names(labels, [*manifest.fixed, *(name for axis in store.axes for name in axis.coordinates())])
    for name in manifest.fixed.keys() & labels.keys():
        matching(name, np.array([manifest.fixed[name]]), labels[name])
    positions = selected_positions(store.axes, labels)
    for name in manifest.split:
        if len(positions[name]) > 1:
            raise InputError(name, f"the arrays differ in shape along this axis; pick one label with {name}=...")
    at = {name: int(positions.pop(name)[0]) for name in manifest.split}
    group = store.group(group_path(manifest, store.axes, at))
    if group is None:
        if not (manifest.has_fields if manifest.is_of_a_problem else manifest.split) and not store.groups():
            raise StoreError(f"{store.location}: this store has no fields; all its results are in open_study")
        raise StoreError(f"{store.location}: no case with {case_text(labels)} has run yet; run the study")
    inner = [axis for axis in store.axes if axis.name not in at]
    status = store.status[store.part_of(group)]
    dataset = _dataset(store, f"{group.path}/", inner, status, group.variables, group.coordinates)
    if any(axis.is_for_estimates for axis in inner):
        dataset["status"] = [axis.name for axis in inner], status, {"long_name": BOOKKEEPING["status"]}
    dataset = for_estimates(dataset, inner)
    for axis in store.axes:
        if axis.name in at:
            dataset = dataset.assign_coords({axis.name: at[axis.name], **axis.at(at[axis.name])})
    named = [axis.name for axis in inner if labels.keys() & axis.coordinates().keys()]
    dataset = _arranged(dataset.assign_coords(manifest.fixed), store, positions)
    return dataset.isel({name: 0 for name in named if dataset.sizes[name] == 1})


def field_if_run(store: StoreReader, name: str, labels: Selection) -> xr.DataArray | None:
    try:
        return fields_dataset(store, labels).get(name)
    except StoreError:
        return None


def network_table(store: StoreReader) -> dict[str, Array]:
    names = [name for name in store.location.names(NETWORK) if not name.startswith("zarr.")]
    return {name: store.variable(f"{NETWORK}/{name}").values for name in names}


def geometry_of(store: StoreReader, data: xr.Dataset | xr.DataArray) -> Geometry:
    """For the cases that `data` has the labels of."""
    names = [name for axis in store.axes for name in axis.columns if name in data.coords]
    labels = xr.broadcast(*(data[name] for name in names))
    return Geometry(store, {name: label.values.squeeze() for name, label in zip(names, labels, strict=True)})


def is_at_t_end(store: StoreReader | None, data: xr.Dataset | xr.DataArray) -> bool:
    """Whether the one time of `data` is the end of all its cases. Cases with different ends can share their times."""
    t_end = geometry_of(store, data).setting("t_end") if store else np.asarray(np.nan)
    t_end = np.where(np.isnan(t_end), data["time"].attrs.get("t_end", np.nan), t_end)
    return bool(np.allclose(data["time"].item(), t_end, rtol=1e-12, atol=0))


def source_of(dataset: xr.Dataset) -> StoreReader:
    if SOURCE not in dataset.encoding:
        raise InputError("", "this needs the store; use it on what open_study or open_fields returns, or a selection")
    return cast(StoreReader, dataset.encoding[SOURCE])


class _StoredArray:
    """Reads a Zarr array at the shape the store had when it was opened, and only while it is that store."""

    def __init__(self, store: StoreReader, path: str, sizes: Sequence[int], store_id: str) -> None:
        self.location, self.path, self.store_id = store.location, path, store_id
        self.array = store.array(path)
        self.dims: tuple[str, ...] = self.array.metadata.dimension_names or ()
        self.may_be_rewritten = path not in BOOKKEEPING
        self.shape = (*sizes, *self.array.shape[len(sizes) :])
        self.type, self.ndim = kinds.type_of(self.array), self.array.ndim
        self.dtype = kinds.opened(np.empty(0, self.type)).dtype

    def __getitem__(self, region: tuple[slice, ...]) -> Array:
        region = tuple(slice(*part.indices(size)) for part, size in zip(region, self.shape, strict=True))
        values = np.full([len(range(r.start, r.stop, r.step)) for r in region], self.array.fill_value, self.array.dtype)
        with self.location.reporting(f"read {self.path}"):
            stored = np.asarray(self.array[region]) if values.size else values
            if self.store_id.encode() not in (self.location.read("status/zarr.json") or b""):
                raise StoreError(f"{self.location}: it was replaced or removed after it was opened; open it again")
            if self.may_be_rewritten and has_been_widened(self.location, self.path, self.array):
                raise StoreError(f"{self.location}: a run has widened {self.path} since it was opened; open it again")
        values[corner(stored.shape)] = stored
        return kinds.opened(kinds.decoded(values, self.type))


def _dataset(
    store: StoreReader, prefix: str, axes: Sequence[Axis], status: Array, names: Sequence[str], constants: Sequence[str]
) -> xr.Dataset:
    """The arrays `names` of a group, lazy and NaN where `status` has no result, with `constants` as coordinates."""
    coordinates: dict[str, Any] = {name: tuple(store.variable(prefix + name)) for name in constants}
    coordinates |= coordinates_of(axes)
    store_id = store.array("status").attrs["store_id"] if "status" in store.manifest.bookkeeping else ""
    arrays = {name: _StoredArray(store, prefix + name, status.shape, store_id) for name in names}
    _level(arrays.values(), coordinates)
    variables = {}
    for name, stored in arrays.items():
        meta = np.empty((0,) * stored.ndim, stored.dtype)
        values = dask.array.from_array(stored, stored.array.chunks, name=False, fancy=False, meta=meta)
        known = (status == DONE) | (status == FAILED) if name == "run" and not prefix else status == DONE
        if not known.all():
            mask = dask.array.from_array(known, values.chunks[: known.ndim], name=False)
            mask = mask[(..., *[None] * (stored.ndim - known.ndim))]
            meta = kinds.opened(meta, np.array(True))
            values = dask.array.map_blocks(kinds.opened, values, mask, meta=meta, chunks=values.chunks)
        variables[name] = stored.dims, values, kinds.own_attributes(stored.array.attrs)
    mixture = {"outdated": sentence} if (sentence := store.mixture()) else {}
    return xr.Dataset(variables, coordinates, {"title": store.manifest.title, **mixture})


def _level(arrays: Collection[_StoredArray], coordinates: Mapping[str, Any]) -> None:
    """A run lengthens the arrays along a dimension one by one, after its labels. Those still short are padded."""
    sizes: dict[str, int] = {}
    for stored in arrays:
        sizes |= {dim: max(size, sizes.get(dim, 0)) for dim, size in zip(stored.dims, stored.shape, strict=True)}
    sizes |= {dim: len(coordinates[dim][1]) for dim in sizes.keys() & coordinates.keys()}
    for stored in arrays:
        stored.shape = tuple(sizes[dim] for dim in stored.dims)


def _coordinate(sizes: CellSize) -> xr.Variable:
    return xr.Variable(sizes.dims, sizes.values, {"long_name": sizes.meaning})


def _arranged(dataset: xr.Dataset, store: StoreReader, positions: Mapping[str, Indices]) -> xr.Dataset:
    """`dataset` at `positions`, knowing its store. An axis that stays as it is keeps its chunks."""
    moved = {dim: kept for dim, kept in positions.items() if kept.tolist() != list(range(dataset.sizes[dim]))}
    dataset = dataset.isel(moved)
    dataset.encoding[SOURCE] = store
    return dataset
