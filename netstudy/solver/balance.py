"""The vertex value c⁰ at which the flows into and out of a vertex balance (the paper's section 6)."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netstudy.model.case import Edge
from netstudy.model.shape import Shape

# From one case of a sweep to the next, most edges keep their range.
_branch_of = functools.lru_cache(maxsize=256)(Shape.branch)


class Leg(NamedTuple):
    """An edge where it meets a vertex, with its data: `trace` at the vertex, and per lane within [lo, hi] overall."""

    edge: Edge
    shape: Shape
    incoming: bool
    scale: float
    trace: float
    lo: float
    hi: float

    def f(self, u: float) -> float:
        if coefficients := self.edge.quadratic():
            return coefficients[0] + u * (coefficients[1] + u * coefficients[2])
        return float(self.edge.sample(np.array(u)))


def balanced_value(legs: Sequence[Leg], signs: Sequence[int] = (1, -1)) -> float | None:
    """c⁰ with Σ f(c⁰) over the downwind legs equal to Σ f(trace) over the upwind ones.

    It is None unless every flux is monotone the same way on its data and up to c⁰.
    """
    for sign in signs:
        window = common_branch(legs, sign)
        downwind = [leg for leg in legs if leg.incoming != (sign > 0)]
        if window and 0 < len(downwind) < len(legs):
            flow = sum([leg.f(leg.trace) for leg in legs if leg.incoming == (sign > 0)])
            value = carrying(downwind, flow, sign, *window)
            if value is not None:
                return value
    return None


def common_branch(legs: Sequence[Leg], sign: int) -> tuple[float, float] | None:
    """The vertex values at which every leg stays on the monotone branch that holds its data."""
    lo, hi = -math.inf, math.inf
    for edge, shape, _, scale, _, least, greatest in legs:
        branch = _branch_of(shape, least, greatest, sign)
        if branch is None:
            return None
        start, stop = branch[0] * edge.alpha / scale, branch[1] * edge.alpha / scale
        lo, hi = start if start > lo else lo, stop if stop < hi else hi
    return (lo, hi) if lo <= hi else None


def carrying(legs: Sequence[Leg], flow: float, sign: int, lo: float, hi: float) -> float | None:
    """The value in [lo, hi] at which `legs`, all monotone there with this sign, carry `flow`."""
    a, b, c = -flow, 0.0, 0.0
    for leg in legs:
        coefficients = leg.edge.quadratic()
        if coefficients is None:
            return _search(legs, flow, sign, lo, hi)
        a, b, c = a + coefficients[0], b + coefficients[1] * leg.scale, c + coefficients[2] * leg.scale**2
    discriminant = b * b - 4 * a * c
    if discriminant < -1e-14 * b * b:
        return None
    # The slope at the root is sign·√discriminant; of the two formulas, take the one that does not cancel.
    slope = sign * math.sqrt(max(discriminant, 0.0))
    root = -2 * a / (b + slope) if sign * b > 0 else (slope - b) / (2 * c)
    slack = 1e-12 * abs(root)
    return min(max(root, lo), hi) if lo - slack <= root <= hi + slack else None


def _search(legs: Sequence[Leg], flow: float, sign: int, lo: float, hi: float) -> float | None:
    from scipy.optimize import brentq

    def excess(value: float) -> float:
        return sign * (sum(leg.f(leg.scale * value) for leg in legs) - flow)

    near = min(max(legs[0].trace / legs[0].scale, lo), hi)
    rounding = 4e-16 * abs(flow)
    if abs(excess(near)) <= rounding:
        return near
    direction = -math.copysign(1, excess(near))
    step = 1e-2 * (abs(near) or max(leg.shape.size * leg.edge.alpha / leg.scale for leg in legs))
    for _ in range(60):
        far = min(max(near + direction * step, lo), hi)
        if direction * excess(far) >= 0:
            root = float(brentq(excess, near, far, xtol=1e-300, rtol=1e-15, maxiter=500, disp=False))
            return root if all(_monotone_up_to(leg, root, sign) for leg in legs) else None
        if abs(excess(far)) <= rounding:
            return far
        if far == near or math.isnan(excess(far)):
            return None
        near, step = far, 2 * step
    return None


def _monotone_up_to(leg: Leg, value: float, sign: int) -> bool:
    """The search may have left the window in which the leg's shape was known."""
    lo, hi = (pick(leg.trace, leg.scale * value) / leg.edge.alpha for pick in (min, max))
    return leg.shape.covering(lo, hi).branch(lo, hi, sign) is not None
