"""Data in x or t, as it is given and as it is integrated."""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from netstudy.errors import InputError
from netstudy.expressions.features import Pieces
from netstudy.expressions.trees import Floats
from netstudy.model.curves import Curve

# A piece: its start, its first and last point to evaluate, its constant value or NaN, and its curve's index or -1.
_Row = tuple[float, float, float, float, int]


class Profile(NamedTuple):
    """`values[i]` holds between `breaks[i - 1]` and `breaks[i]`."""

    breaks: tuple[float, ...]
    values: tuple[float | Curve, ...]

    @property
    def constant(self) -> float | None:
        return None if self.breaks or isinstance(self.values[0], Curve) else self.values[0]

    def up_to(self, stop: float) -> "Piecewise":
        return _piecewise(self, stop)

    def end_value(self, length: float, at_head: bool) -> float:
        """The limit from inside an edge at one of its ends."""
        if self.constant is not None:
            return self.constant
        piece = np.array([-1 if at_head else 0])
        return self.up_to(length)(np.array([length if at_head else 0.0]), piece).item()


class Piecewise:
    """A profile from 0 to `stop`, cut at its breaks and at the features of its curves.

    Piece i lies between `bounds[i]` and `bounds[i + 1]`. `constants[i]` is its value, or NaN if it is on a curve.
    """

    def __init__(self, profile: Profile, stop: float) -> None:
        breaks = [0.0, *(min(max(x, 0.0), stop) for x in profile.breaks), stop]
        self._curves: dict[Curve, int] = {}
        rows: list[_Row] = []
        for (start, end), value in zip(itertools.pairwise(breaks), profile.values, strict=True):
            if start < end:
                rows += self._rows(value, start, end)
        starts, self._firsts, self._lasts, self.constants, self._owners = map(np.array, zip(*rows, strict=True))
        self.bounds: Floats = np.append(starts, stop)

    def _rows(self, value: float | Curve, start: float, stop: float) -> list[_Row]:
        if not isinstance(value, Curve):
            return [(start, start, stop, value, -1)]
        pieces = value.pieces(start, stop)
        if value.may_have_poles:
            _refuse_poles(value, pieces)
        owner = self._curves.setdefault(value, len(self._curves))
        ends = zip(pieces.bounds[:-1].tolist(), pieces.firsts.tolist(), pieces.lasts.tolist(), strict=True)
        return [(bound, first, last, math.nan, owner) for bound, first, last in ends]

    @property
    def is_sampled(self) -> bool:
        """Whether a piece may hide features: it is a Python callable."""
        return any(curve.function for curve in self._curves)

    def __call__(self, points: Floats, pieces: Any) -> Floats:
        """`points` has a column for each of `pieces`. At the end of a piece, the value is the limit from inside it."""
        if len(self._owners) == 1 and self._curves:
            return next(iter(self._curves))(np.minimum(np.maximum(points, self._firsts), self._lasts))
        points = np.minimum(np.maximum(points, self._firsts[pieces]), self._lasts[pieces])
        values, owners = np.empty(points.shape), self._owners[pieces]
        values[...] = self.constants[pieces]
        for curve, owner in self._curves.items():
            if (own := owners == owner).all():
                return curve(points)
            if own.any():
                values[..., own] = curve(points[..., own])
        return values

    def overlaid(self, faces: Floats) -> "Overlay":
        """The intervals that lie both in one piece and between two neighbours among `faces`."""
        cells = np.arange(len(faces) - 1)
        if len(self.bounds) == 2:
            return Overlay(faces, cells, np.zeros_like(cells))
        first, last = np.searchsorted(self.bounds, faces[0], "right"), np.searchsorted(self.bounds, faces[-1])
        cuts = self.bounds[first:last]
        is_new = faces[np.searchsorted(faces, cuts)] != cuts
        # A stable sort merges sorted runs in linear time.
        points = np.sort(np.concatenate([faces, cuts[is_new]]), kind="stable")
        cells = np.searchsorted(faces, points[:-1], "right") - 1 if is_new.any() else cells
        return Overlay(points, cells, np.searchsorted(cuts, points[:-1], "right") + (first - 1))


class Overlay(NamedTuple):
    """The interval from `points[i]` to `points[i + 1]` lies in `cells[i]` and in `pieces[i]`."""

    points: Floats
    cells: Any
    pieces: Any


_piecewise = functools.lru_cache(maxsize=64)(Piecewise)


def _refuse_poles(curve: Curve, pieces: Pieces) -> None:
    """Where it grows like 1/x, the part that rounding leaves out of its integral is not small."""
    bounds, firsts, lasts = pieces
    places, closest = np.append(bounds[:-1], bounds[1:]), np.append(firsts, lasts)
    left_out = closest - places
    if not left_out.any():
        return
    near = np.abs(curve(closest))
    twice_as_far = np.abs(curve(np.clip(closest + left_out, np.tile(firsts, 2), np.tile(lasts, 2))))
    far = np.abs(curve(np.clip(closest + 1000 * left_out, firsts[0], lasts[-1])))
    integral = np.nansum(np.abs(curve((firsts + lasts) / 2)) * np.diff(bounds))
    with np.errstate(all="ignore"):
        is_growing = (near > 1.2 * twice_as_far) & (near > 20 * far)
        poles = places[is_growing & (near * np.abs(left_out) > 1e-6 * integral)]
    if poles.size:
        problem = f"it grows without bound near {poles.min():g}, too fast to be integrated; cap it with min(...)"
        raise InputError("", problem)
