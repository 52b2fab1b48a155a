"""The names of edges and vertices, and the network, as a store keeps them: analysis needs no other file."""

import math
from collections.abc import Sequence

import numpy as np

from netstudy.model.definition import MOST_LISTED_EDGES
from netstudy.model.edges import EdgeSpec
from netstudy.model.formula import Formula, Value
from netstudy.model.network import Network
from netstudy.store.reader import NETWORK
from netstudy.store.schema import Variable


def network_table(edges: Sequence[EdgeSpec], vertices: Sequence[str], network: Network | None) -> dict[str, Variable]:
    links, places = (network.links, network.positions) if network else ({}, {})
    columns: dict[str, Sequence[object]] = {"edge": [edge.name for edge in edges]}
    for end in ("tail", "head"):
        nodes = [getattr(edge, end) or getattr(links.get(edge.name), end, "") for edge in edges]
        columns[end], columns[f"{end}_is_open"] = nodes, [getattr(edge, end) is None for edge in edges]
        for i, axis in enumerate("xy"):
            columns[f"{end}_{axis}"] = [places[node][i] if node in places else math.nan for node in nodes]
    for key in ("length", "alpha", "speed"):
        columns[key] = [v if isinstance(v := getattr(edge, key), float) else math.nan for edge in edges]
    # The rest only where the definition, which lists the edges of a small problem, does not tell.
    if network or len(edges) > MOST_LISTED_EDGES:
        for key in ("length", "alpha"):
            if any(formulas := [_expression(getattr(edge, key)) for edge in edges]):
                columns[f"{key}_formula"] = formulas
    if network and not all(edge.scaled for edge in edges):
        columns["is_scaled"] = [edge.scaled for edge in edges]
    arrays = {k: np.array(v, dtype=object if isinstance(v[0], str) else None) for k, v in columns.items()}
    return {
        "edge": Variable(("edge",), arrays["edge"], {"long_name": "edge"}),
        "vertex": Variable(("vertex",), np.array(vertices, dtype=object), {"long_name": "vertex"}),
        **{f"{NETWORK}/{key}": Variable(("edge",), values) for key, values in arrays.items()},
    }


def _expression(value: Value) -> str:
    """The text of an expression, and none for a number or a Python callable."""
    return str(value) if isinstance(value, Formula) and not callable(value.source) else ""
