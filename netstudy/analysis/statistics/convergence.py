"""Orders and extrapolation on labelled arrays. They broadcast over all other axes, and stay lazy."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import xarray as xr

from netstudy.analysis.statistics import orders
from netstudy.errors import InputError


def cell_size(values: xr.DataArray, dim: str, dx: xr.DataArray | None) -> xr.DataArray:
    """The given sizes, else the store's, else 2^-level."""
    if dim not in values.dims:
        raise InputError("dim", f"there is no dimension {dim}; name the one that refines with dim=, and give dx=")
    if dx is None and "dx" in values.coords and dim in values["dx"].dims:
        dx = values["dx"]
    if dx is None and dim != "level":
        raise InputError("dx", f"give the cell size along {dim}, as in dx=1/ds.{dim}")
    return (2.0 ** -values[dim] if dx is None else dx).reset_coords(drop=True).sel({dim: values[dim]})


def _apply(function: Callable[..., Any], values: xr.DataArray, dx: xr.DataArray, dim: str, outputs: Any) -> Any:
    return xr.apply_ufunc(
        function,
        values.chunk({dim: -1}) if values.chunks else values,
        dx.compute().reset_coords(drop=True),
        input_core_dims=[[dim], [dim]],
        output_core_dims=outputs,
        dask="parallelized",
        output_dtypes=[float] * len(outputs),
        keep_attrs=False,
    )


def _dataset(arrays: Iterable[xr.DataArray], long_names: Mapping[str, str]) -> xr.Dataset:
    pairs = zip(long_names.items(), arrays, strict=True)
    return xr.Dataset({name: array.assign_attrs(long_name=text) for (name, text), array in pairs})


def eoc(errors: xr.DataArray, dim: str, dx: xr.DataArray | None) -> xr.DataArray:
    errors = errors.sortby(dim) if dim in errors.indexes else errors
    result: xr.DataArray = _apply(orders.eoc, errors, cell_size(errors, dim, dx), dim, [[dim]])
    return result.transpose(*errors.dims, ...).rename("eoc").assign_attrs(long_name="experimental order of convergence")


def fitted_order(errors: xr.DataArray, levels: Any, dim: str, dx: xr.DataArray | None) -> xr.Dataset:
    dx = cell_size(errors, dim, dx)
    if levels is not None:
        chosen = {dim: levels if isinstance(levels, slice) else list(levels)}
        errors, dx = errors.sortby(dim).sel(chosen), dx.sortby(dim).sel(chosen)
    fit = _apply(orders.fitted_order, errors, dx, dim, [[], []])
    return _dataset(fit, {"order": "fitted order", "stderr": "standard error of the order"})


def richardson(values: xr.DataArray, order: float | None, dim: str, dx: xr.DataArray | None) -> xr.Dataset:
    if order is not None and not order > 0:
        raise InputError("order", f"the value is {order}; give a positive one, or none to have it estimated")
    dx = cell_size(values, dim, dx)
    coarse_first = {dim: (-dx.max([d for d in dx.dims if d != dim]).values).argsort()}
    values, dx = values.isel(coarse_first), dx.isel(coarse_first)
    parts = _apply(lambda q, h: orders.richardson(q, h, order), values, dx, dim, [[], [], []])
    name = values.attrs.get("long_name", values.name)
    return _dataset(parts, {"value": f"extrapolated {name}", "error": "error of the finest value", "order": "order"})
