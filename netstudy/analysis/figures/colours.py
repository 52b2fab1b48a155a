"""What colour stands for where several edges share a scale."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import xarray as xr

from netstudy.analysis.datasets.cells import edge_spans
from netstudy.analysis.datasets.lazy import SOURCE, geometry_of, source_of
from netstudy.store.labels import Array


class Scale(NamedTuple):
    """Colour shows u over `divisors`, which has a value for each cell."""

    divisors: Array
    label: str


def colour_scale(fields: xr.Dataset, edges: Collection[str]) -> Scale:
    """u/α if the α of `edges` differ, so that a full narrow road is brighter than an empty wide one."""
    spans = edge_spans(fields)
    known = geometry_of(source_of(fields), fields).alphas() if SOURCE in fields.encoding else {}
    alphas = np.array([known.get(edge, np.nan) for edge in edges])
    divisors = np.ones(fields.sizes["cell"])
    if len(edges) == 1 or np.allclose(alphas, alphas[0], rtol=1e-12, atol=0):
        return Scale(divisors, "u")
    if np.isnan(alphas).any():
        return Scale(divisors, "u (α is not known here)")
    for edge in edges:
        divisors[spans[edge]] = known[edge]
    return Scale(divisors, "u/α")
