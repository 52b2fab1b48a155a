"""Orders and extrapolation on labelled arrays. They broadcast over all other axes, and stay lazy."""

import functools
from collections.abc import Callable, Iterable

import numpy as np
import xarray as xr

from netstudy.analysis.datasets.cell_size import LARGEST, ORDER_DX
from netstudy.analysis.statistics import orders
from netstudy.errors import InputError

SLOPES = (0.5, 1)  # the orders to expect: at a jump that spreads, and elsewhere
Sizes = xr.DataArray | None  # a user's own cell sizes, if any


def cell_size(values: xr.DataArray, dim: str, dx: Sizes) -> xr.DataArray:
    """The given sizes, else the store's, else 2^-level."""
    if dim not in values.dims:
        raise InputError("dim", f"there is no dimension {dim}; name the one that refines with dim=, and give dx=")
    for name in ("dx",) if _has_own_dx(values) else (ORDER_DX, "dx"):
        if dx is None and name in values.coords and dim in values[name].dims:
            dx = values[name]
    if dx is None and (dim != "level" or values[dim].dtype.kind not in "iuf"):
        raise InputError("dx", f"give the cell size along {dim}, as in dx=1/ds.{dim}")
    if dx is not None and not isinstance(dx, xr.DataArray):
        raise InputError("dx", f"give a DataArray along {dim}, as in dx=1/ds.{dim}, since only labels tell its order")
    return (2.0 ** -values[dim] if dx is None else dx).reset_coords(drop=True).sel({dim: values[dim]})


def _has_own_dx(values: xr.DataArray) -> bool:
    """Whether the user has put a `dx` in place of the store's. An operation that drops long names drops both."""
    if "dx" not in values.coords or ORDER_DX not in values.coords:
        return False
    return "long_name" in values[ORDER_DX].attrs and values["dx"].attrs.get("long_name") != LARGEST


def _apply(
    function: Callable[..., object], values: xr.DataArray, dx: xr.DataArray, dim: str, **long_names: str
) -> xr.Dataset:
    """The outputs of a NumPy function along `dim`, by name. A single one keeps that dimension."""
    if values.dtype.kind == "c":
        raise InputError(str(values.name), "it is complex; take abs(), .real or .imag of it first")
    is_single = len(long_names) == 1
    outputs = xr.apply_ufunc(
        function,
        values.chunk({dim: -1}) if values.chunks else values,
        dx.compute(),
        input_core_dims=[[dim], [dim]],
        output_core_dims=[[dim]] if is_single else [[]] * len(long_names),
        dask="parallelized",
        output_dtypes=[float] * len(long_names),
        keep_attrs=False,
    )
    arrays = zip(long_names, [outputs] if is_single else outputs, strict=True)
    return xr.Dataset({name: array.assign_attrs(long_name=long_names[name]) for name, array in arrays})


def eoc(errors: xr.DataArray, dim: str, dx: Sizes) -> xr.DataArray:
    errors = errors.sortby(dim) if dim in errors.indexes else errors
    result = _apply(orders.eoc, errors, cell_size(errors, dim, dx), dim, eoc="experimental order of convergence")
    return result["eoc"].transpose(*errors.dims, ...)


def fitted_order(errors: xr.DataArray, levels: Iterable[int] | slice | None, dim: str, dx: Sizes) -> xr.Dataset:
    dx = cell_size(errors, dim, dx)
    if levels is not None:
        chosen = {dim: levels if isinstance(levels, slice) else list(levels)}
        try:
            errors, dx = errors.sortby(dim).sel(chosen), dx.sortby(dim).sel(chosen)
        except KeyError:
            raise InputError("levels", f"some are not there; choose from {errors[dim].values.tolist()}") from None
    return _apply(orders.fitted_order, errors, dx, dim, order="fitted order", stderr="standard error of the order")


def richardson(values: xr.DataArray, order: float | None, dim: str, dx: Sizes) -> xr.Dataset:
    if order is not None and not order > 0:
        raise InputError("order", f"the value is {order}; give a positive one, or none to have it estimated")
    dx = cell_size(values, dim, dx)
    largest = dx.max([other for other in dx.dims if other != dim]).values
    coarse_first = {dim: np.argsort(-largest)}
    name = values.attrs.get("long_name", values.name)
    outputs = {"value": f"extrapolated {name}", "error": "error of the finest value", "order": "order"}
    extrapolate = functools.partial(orders.richardson, order=order)
    return _apply(extrapolate, values.isel(coarse_first), dx.isel(coarse_first), dim, **outputs)
