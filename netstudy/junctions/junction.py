"""What a junction is. Both steppers work from this alone."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, NamedTuple

from netstudy.expressions.trees import Floats

Index = Annotated[int, "32 bits"]
# How many numbers a rule may keep for a vertex from step to step.
KEPT = 2


class Arm:
    """An edge where it meets a vertex that has a rule.

    A rule's own kind of arm may add floats. `solver/arms.py` fills those that it knows by name; the others are NaN.
    """

    node: Index
    inward: Index  # +1 if the edge leaves the vertex, and -1 if it arrives
    unit: float  # the u for which its node's value is 1
    near: float  # u at the edge's end, to the scheme's order
    flow: float  # for the rule to set: the flux between the vertex and the half cell, along the edge


Rule = Callable[[Sequence[Any], Floats, Floats, float], bool]


class Junction(NamedTuple):
    """Without a `rule`, the half cells at a vertex are one control volume, and an edge sees `scale(α)` times its value.

    With one, they are ordinary cells and the vertex holds no mass. `rule(arms, numbers, kept, dt)` sets each arm's
    `flow` for a time dt. The arms that arrive come first, `numbers` are the vertex's data in that time, and `kept` is
    for it to change. It returns False if it needs to know more of a flux, and is then asked again. Numba compiles it,
    and the functions beside it; there, sequences can only be indexed, and calls give every argument by position.
    With `has_value`, `kept[0]` is a value of u that all the edges see.
    """

    scale: Callable[[float], float] = lambda alpha: 1.0
    rule: Rule | None = None
    arm: type = Arm
    has_value: bool = False


def flux_at(arm: Any, u: float) -> float:
    """For a rule: the flux of the arm's edge. Compiled code has its own way to this and the next."""
    return float(arm.f(u))


def face_flux(arm: Any, left: float, right: float) -> float:
    """For a rule: Godunov's flux on the arm's edge."""
    return float(arm.F(left, right))
