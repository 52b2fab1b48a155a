"""Sensitivity indices of labelled results."""

import numpy as np
import xarray as xr

from netstudy.analysis.statistics.coverage import Coverage
from netstudy.analysis.statistics.saltelli import LEAST_GROUPS, Indices, half_width, indices
from netstudy.analysis.statistics.samples import Samples
from netstudy.errors import InputError

_MEANINGS = {"first_order": "first-order index", "total": "total index"}


def sensitivity(array: xr.DataArray, dim: str, confidence: float, skipna: bool) -> xr.Dataset:
    if not 0 < confidence < 1:
        raise InputError("confidence", f"the value is {confidence}; give one between 0 and 1, such as 0.95")
    samples = Samples(array, dim, by_level=False)
    if not (names := samples.saltelli_parameters()):
        advice = 'sweep {"saltelli": 1024, "ranges": {...}}, and select no samples but the first so many'
        raise InputError(dim, f"its rows are not those of Saltelli's design; {advice}")
    if "parameter" in array.coords:
        raise InputError("parameter", 'the indices need this name; use .rename(parameter="parameter_") first')
    coverage = Coverage.of_indices(samples.status[:, 0], len(names))
    caveats = samples.caveats(coverage, skipna)
    used = [coverage.used(point) for point in range(len(samples.values))]
    by_point = [indices(values[0, rows]) for values, rows in zip(samples.values, used, strict=True)]
    found, groups = Indices(*map(np.array, zip(*by_point, strict=True))), np.array(list(map(len, used)))
    if groups.max() < LEAST_GROUPS or ((groups > 0) & (groups < LEAST_GROUPS)).any():
        need = f"indices need {LEAST_GROUPS} whole groups of samples"
        caveats.append(f"{need}, and hundreds to be of use; raise saltelli")
    sizes, variables = {"parameter": len(names), **samples.entry_sizes}, {}
    for name, meaning in _MEANINGS.items():
        value, width = getattr(found, name), half_width(getattr(found, f"{name}_stderr"), confidence)
        variables[name] = samples.variable(value, sizes, meaning)
        variables[f"{name}_low"] = samples.variable(value - width, sizes, f"{meaning}, lower bound")
        variables[f"{name}_high"] = samples.variable(value + width, sizes, f"{meaning}, upper bound")
    variables["groups"] = samples.variable(groups, {}, "groups of samples")
    if skipna:
        variables["missing"] = samples.variable(coverage.missing(), {}, "cases left out, with their groups")
    result = str(array.attrs.get("long_name", array.name or "the values"))
    dataset = samples.dataset(variables, caveats).assign_coords(parameter=names)
    return dataset.assign_attrs(result=result, confidence=confidence)
