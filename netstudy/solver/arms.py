"""What a state's crossings tell their rules, and what they have kept."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, get_type_hints

import numpy as np

from netstudy.errors import SolverError, quoted
from netstudy.expressions.trees import Floats
from netstudy.junctions.demand_supply import WAITED, WAITING
from netstudy.junctions.junction import KEPT, Arm, Junction
from netstudy.solver.crossings import Crossing, diagram_on
from netstudy.solver.state import State


class Group(NamedTuple):
    """The crossings with one rule, and their part of `State.kept`."""

    junction: Junction
    crossings: Sequence[Crossing]
    kept: slice


def groups_of(state: State) -> Iterator[Group]:
    first = 0
    for junction, own in itertools.groupby(state.crossings, lambda crossing: crossing.junction):
        crossings = list(own)
        yield Group(junction, crossings, slice(first, first := first + KEPT * len(crossings)))


def arm_columns(state: State, group: Group) -> dict[str, Any]:
    """The fields of the group's arms, as far as they are known before a step. `edge` is for the steppers.

    A field of the rule's own begins as NaN, so that reading it unset spoils the solution for all to see.
    """
    # Not zip(*ends), whose iterator for each end would set off the garbage collector on a large network.
    ends = [end for crossing in group.crossings for end in crossing.ends]
    edges, fields = [end.edge for end in ends], _own_fields(group.junction.arm)
    columns = {"edge": edges, "node": [end.node for end in ends], "inward": [end.inward for end in ends]}
    offered = _windows(state, edges) if group.junction.has_value else _diagrams(state, edges)
    return columns | {name: offered.get(name, np.full(len(ends), np.nan)) for name in fields}


@functools.cache
def _own_fields(arm: type) -> list[str]:
    return [name for name in get_type_hints(arm) if name not in Arm.__annotations__]


def _diagrams(state: State, edges: list[int]) -> dict[str, Any]:
    critical, capacity = np.zeros((2, len(state.case.edges)))
    for k in dict.fromkeys(edges):
        critical[k], capacity[k] = diagram_on(state.case.edges[k], needs_capacity=False)
    return {"critical": critical[edges].tolist(), "capacity": capacity[edges].tolist()}


def _windows(state: State, edges: list[int]) -> dict[str, Any]:
    own = [state.case.edges[k] for k in edges]
    alphas, size = np.array([edge.alpha for edge in own]), max(-state.data_lo, state.data_hi) or 1.0
    least, most = (alphas * [state.shapes[edge.flux].panels[side] for edge in own] for side in (0, -1))
    return {"size": alphas * size, "least": least, "most": most}


def cover_values(state: State, kept: Floats) -> None:
    """Find out more of the fluxes where a rule has asked for it."""
    for crossing, value in zip(state.crossings, kept[::KEPT].tolist(), strict=True):
        if crossing.junction.has_value and not math.isfinite(value):
            raise SolverError(
                f"junction: at t = {state.t:g} no value at the vertex {quoted(state.case.vertices[crossing.vertex])} "
                "lets out as much as comes in, and it can hold no mass; give its edges more capacity, or let mass pile "
                'up with junction = "shared"'
            )
        for end in crossing.ends if crossing.junction.has_value else ():
            edge = state.case.edges[end.edge]
            state.cover(edge.flux, value / edge.alpha, value / edge.alpha)


def vertex_values(state: State) -> Floats:
    """A vertex with no value of its own gets the mean of u over its half cells."""
    mesh, values = state.mesh, state.nodes[: len(state.case.vertices)].copy()
    u, dx = state.u, mesh.dx
    for crossing, value in zip(state.crossings, state.kept[::KEPT].tolist(), strict=True):
        if crossing.junction.has_value:
            values[crossing.vertex] = value
        elif crossing.vertex >= 0:
            mass = width = 0.0
            for end in crossing.ends:
                mass, width = mass + u.item(mesh.cell_of(end)) * dx[end.edge], width + dx[end.edge]
            values[crossing.vertex] = mass / width
    return values


def queues(state: State) -> tuple[Floats, Floats]:
    """By edge: what waits to enter it, and the integral of that over time."""
    found = np.zeros((len(state.case.edges), KEPT))
    for i, crossing in enumerate(state.crossings):
        if crossing.vertex < 0:
            found[crossing.ends[0].edge] += state.kept[KEPT * i : KEPT * (i + 1)]
    return found[:, WAITING].copy(), found[:, WAITED].copy()
