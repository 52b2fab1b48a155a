"""Cell averages of data that is given in pieces."""

import functools

import numpy as np

from netstudy.expressions.trees import Floats
from netstudy.model.curves import Cells
from netstudy.model.profile import Overlay, Piecewise, Profile
from netstudy.solver.mesh import Mesh
from netstudy.solver.quadrature import means

_BATCH = 2**16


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
