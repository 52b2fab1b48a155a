"""A flux as a traffic model sees it: rising from 0 to a capacity, and then falling or not."""

import functools
import math
from typing import NamedTuple

import numpy as np

from netstudy.model.flux import Flux, jam_density
from netstudy.model.shape import shape_of


class Diagram(NamedTuple):
    """Per lane. A flux that never falls has no `critical` density, and one that is not capped no `capacity`."""

    critical: float = math.inf
    capacity: float = math.inf


@functools.lru_cache(maxsize=2**14)
def is_steep_at_jam(flux: Flux) -> bool:
    """Whether its slope has no bound there, so that a standing queue would stop the clock."""
    critical = (diagram_of(flux) or Diagram()).critical
    if flux.quadratic or critical == math.inf or not (jam := jam_density(flux, critical)):
        return False
    near, nearer = np.abs(flux.slope(jam * (1 - np.array([1e-6, 1e-12])), jam)) if flux.derivative else (1.0, 1.0)
    return bool(nearer > 10 * near)


@functools.lru_cache(maxsize=2**14)
def diagram_of(flux: Flux) -> Diagram | None:
    """None unless it rises from f(0) = 0. What the samples miss, a run finds on the values that it meets."""
    if flux.quadratic:
        c0, c1, c2 = flux.quadratic
        if c0 or c1 < 0 or (c1 == 0 and c2 <= 0):
            return None
        return Diagram(-c1 / (2 * c2), -c1 * c1 / (4 * c2)) if c2 < 0 else Diagram()
    v = np.append(0.0, 2.0 ** np.arange(-40, 40, 1 / 16))
    f = flux.sample(v)
    falls = np.flatnonzero(~(f[1:] >= np.maximum.accumulate(f)[:-1] * (1 - 1e-12)))
    if f[0] != 0 or not f[: falls[0] + 1 if len(falls) else None].max() > 0:
        return None
    if not len(falls):
        far, further = flux.sample(np.array([1e50, 1e100])).tolist()
        return Diagram(capacity=further) if math.isclose(far, further, rel_tol=1e-12) else Diagram()
    shape = shape_of(flux, 0.0, v[falls[0] + 1])
    for i, (turn, height) in enumerate(zip(shape.extrema, shape.heights, strict=True)):
        if height > 0 and turn > 0 and shape.rises_after(i):
            return Diagram(turn, height)
    return None if np.isfinite(f[falls[0] + 1]) else Diagram()
