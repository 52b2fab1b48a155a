"""True L¹ distances between piecewise constant functions, and from one to an exact solution."""

from typing import NamedTuple

import numpy as np

from netstudy.expressions.trees import Floats
from netstudy.model.profile import Piecewise, Profile
from netstudy.solver.quadrature import means


class Steps(NamedTuple):
    """`values[i]` holds from `bounds[i]` to `bounds[i + 1]`."""

    bounds: Floats
    values: Floats

    def after(self, points: Floats) -> Floats:
        """The values just to the right of `points`."""
        return self.values[np.searchsorted(self.bounds[1:-1], points, "right")]

    def averages(self, faces: Floats) -> Floats:
        integral = np.concatenate([[0], np.cumsum(self.values * np.diff(self.bounds))])
        return np.asarray(np.diff(np.interp(faces, self.bounds, integral)) / np.diff(faces))

    def merged(self) -> "Steps":
        """The same function without empty steps, and without bounds between equal values."""
        wide = np.diff(self.bounds) > 0
        starts, values = self.bounds[:-1][wide], self.values[wide]
        new = np.concatenate([[True], values[1:] != values[:-1]])
        return Steps(np.append(starts[new], self.bounds[-1]), values[new])


def common_bounds(*functions: Steps) -> Floats:
    # A stable sort merges sorted runs in linear time.
    return np.sort(np.concatenate([steps.bounds for steps in functions]), kind="stable")


def l1_distance(steps: Steps, other: Steps | Profile) -> float:
    if isinstance(other, Steps):
        bounds = common_bounds(steps, other)
        return float((np.abs(steps.after(bounds[:-1]) - other.after(bounds[:-1])) * np.diff(bounds)).sum())
    data = other.up_to(steps.bounds.item(-1))
    points, cells, pieces = data.overlaid(steps.bounds)
    u, constants = steps.values[cells], data.constants[pieces]
    curved = np.isnan(constants)
    total = float((np.abs(u - constants) * np.diff(points))[~curved].sum())
    if curved.any():
        total += _from_curves(data, pieces[curved], points[:-1][curved], points[1:][curved], u[curved])
    return total


def _from_curves(data: Piecewise, pieces: Floats, a: Floats, b: Floats, u: Floats) -> float:
    # |u - curve| has a kink where they cross. Cutting there spares the quadrature most of its refining.
    left, right = a, b
    with np.errstate(all="ignore"):
        gap_left, gap_right = data(a, pieces) - u, data(b, pieces) - u
        for _ in range(3):
            share = np.where(gap_left * gap_right < 0, gap_left / (gap_left - gap_right), 0.0)
            cut = np.clip(left + np.nan_to_num(share) * (right - left), a, b)
            gap = data(cut, pieces) - u
            onward = gap * gap_right < 0
            left, gap_left = np.where(onward | (gap == 0), cut, left), np.where(onward, gap, gap_left)
            right, gap_right = np.where(onward, right, cut), np.where(onward, gap_right, gap)
    starts, stops = np.concatenate([a, cut]), np.concatenate([cut, b])
    wide = stops > starts
    starts, stops, u, pieces = starts[wide], stops[wide], np.tile(u, 2)[wide], np.tile(pieces, 2)[wide]
    return float(means(lambda x, i: np.abs(data(x, pieces[i]) - u[i]), starts, stops, 1e-8) @ (stops - starts))
