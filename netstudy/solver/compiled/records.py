"""The plain data that the kernel works on."""

from typing import Any, NamedTuple

import numpy as np

from netstudy.solver.state import TIGHTEN_EVERY

# An epoch is the steps between two tightenings. No influence travels further than this in one.
REACH = TIGHTEN_EVERY
# A longer edge is split into its two ends and tiles of its inner cells, each of which fits the cache.
LONGEST_WHOLE_EDGE = 8 * REACH
TILE = 1536

# How a face's flux is formed. Godunov and Engquist-Osher are upwind wherever the flux is monotone.
FROM_LEFT, FROM_RIGHT, GODUNOV, ENGQUIST_OSHER, LAX_FRIEDRICHS = range(5)
SCHEME_CODES = {
    "godunov": GODUNOV,
    "upwind": GODUNOV,  # the same where it applies, and refused afterwards where it does not
    "engquist-osher": ENGQUIST_OSHER,
    "lax-friedrichs": LAX_FRIEDRICHS,
}

ARRIVED, PAUSED, NEEDS_SURVEY, STALLED = range(4)


def _record(integers: str, floats: str, integer: str = "i8") -> np.dtype[Any]:
    fields = [(name, integer) for name in integers.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype(fields, align=True)


# What every step needs of an edge. Its row is rows[row : row + width]; `flux` is -1 if the flux is
# a + b·u + c·u², and else indexes the general fluxes.
EDGE = _record("row width tail head flux form", "a b c tail_scale head_scale per_dx outflow passed", "i4")
# What is needed once an epoch, or only for a general flux. `index` is the edge's place in the case, and
# `lo` and `hi` bound what a step can meet on it.
DETAIL = _record("index start cells first_tile tiles", "alpha speed lo hi boundary_lo boundary_hi seen_lo seen_hi")
# `start` and `stop` hold the program of a ghost value that depends on time.
OPEN_END = _record("edge node inward neumann start stop", "ghost flux")
# A general flux: slices of the code and of the tables of its shape, and the window that they cover.
FLUX = _record("value slope end first_turn last_turn first_peak last_peak", "lo hi")
# `sign` is that of the branch to the left. Each flux's turns end with one at infinity.
TURN = _record("sign", "at value")
PEAK = _record("", "at slope")
CLOCK = _record("steps scheme begun", "t t_stop cfl shortest tiny inflow")


class Nodes(NamedTuple):
    """Rows of one table, padded to whole lanes. `lo` and `hi` are the range of `value` in this epoch."""

    value: Any
    per_volume: Any
    net: Any
    moved: Any
    lo: Any
    hi: Any
    slack_lo: Any
    slack_hi: Any


class General(NamedTuple):
    """The fluxes that are not quadratic. Where there are none, None in its place lets Numba drop their code."""

    programs: Any
    fluxes: Any
    turns: Any
    peaks: Any
    faces: Any
