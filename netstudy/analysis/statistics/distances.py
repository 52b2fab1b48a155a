"""L¹ distances between the profiles of one level and the next."""

import itertools
import warnings

import numpy as np
import xarray as xr

from netstudy.analysis.datasets.cell_size import ORDER_DX
from netstudy.analysis.datasets.cells import cells_of
from netstudy.analysis.datasets.lazy import field_if_run, is_at_t_end, source_of
from netstudy.analysis.datasets.meshes import overlap
from netstudy.analysis.statistics.changes import may_be_of_higher_order
from netstudy.analysis.statistics.orders import odd_levels
from netstudy.errors import InputError


def l1_distance(one: xr.DataArray, other: xr.DataArray, of_averages: bool = False) -> xr.DataArray:
    """∫ |one - other|, exactly, on the cells that the two meshes cut each other into.

    `of_averages` puts the mean of `other` over each of `one`'s cells in its place.
    """
    pieces = overlap(cells_of(one), cells_of(other))
    one = one.reset_coords(drop=True).isel(cell=pieces.in_one)
    other = other.reset_coords(drop=True).isel(cell=pieces.in_other)
    gaps = (one - other) * xr.DataArray(pieces.widths, dims="cell")
    if of_averages:
        sums = gaps.cumsum("cell", skipna=False).isel(cell=pieces.lasts())
        gaps = sums.pad(cell=(1, 0), constant_values=0).diff("cell")
    return abs(gaps).sum("cell", skipna=False)


def self_convergence(dataset: xr.Dataset) -> xr.DataArray:
    store = source_of(dataset)
    if "level" not in dataset.dims or not store.manifest.has_fields:
        raise InputError("", "self-convergence needs a study over level, with its fields stored")
    dataset = dataset.sortby("level")
    split = [name for name in store.manifest.split if name != "level"]
    inner = {axis.name: dataset[axis.name].values for axis in store.axes if axis.name not in store.manifest.split}
    blank = xr.full_like(dataset["status"], np.nan, dtype=float)
    early_times: set[float] = set()

    def along(names: list[str], labels: dict[str, object], of_averages: bool) -> xr.DataArray:
        """The distances at every label of the axes `names`, each of which has meshes of its own."""
        if names:
            values = dataset[names[0]].values
            parts = [along(names[1:], labels | {names[0]: own}, of_averages) for own in np.ravel(values).tolist()]
            return xr.concat(parts, names[0], join="exact") if values.ndim else parts[0]
        missing = blank.isel({dim: 0 for dim in ("level", *split) if dim in blank.dims}).reset_coords(drop=True)
        fields = [field_if_run(store, "u", labels | {"level": level}) for level in dataset["level"].values.tolist()]
        profiles = [None if u is None else u.isel(time=-1).sel(inner) for u in fields]
        early_times.update(u["time"].item() for u in profiles if u is not None and not is_at_t_end(store, u))
        pairs = itertools.pairwise([*profiles, None])
        distances = [missing if a is None or b is None else l1_distance(a, b, of_averages) for a, b in pairs]
        return xr.concat(distances, "level", join="exact")

    scheme = dataset.coords.get("scheme", xr.DataArray(store.manifest.definition[""].get("scheme")))
    is_higher = xr.DataArray(may_be_of_higher_order(scheme.values), dims=scheme.dims)
    found = [along(split, {}, each).assign_coords(blank.coords) for each in np.unique(is_higher).tolist()]
    result = (found[0] if len(found) == 1 else found[1].where(is_higher, found[0])).transpose(*blank.dims)
    result.name, result.attrs = "self_convergence", {"long_name": "L¹ distance to the next level"}
    if early_times:
        at = ", ".join(f"{time:g}" for time in sorted(early_times)[:5])
        _warn(f"the distances are at the last output time, t = {at}, and not at t_end; add t_end to times for those")
    if (odd := odd_levels(result["level"].values.tolist())) and ORDER_DX in result.coords:
        listed = ", ".join(map(str, odd))
        _warn(f"the levels are unevenly spaced, so orders and figures omit level {listed}; select evenly spaced ones")
        sizes = result[ORDER_DX]
        result = result.assign_coords({ORDER_DX: sizes.where(~sizes["level"].isin(odd)).variable})
    return result


def _warn(message: str) -> None:
    warnings.warn(f"self-convergence: {message}", stacklevel=4)  # at the call of the accessor
