"""A user's callable on arrays of points, whether it was written for arrays or for single numbers."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from netstudy.errors import InputError
from netstudy.expressions.trees import Floats

# Of its first calls on arrays, so many are checked. The earliest survey the whole range.
CHECKED_CALLS = 16
# Relative to its values, and wide enough for single precision or an iteration within it.
_SLACK = 1e-4


class Pointwise:
    """`function` takes its arguments by name. Those that are arrays have one shape, and the others are passed on."""

    def __init__(self, function: Callable[..., Any], key: str = "") -> None:
        self.function, self.key, self.checked = function, key, 0

    def __call__(self, /, **given: Any) -> Floats:
        """Of the points' shape, or one number for all."""
        arrays = {name: value for name, value in given.items() if np.ndim(value)}
        shape = np.broadcast_shapes(*map(np.shape, arrays.values()))
        points = {name: np.broadcast_to(value, shape).ravel() for name, value in arrays.items()}
        count = int(np.prod(shape))
        try:
            values = self._at(given, points)
        except InputError:  # about a flux that it calls
            raise
        except (TypeError, ValueError):
            return self._one_by_one(given, points).reshape(shape)
        if values.size == 1 < count:  # as from numpy.min([x, 1 - x]), unless it is a constant
            is_constant = self._ignores(given, points)
            return values.reshape(()) if is_constant else self._one_by_one(given, points).reshape(shape)
        if values.size not in (1, count):
            problem = f"a callable gave {values.size:,} values for {count:,} points; return one for each"
            raise InputError(self.key, problem)
        if count > 2 and self.checked < CHECKED_CALLS:
            self._check(given, points, values.ravel())
            self.checked += 1
        return values.reshape(shape if values.size == count else ())

    def _at(self, given: Mapping[str, Any], points: Mapping[str, Floats]) -> Floats:
        """It gets flat arrays of its own, which it may loop over or change, and may use its result's memory again."""
        copies = {name: own if callable(own) else np.array(own, float) for name, own in {**given, **points}.items()}
        return np.array(self.function(**copies), dtype=float)

    def _one_by_one(self, given: Mapping[str, Any], points: Mapping[str, Floats]) -> Floats:
        at_each = np.vectorize(self.function, otypes=[float], excluded=given.keys() - points.keys())
        return np.asarray(at_each(**{**given, **points}))

    def _ignores(self, given: Mapping[str, Any], points: Mapping[str, Floats]) -> bool:
        with suppress(Exception):
            float(self.function(**{**given, **dict.fromkeys(points, object())}))
            return True
        return False

    def _check(self, given: Mapping[str, Any], points: Mapping[str, Floats], values: Floats) -> None:
        """A few points are tried alone. Each is given twice over, and in two calls, so that noise is let be."""
        sizes = np.where(np.isfinite(values), np.abs(values), 0.0)
        ends = {int(pick(own)) for own in (sizes, *points.values()) for pick in (np.argmin, np.argmax)}
        for i in ends | {len(values) // 3, len(values) // 2}:
            twice = {name: own[[i, i]] for name, own in points.items()}
            try:
                alone = np.append(self._at(given, twice), self._at(given, twice))
            except Exception:
                continue
            if (alone == alone[0]).all() and abs(alone[0] - values[i]) > _SLACK * sizes.max():
                raise InputError(
                    self.key,
                    f"a callable gave {values[i]:.6g} for a point among others, but {alone[0]:.6g} for it alone. Use "
                    "elementwise operations, such as numpy.maximum in place of numpy.max; or, if it is written for "
                    "single numbers, wrap it in numpy.vectorize(..., otypes=[float])",
                )
