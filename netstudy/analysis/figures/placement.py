"""Where the edges of a network are drawn."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import networkx
import numpy as np

from netstudy.store.labels import Array

_ALONG = np.linspace(0, 1, 25)[:, None]
Node = Hashable  # a name, or an edge's name with "tail" or "head" for an open end that has none


class Layout(NamedTuple):
    """Points along each edge, and what a figure must say of where they come from."""

    curves: dict[str, Array]
    remark: str


def layout_of(network: Mapping[str, Array]) -> Layout:
    names = network["edge"].tolist()
    ends = [[node or (name, end) for name, node in zip(names, network[end], strict=True)] for end in ("tail", "head")]
    pairs = list(zip(*ends, strict=True))
    given = _given_places(network, pairs)
    places = _all_places(dict(given), pairs)
    remark = ""
    if not given:
        remark = "Invented layout: the network has no coordinates"
    elif len(given) < len(places):
        remark = f"Partly invented layout: no coordinates for {len(places) - len(given):,} of {len(places):,} nodes"
    return Layout(_curves(names, pairs, places), remark)


def _curves(names: list[str], pairs: list[tuple[Node, Node]], places: Mapping[Node, Array]) -> dict[str, Array]:
    """Loops are circles; edges between the same two nodes bend apart."""
    typical = np.median([np.hypot(*(places[a] - places[b])) for a, b in pairs if a != b] or [1.0]) or 1.0
    totals, seen = Counter(pairs), Counter[tuple[Node, Node]]()
    curves = {}
    for name, (a, b) in zip(names, pairs, strict=True):
        start, chord = places[a], places[b] - places[a]
        rank = seen[a, b]
        seen[a, b] += 1
        if a == b:
            angle, radius = 2 * np.pi * _ALONG, typical * (0.22 + 0.08 * rank)
            curves[name] = start + radius * np.hstack([np.sin(angle), 1 - np.cos(angle)])
            continue
        to_the_right = np.array([chord[1], -chord[0]])
        if (b, a) in totals:  # a two-way road: straight, with each direction on its own side
            offset = (0.05 + 0.08 * rank) * min(1.0, typical / (np.hypot(*chord) or typical))
            curves[name] = start + _ALONG * chord + offset * (1 - (2 * _ALONG - 1) ** 12) * to_the_right
        else:
            bend = 1.4 * (rank - (totals[a, b] - 1) / 2)
            curves[name] = start + _ALONG * chord + bend * _ALONG * (1 - _ALONG) * to_the_right
    return curves


def _given_places(network: Mapping[str, Array], pairs: list[tuple[Node, Node]]) -> dict[Node, Array]:
    places: dict[Node, Array] = {}
    for i, end in enumerate(("tail", "head")):
        points = np.column_stack([network[f"{end}_x"], network[f"{end}_y"]])
        places |= {pair[i]: point for pair, point in zip(pairs, points, strict=True) if np.isfinite(point).all()}
    return places


def _all_places(places: dict[Node, Array], pairs: list[tuple[Node, Node]]) -> dict[Node, Array]:
    """`places`, and invented ones for the other nodes."""
    graph = networkx.DiGraph([(a, b) for a, b in pairs if a != b])
    graph.add_nodes_from(node for pair in pairs for node in pair)
    if len(places) == len(graph):
        return places
    if places:
        return _beside_neighbours(graph.to_undirected(), places)
    if networkx.is_directed_acyclic_graph(graph):  # from left to right, as the flow goes
        layers = networkx.topological_generations(graph)
        return {
            node: np.array([x, 0.9 * ((len(layer) - 1) / 2 - y)])
            for x, layer in enumerate(layers)
            for y, node in enumerate(layer)
        }
    layout = networkx.kamada_kawai_layout if len(graph) <= 500 else networkx.spectral_layout
    return dict(layout(graph.to_undirected()))


def _beside_neighbours(graph: networkx.Graph, places: dict[Node, Array]) -> dict[Node, Array]:
    """Put each node without coordinates near a neighbour that has some."""
    points = np.array(list(places.values()))
    step = (np.ptp(points, axis=0).max() or 1.0) / np.sqrt(len(points))
    for i, node in enumerate(node for layer in networkx.bfs_layers(graph, list(places)) for node in layer):
        if node not in places:
            near = np.mean([places[other] for other in graph[node] if other in places], axis=0)
            places[node] = near + step / 2 * np.array([np.cos(2.4 * i), np.sin(2.4 * i)])
    apart = [node for node in graph if node not in places]
    return places | {node: points.min(axis=0) + step * np.array([i, -1]) for i, node in enumerate(apart)}
