"""Cell averages of data that is given in pieces."""

import functools

import numpy as np

from netstudy.expressions.trees import Floats
from netstudy.model.data import Profile
from netstudy.model.formula import Curve
from netstudy.solver.mesh import Mesh
from netstudy.solver.quadrature import means


def curve_means(curve: Curve, starts: Floats, stops: Floats) -> Floats:
    return means(lambda x, _: curve(x), starts, stops, tolerance=1e-12)


def cell_averages(profile: Profile, mesh: Mesh, k: int) -> float | Floats:
    """Of edge k. A constant comes back as one number."""
    if not profile.breaks and isinstance(profile.values[0], float):
        return profile.values[0]
    faces = mesh.faces(k)
    return _remembered(profile, faces.tobytes()) if len(faces) < 5000 else _averages(profile, faces)


@functools.lru_cache(maxsize=256)
def _remembered(profile: Profile, faces: bytes) -> Floats:
    return _averages(profile, np.frombuffer(faces))


def _averages(profile: Profile, faces: Floats) -> Floats:
    averages = np.zeros(len(faces) - 1)
    for start, stop, value in profile.pieces(faces[-1]):
        first, last = np.searchsorted(faces, start, "right") - 1, np.searchsorted(faces, stop, "left")
        bounds = np.clip(faces[first : last + 1], start, stop)
        share = np.diff(bounds) / np.diff(faces[first : last + 1])
        averages[first:last] += share * (
            curve_means(value, bounds[:-1], bounds[1:]) if isinstance(value, Curve) else value
        )
    return averages
