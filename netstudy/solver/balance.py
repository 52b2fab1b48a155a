"""The vertex value c⁰ at which the flows into and out of a vertex balance (the paper's section 6)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netstudy.model.case import Edge
from netstudy.solver.shape import Shape


class Arm(NamedTuple):
    """An edge where it meets a vertex, with its data: `trace` at the vertex, within [lo, hi] overall."""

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


def balanced_value(arms: Sequence[Arm], signs: Sequence[int] = (1, -1)) -> float | None:
    """c⁰ with Σ f(c⁰) over the downwind arms equal to Σ f(trace) over the upwind ones.

    It is None unless every flux is monotone the same way on its data and up to c⁰.
    """
    for sign in signs:
        window = common_branch(arms, sign)
        downwind = [arm for arm in arms if arm.incoming != (sign > 0)]
        if window and 0 < len(downwind) < len(arms):
            flow = sum(arm.f(arm.trace) for arm in arms if arm.incoming == (sign > 0))
            value = carrying(downwind, flow, sign, *window)
            if value is not None:
                return value
    return None


def common_branch(arms: Sequence[Arm], sign: int) -> tuple[float, float] | None:
    """The vertex values at which every arm stays on the monotone branch that holds its data."""
    lo, hi = -math.inf, math.inf
    for arm in arms:
        alpha = arm.edge.alpha
        branch = arm.shape.branch(arm.lo / alpha, arm.hi / alpha, sign)
        if branch is None:
            return None
        lo, hi = max(lo, branch[0] * alpha / arm.scale), min(hi, branch[1] * alpha / arm.scale)
    return (lo, hi) if lo <= hi else None


def carrying(arms: Sequence[Arm], flow: float, sign: int, lo: float, hi: float) -> float | None:
    """The value in [lo, hi] at which `arms`, all monotone there with this sign, carry `flow`."""
    a, b, c = -flow, 0.0, 0.0
    for arm in arms:
        coefficients = arm.edge.quadratic()
        if coefficients is None:
            return _search(arms, flow, sign, lo, hi)
        a, b, c = a + coefficients[0], b + coefficients[1] * arm.scale, c + coefficients[2] * arm.scale**2
    discriminant = b * b - 4 * a * c
    if discriminant < -1e-14 * b * b:
        return None
    # The slope at the root is sign·√discriminant; of the two formulas, take the one that does not cancel.
    slope = sign * math.sqrt(max(discriminant, 0.0))
    root = -2 * a / (b + slope) if sign * b > 0 else (slope - b) / (2 * c)
    slack = 1e-12 * abs(root)
    return min(max(root, lo), hi) if lo - slack <= root <= hi + slack else None


def _search(arms: Sequence[Arm], flow: float, sign: int, lo: float, hi: float) -> float | None:
    from scipy.optimize import brentq

    def excess(value: float) -> float:
        return sign * (sum(arm.f(arm.scale * value) for arm in arms) - flow)

    near = min(max(arms[0].trace / arms[0].scale, lo), hi)
    rounding = 4e-16 * abs(flow)
    if abs(excess(near)) <= rounding:
        return near
    direction = -math.copysign(1, excess(near))
    step = 1e-2 * (abs(near) or 1.0)
    for _ in range(60):
        far = min(max(near + direction * step, lo), hi)
        if direction * excess(far) >= 0:
            root = float(brentq(excess, near, far, xtol=1e-300, rtol=1e-15, maxiter=500, disp=False))
            return root if all(_monotone_up_to(arm, root, sign) for arm in arms) else None
        if abs(excess(far)) <= rounding:
            return far
        if far == near or math.isnan(excess(far)):
            return None
        near, step = far, 2 * step
    return None


def _monotone_up_to(arm: Arm, value: float, sign: int) -> bool:
    """The search may have left the window in which the arm's shape was known."""
    lo, hi = (pick(arm.trace, arm.scale * value) / arm.edge.alpha for pick in (min, max))
    return arm.shape.covering(lo, hi).branch(lo, hi, sign) is not None
