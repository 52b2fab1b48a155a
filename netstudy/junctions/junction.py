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
    vertex: int
    degree: int
    edge: int
    node: int
    cell: int
    unit: float = 1.0
    near: float = 0.0  # u in the half cell at the vertex
    next: float = 0.0  # u in the cell beyond that
    flow: float = 0.0  # for the rule to set: the flux between the vertex and the half cell, along the edge


Rule = Callable[[Sequence[Arm]], float]


class Junction(NamedTuple):
    """An edge of capacity α sees `scale(α)` times the vertex's value.

    Without a `rule`, the half cells at a vertex are one control volume. With one, they are ordinary cells and
    the vertex holds no mass: the rule sets each arm's `flow` and returns the vertex's value. Numba compiles it.
    """

    scale: Callable[[float], float]
    rule: Rule | None = None


def face_flux(arm: Any, left: float, right: float) -> float:
    """For a rule: the scheme's F on the arm's edge. Compiled code has its own way to it."""
    return float(arm.F(left, right))


def exchange_by(rule: Rule) -> Callable[[Sequence[Arm], Floats, Floats, Floats], None]:
    """A function that applies `rule` at every vertex, and gives each arm's node what flows into it."""

    def exchange(arms: Sequence[Arm], cells: Floats, values: Floats, inflows: Floats) -> None:
        first = 0
        while first < len(arms):
            own = arms[first : first + arms[first].degree]
            for arm in own:
                arm.near, arm.next = arm.unit * cells[arm.cell], arm.unit * cells[arm.cell + arm.inward]
            values[own[0].vertex] = rule(own)
            for arm in own:
                inflows[arm.node] = arm.inward * arm.flow
            first += len(own)

    return exchange
