"""What a junction is. Both steppers work from this alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from netstudy.expressions.trees import Floats


@dataclass
class Arm:
    """An edge where it meets a vertex that has a rule. `vertex` to `unit` are the steppers' own."""

    inward: int  # +1 if the edge leaves the vertex, and -1 if it arrives
    alpha: float
    size: float  # that of the case's data
    least: float  # the values of u between which the edge's flux is known so far
    most: float
    vertex: int
    degree: int
    edge: int
    node: int
    unit: float = 1.0
    near: float = 0.0  # u at the edge's end, to the scheme's order
    flow: float = 0.0  # for the rule to set: the flux between the vertex and the half cell, along the edge


Rule = Callable[[Sequence[Arm], float], float]


class Junction(NamedTuple):
    """An edge of capacity α sees `scale(α)` times the vertex's value.

    Without a `rule`, the half cells at a vertex are one control volume. With one, they are ordinary cells and
    the vertex holds no mass: the rule gets the arms and the vertex's last value, sets each arm's `flow`, and
    returns the new value. If that is beyond what is known of a flux, more is found out and the rule is asked
    again. NaN says that there is no solution. Numba compiles the rule, and the functions beside it.
    """

    scale: Callable[[float], float]
    rule: Rule | None = None


def face_flux(arm: Any, left: float, right: float) -> float:
    """For a rule: Godunov's flux on the arm's edge. Compiled code has its own way to it."""
    return float(arm.F(left, right))


def exchange_by(rule: Rule) -> Callable[[Sequence[Arm], Floats, Floats, Floats, Floats], None]:
    """A function that applies `rule` at every vertex, and gives each arm's node what flows into it."""

    def exchange(arms: Sequence[Arm], at_ends: Floats, last: Floats, values: Floats, inflows: Floats) -> None:
        first = 0
        while first < len(arms):
            own = arms[first : first + arms[first].degree]
            for arm in own:
                arm.near = arm.unit * at_ends[arm.node]
            values[own[0].vertex] = rule(own, last[own[0].vertex])
            for arm in own:
                inflows[arm.node] = arm.inward * arm.flow
            first += len(own)

    return exchange
