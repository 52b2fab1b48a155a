"""A case's initial and boundary data on its mesh. Capacities, speeds, fluxes and schemes have no say in it."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from netstudy.errors import within
from netstudy.expressions.trees import Floats
from netstudy.model.case import Case
from netstudy.model.curves import Cells
from netstudy.model.profile import Overlay, Piecewise, Profile
from netstudy.solver.history import History, history_of
from netstudy.solver.mesh import Mesh
from netstudy.solver.quadrature import means

# On a larger mesh the data is a small part of the work, and a large part of the memory.
MOST_CELLS_SHARED = 2**14

# The value beyond an open end; None for Neumann.
Ghost = float | History | None
# An edge's name, its initial data, and the data beyond its tail and its head.
_Given = tuple[str, Profile, Profile | None, Profile | None]
_BATCH = 2**16


class Data:
    """Cases share one if they agree in its arguments, so it must see nothing else of them, and nothing may change it.

    By edge, `beyond_lo` and `beyond_hi` bound its ghosts over the whole run, so that no step from a network at rest
    jumps over later data. `lo` and `hi` bound its cells too. By vertex, `traces` are its half cells, and it `goes_on`
    if they are all from an earlier solution.
    """

    def __init__(self, mesh: Mesh, t_end: float, given: Sequence[_Given]) -> None:
        names, initial, left, right = zip(*given, strict=True)
        beyond = {1: left, -1: right}
        self.ghosts = tuple(_ghost(names[k], beyond[inward][k], t_end) for k, _, inward in mesh.open_ends)
        self.beyond_lo, self.beyond_hi = [math.inf] * len(names), [-math.inf] * len(names)
        for (k, _, _), ghost in zip(mesh.open_ends, self.ghosts, strict=True):
            if ghost is not None:
                lo, hi = (ghost.lo, ghost.hi) if isinstance(ghost, History) else (ghost, ghost)
                self.beyond_lo[k], self.beyond_hi[k] = min(self.beyond_lo[k], lo), max(self.beyond_hi[k], hi)

        self.u = u = np.empty(mesh.cells)
        for k, profile in enumerate(initial):
            with within(f"initial.{names[k]}"):
                u[mesh.span(k)] = cell_averages(profile, mesh, k)
        u += 0.0  # -0.0 is the same key as 0.0, so it must be the same data
        u.flags.writeable = False
        self.lo: list[float] = list(map(min, np.minimum.reduceat(u, mesh.first_cells).tolist(), self.beyond_lo))
        self.hi: list[float] = list(map(max, np.maximum.reduceat(u, mesh.first_cells).tolist(), self.beyond_hi))
        self.traces = [[u.item(mesh.cell_of(end)) for end in ends] for ends in mesh.arms]
        self.goes_on = [all(isinstance(initial[end.edge].values[0], Cells) for end in ends) for ends in mesh.arms]


def _ghost(name: str, given: Profile | None, t_end: float) -> Ghost:
    if given is None:
        return None
    if given.constant is not None:
        return given.constant + 0.0
    with within(f"edges.{name}.boundary"):
        history = history_of(given, t_end)
    return history if history.lo < history.hi else history.lo


_shared = functools.lru_cache(maxsize=16)(Data)


def data_of(case: Case, mesh: Mesh) -> Data:
    given = tuple([(edge.name, edge.initial, edge.left, edge.right) for edge in case.edges])
    return (_shared if mesh.cells <= MOST_CELLS_SHARED else Data)(mesh, case.t_end, given)


def cell_averages(profile: Profile, mesh: Mesh, k: int) -> float | Floats:
    """Of edge k. A constant comes back as one number."""
    if (constant := profile.constant) is not None:
        return constant
    faces, first = mesh.faces(k), profile.values[0]
    if isinstance(first, Cells) and len(first.values) == len(faces) - 1:
        return first.values
    return _remembered(profile, faces.tobytes()) if len(faces) < 5000 else _averages(profile, faces)


def means_on(data: Piecewise, overlay: Overlay) -> Floats:
    """The mean over each interval of the overlay."""
    points, _, pieces = overlay
    values: Floats = data.constants[pieces]
    if len(curved := np.flatnonzero(np.isnan(values))):
        own = pieces[curved]
        values[curved] = means(lambda x, i: data(x, own[i]), points[curved], points[curved + 1], tolerance=1e-12)
    return values


@functools.lru_cache(maxsize=256)
def _remembered(profile: Profile, faces: bytes) -> Floats:
    return _averages(profile, np.frombuffer(faces))


def _averages(profile: Profile, faces: Floats) -> Floats:
    data, averages = profile.up_to(faces.item(-1)), np.empty(len(faces) - 1)
    for first in range(0, len(averages), _BATCH):
        own = faces[first : first + _BATCH + 1]
        overlay = data.overlaid(own)
        values = means_on(data, overlay)
        if len(values) >= len(own):
            shares = np.diff(overlay.points) / np.diff(own)[overlay.cells]
            values = np.bincount(overlay.cells, shares * values).astype(float)
        averages[first : first + _BATCH] = values
    return averages
