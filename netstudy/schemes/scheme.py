"""What a scheme is: one formula in NumPy operations. One stepper calls it, and the other traces and compiles it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from netstudy.expressions.trees import Floats


class LocalFlux(NamedTuple):
    """An edge's flux f on the values that a step can meet.

    Up to the first of `turns` it rises, or else falls, and at each it turns round. `heights` are its
    values there, and `viscosity` is at least max |f'|.
    """

    f: Callable[[Floats], Floats]
    rises_first: bool
    turns: Sequence[float]
    heights: Sequence[float]
    viscosity: float


class Scheme(NamedTuple):
    """`face_flux(flux, a, b)` is F between a left state a and a right state b."""

    face_flux: Callable[[LocalFlux, Floats, Floats], Floats]
    needs_monotone: bool = False
