"""An edge's data as front tracking takes it: in steps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from netstudy.errors import SolverError
from netstudy.model.case import Edge
from netstudy.model.profile import Piecewise, Profile
from netstudy.references.fronts.passes import check_work
from netstudy.references.norms import Steps
from netstudy.solver.data import means_on
from netstudy.solver.history import GAUSS_POINTS


@dataclass(frozen=True)
class Road:
    """An edge with its initial steps, the steps in time beyond its two ends, and the range of them all."""

    edge: Edge
    initial: Steps
    beyond: tuple[Steps, Steps]
    lo: float
    hi: float

    @property
    def per_lane(self) -> tuple[float, float]:
        return self.lo / self.edge.alpha, self.hi / self.edge.alpha


def _steps(profile: Profile, stop: float, resolution: int) -> Steps:
    """Each piece on a curve gets its share of the steps, and a narrow one enough to follow the resolution."""
    data = profile.up_to(stop)
    widths = np.diff(data.bounds)
    counts = np.maximum(np.ceil(resolution * widths / stop), resolution // 128).astype(int)
    counts[~np.isnan(data.constants) | _is_level(data)] = 1
    check_work(int(counts.sum()))
    pieces = np.repeat(np.arange(len(counts)), counts)
    places = np.arange(len(pieces)) - (counts.cumsum() - counts)[pieces]
    overlay = data.overlaid(np.unique(np.append(data.bounds[pieces] + (widths / counts)[pieces] * places, stop)))
    return Steps(overlay.points, means_on(data, overlay)).merged()


def _is_level(data: Piecewise) -> NDArray[np.bool_]:
    """Which pieces of an expression or a table are constant."""
    points = data.bounds[:-1] + np.diff(data.bounds) * np.append([0, 1], GAUSS_POINTS)[:, None]
    spread = np.ptp(data(points, np.arange(len(data.constants))), axis=0)
    return np.asarray((spread == 0) & (not data.is_sampled))


def road_of(edge: Edge, t_end: float, resolution: int) -> Road:
    """Smooth data is cut into about `resolution` steps."""
    initial = _steps(edge.initial, edge.length, resolution)
    # Where a Neumann end lets waves in, u_x = 0 makes u_t = 0: it keeps its first value.
    left, right = (
        _steps(given or Profile((), (edge.initial.end_value(edge.length, at_head),)), t_end, resolution)
        for at_head, given in ((False, edge.left), (True, edge.right))
    )
    values = np.concatenate([initial.values, left.values, right.values])
    if not np.isfinite(values).all():
        raise SolverError(f"the initial or boundary data of the edge {edge.name} is not finite")
    return Road(edge, initial, (left, right), float(values.min()), float(values.max()))
