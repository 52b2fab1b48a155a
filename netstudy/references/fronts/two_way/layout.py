"""A case laid out in the kernel's records, and read back from them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netstudy.expressions.trees import Floats
from netstudy.model.case import Case
from netstudy.references.fronts.roads import Road
from netstudy.references.fronts.two_way.agenda import empty_agenda
from netstudy.references.fronts.two_way.records import NEUMANN, Edge, Front, Net, Node, Tables, Tally
from netstudy.references.norms import Steps
from netstudy.solver.compiled.memory import records


def edges_of(case: Case, fluxes: Sequence[int]) -> Any:
    """`fluxes` numbers each edge's table."""
    edges = records(Edge, len(case.edges), lo=np.inf, hi=-np.inf, flux=fluxes)
    edges["length"] = [edge.length for edge in case.edges]
    edges["speed"] = [edge.speed for edge in case.edges]
    edges["weight"] = [edge.speed * edge.alpha for edge in case.edges]
    edges["unit"] = [case.junction.scale(edge.alpha) / edge.alpha for edge in case.edges]
    return edges


def net_of(case: Case, roads: Sequence[Road], edges: Any, tables: Tables, room: int) -> Net:
    """With no front yet, and `room` for that many."""
    edges, number = edges.copy(), {name: i for i, name in enumerate(case.vertices)}
    node_at, boundary = np.full(2 * len(edges), NEUMANN), [np.empty((0, 2))]
    for k, road in enumerate(roads):
        edge = road.edge
        for side, (vertex, given) in enumerate(((edge.tail, edge.left), (edge.head, edge.right))):
            if vertex is not None:
                node_at[2 * k + side] = number[vertex]
            elif given is not None:
                node_at[2 * k + side] = len(number) + len(boundary) - 1
                times, values = road.beyond[side]
                boundary.append(np.column_stack([times[:-1], values / case.junction.scale(edge.alpha)]))

    arms = np.argsort(node_at, kind="stable")[np.count_nonzero(node_at == NEUMANN) :]
    nodes = records(Node, len(number) + len(boundary) - 1)
    nodes["arms"] = np.searchsorted(node_at[arms], np.arange(len(nodes)))
    nodes["arms_end"] = np.searchsorted(node_at[arms], np.arange(len(nodes)), "right")
    rows = np.cumsum([len(part) for part in boundary])
    nodes["row"][len(number) :], nodes["row_end"][len(number) :] = rows[:-1], rows[1:]
    own = edges[arms // 2]
    fluxes = np.asarray(tables.fluxes)[own["flux"]]
    nodes["lo"] = np.maximum.reduceat(tables.nodes[fluxes["nodes"]] / own["unit"], nodes["arms"])
    nodes["hi"] = np.minimum.reduceat(tables.nodes[fluxes["nodes_end"] - 1] / own["unit"], nodes["arms"])
    nodes["noise"] = np.add.reduceat(own["weight"] * fluxes["noise"], nodes["arms"])

    fronts, tally = _no_fronts(edges, room), records(Tally, 1, free=2 * len(edges))
    agenda = empty_agenda(len(nodes) + len(fronts))
    return Net(edges, nodes, len(number), node_at, arms, np.concatenate(boundary), fronts, tally, agenda, tables)


def let_weak_fronts_wait(net: Net, flows: Floats, resolution: int) -> None:
    """`flows` is the range of each edge's flow. Open ends let nothing wait."""
    least = np.minimum.reduceat(flows[net.arms // 2], net.nodes["arms"])
    net.nodes["weak"][: net.vertices] = least[: net.vertices] / resolution
    net.nodes["prompt"][:] = resolution // 2


def _no_fronts(edges: Any, room: int) -> Any:
    """Each edge's two ends, linked to each other, and then the list of the free fronts."""
    fronts = records(Front, 2 * len(edges) + room)
    fronts["left"], fronts["right"] = np.arange(len(fronts)) - 1, np.arange(len(fronts)) + 1
    fronts["edge"][: 2 * len(edges)] = np.repeat(np.arange(len(edges)), 2)
    fronts["x"][1 : 2 * len(edges) : 2] = edges["length"]
    return fronts


def initial_steps(roads: Sequence[Road]) -> Floats:
    """Rows (edge, x, v) for the kernel.

    A Neumann end keeps its value for as long as waves enter there. So the data's very limit gets a step of no width.
    """
    rows = []
    for k, road in enumerate(roads):
        edge, stops, values = road.edge, road.initial.bounds[1:], road.initial.values
        if edge.tail is None and edge.left is None:
            stops, values = np.append(0.0, stops), np.append(road.beyond[0].values, values)
        if edge.head is None and edge.right is None:
            stops, values = np.append(stops, edge.length), np.append(values, road.beyond[1].values)
        rows.append(np.column_stack([np.full(len(stops), k), stops, values / edge.alpha])[::-1])
    return np.ascontiguousarray(np.concatenate(rows))


def final_steps(case: Case, net: Net, order: NDArray[np.int64]) -> tuple[list[Steps], float]:
    """Each edge at t_end, and the L¹ distance from the jumps that stand for fans to those fans."""
    solution, stairs = [], 0.0
    ends = np.flatnonzero(order < 2 * len(case.edges))
    for k, edge in enumerate(case.edges):
        fronts = np.asarray(net.fronts)[order[ends[2 * k] : ends[2 * k + 1] + 1]]
        ages = case.t_end - fronts["t"]
        bounds = np.maximum.accumulate(np.clip(fronts["x"] + fronts["speed"] * ages, 0, edge.length))
        solution.append(Steps(bounds, edge.alpha * fronts["v"][1:]).merged())

        before, after = fronts["v"][1:-1], fronts["v"][2:]
        spread = edge.speed * ages[1:-1] * _slope_gain(net.tables, net.edges["flux"][k], before, after)
        stairs += edge.alpha * float(np.abs(after - before) @ np.clip(spread, 0, edge.length)) / 4
    return solution, stairs


def _slope_gain(tables: Tables, i: int, before: Floats, after: Floats) -> Floats:
    """f'(after) - f'(before) for jumps within about one step of the lattice, and 0 for any other."""
    own = slice(tables.fluxes["nodes"][i], tables.fluxes["nodes_end"][i])
    nodes, bumps = tables.nodes[own], tables.bumps[own]
    j = np.searchsorted(nodes[1:-1], (before + after) / 2)
    widths = nodes[j + 1] - nodes[j]
    return np.where(np.abs(after - before) < 1.01 * widths, -2 * bumps[j] / widths * (after - before) / widths, 0.0)
