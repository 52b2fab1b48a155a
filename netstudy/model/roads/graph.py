"""A networkx graph, made by hand or by OSMnx."""

import math
import numbers
import re
import statistics
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from netstudy.errors import InputError, quoted
from netstudy.model.formula import finite
from netstudy.model.roads import capacity, exchange
from netstudy.model.roads.access import Access, words
from netstudy.model.roads.links import Road, link_names
from netstudy.model.roads.table import Positions, Reading, RoadTable

Tags = Mapping[str, Any]

CORRECTIONS = "netstudy_corrections"
_NO = (["false"], ["no"], ["0"], ["0.0"])
_KM_PER_MILE = 1.609344


def read_graph(graph: Any, all_links: bool) -> Reading:
    if len({str(node) for node in graph}) < len(graph):
        raise InputError("graph", "two nodes have the same name as text; relabel one")
    edges = list(graph.edges(data=True))
    given = {key for _, _, tags in edges for key, value in tags.items() if not _is_blank(value)}
    is_osm_speed = "speed" not in given and bool({"speed_kph", "maxspeed"} & given)
    has_capacity = "alpha" not in given and any(_is_numeric(tags.get("capacity")) for _, _, tags in edges)
    access, roads = Access(), []
    for tail, head, tags in edges:
        place = f"graph edge {tail}-{head}"
        lanes = _lanes(tags, place)
        length = _number(tags, "length", place)
        road = Road(
            place,
            str(tail),
            str(head),
            name=_name(tags.get("name")),
            is_directed=graph.is_directed(),
            length=1.0 if length is None else length,
            lanes=lanes,
            capacity=_capacity(tags, place) if has_capacity else None,
            speed=_osm_speed(tags, place) if is_osm_speed else _number(tags, "speed", place),
            is_closed=access.is_closed(tags, has_no_lane=lanes == 0),
        )
        roads.append(road)

    notes: list[str] = []
    table = RoadTable("graph", _with_usable_names(roads, notes), notes, all_links)
    table.corrections += filter(None, graph.graph.get(CORRECTIONS, "").split("; "))
    kept = [tags for (_, _, tags), road in zip(edges, roads, strict=True) if all_links or not road.is_closed]
    _note_assumptions(table, kept, access)
    if "capacity" in given and not has_capacity:
        table.note(f"capacity is not used, as {'alpha is given' if 'alpha' in given else 'it is no number'}")
    speeds = table.relative_speeds("speed_kph or maxspeed") if is_osm_speed else table.given_speeds()
    if is_osm_speed and set(speeds) != {1}:
        table.corrections.append("speed_kph and maxspeed are now read")
    nodes = {str(node): tags for node, tags in graph.nodes(data=True)}
    marked = {node: tags["zone"] for node, tags in nodes.items() if tags.get("zone")}
    zones = frozenset(node for node, mark in marked.items() if not _is_blank(mark) and words(mark) not in _NO)
    if table.open_nodes(zones) != table.open_nodes(frozenset(marked)):
        table.corrections.append("a node whose zone is NaN or says no is no longer an open end")
    if "alpha" in given:
        column = [road.lanes for road in table.roads]
        table.refuse_negative("alpha", column, zero_too=True)
        alphas = table.filled("alpha", column, "alpha")
    else:
        alphas = capacity.alphas(table, speeds, zones, was_read=False)
    by_link = {name: tags for names, tags in zip(table.names, kept, strict=True) for name in names}
    table.turns, table.columns = exchange.read_turns(by_link), dict(exchange.read_columns(by_link))
    reading = table.reading(table.lengths(), alphas, speeds, zones, _positions(nodes))
    return reading._replace(demand=exchange.read_demand(graph, by_link))


def _name(value: object) -> str:
    is_array = getattr(value, "ndim", 0)  # which has no truth value
    return str(value) if is_array or (value and not _is_blank(value)) else ""


def _with_usable_names(roads: list[Road], notes: list[str]) -> list[Road]:
    try:
        link_names(roads)
    except InputError:
        notes.append("graph: names repeat, as those of streets do, so each link is named tail-head")
        return [road._replace(name="") for road in roads]
    return roads


def _note_assumptions(table: RoadTable, edges: list[Tags], access: Access) -> None:
    if missing := sum(_is_blank(tags.get("length")) for tags in edges):
        table.note(f"{missing:,} link(s) without a length have length 1")
    counted = [tags for tags in edges if "alpha" not in tags and not _is_blank(tags.get("lanes"))]
    if several := sum(len(_leading_numbers(tags["lanes"])) > 1 for tags in counted):
        table.note(f"{several:,} link(s) with several numbers of lanes have the least of them")
    if shared := [tags for tags in counted if _is_two_way(tags)]:
        table.note(
            f"on {len(shared):,} link(s) of two-way streets lanes counts both directions, so each has half, and at "
            "least 1, unless lanes:forward or lanes:backward says otherwise"
        )
        if any(np.any(_lanes(tags, "graph") != tags["lanes"]) for tags in shared):
            table.corrections.append("the directions of a two-way street now share its lanes")
    if unread := sum(not _leading_numbers(tags["lanes"]) for tags in counted):
        table.note(f"{unread:,} link(s) have a lanes value that is no number")
    if access.unknown:
        table.note(access.unknown_note())


def _is_blank(value: object) -> bool:
    if isinstance(value, str):
        return value.strip().casefold() in ("", "nan")
    return value is None or (isinstance(value, numbers.Real) and value != value)


def _is_numeric(value: object) -> bool:
    with suppress(ValueError):
        return isinstance(value, str | numbers.Real) and not math.isnan(float(value))
    return False


def _number(tags: Tags, key: str, place: str) -> float | None:
    """Numbers may be text, as they are in a graph from a GraphML file."""
    value = tags.get(key)
    if _is_blank(value):
        return None
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            raise InputError(place, f"{key} is {quoted(value)}; give a plain number, without a unit") from None
    return finite(value, f"{place}: {key}")


def _capacity(tags: Tags, place: str) -> float | None:
    """In networkx an infinite capacity is one that limits nothing."""
    value = math.inf if tags.get("capacity") == math.inf else _number(tags, "capacity", place)
    return value if value and value > 0 else None


def _leading_numbers(value: Any) -> list[tuple[float, str]]:
    """The number at the start of each item of an OpenStreetMap value, with the text after it."""
    if getattr(value, "ndim", 0):  # an array prints without commas
        value = value.tolist()
    items = re.split(r"""[,;|\[\](){}'"]""", str(value))
    matches = (re.fullmatch(r"\s*(\d+\.?\d*)(.*)", item) for item in items)
    return [(float(match[1]), match[2]) for match in matches if match]


def _is_two_way(tags: Tags) -> bool:
    return bool({"osmid", "highway"} & tags.keys()) and words(tags.get("oneway")) in _NO


def _lanes(tags: Tags, place: str) -> float | None:
    """The alpha, or else the lanes in the edge's own direction."""

    def least(key: str) -> float | None:
        if isinstance(tags.get(key), numbers.Real):
            return _number(tags, key, place)
        return min((count for count, _ in _leading_numbers(tags.get(key))), default=None)

    if not _is_blank(tags.get("alpha")):
        return _number(tags, "alpha", place)
    lanes = least("lanes")
    if not lanes or not _is_two_way(tags):
        return lanes
    directions = {"false": "lanes:forward", "true": "lanes:backward"}
    own = least(directions.get(str(tags.get("reversed")).casefold(), ""))
    return own or max(lanes / 2, 1.0)


def _osm_speed(tags: Tags, place: str) -> float | None:
    """In km/h. Of several limits it is the mean, as in OSMnx."""
    limits = [value * (_KM_PER_MILE if "mph" in unit else 1) for value, unit in _leading_numbers(tags.get("maxspeed"))]
    return _number(tags, "speed_kph", place) or (statistics.fmean(limits) if limits else None)


def _positions(nodes: Mapping[str, Tags]) -> Positions:
    positions = {}
    for node, tags in nodes.items():
        with suppress(KeyError, IndexError, TypeError, ValueError):  # the map then says that its layout is invented
            place = tags["pos"] if "pos" in tags else (tags["x"], tags["y"])
            positions[node] = (float(place[0]), float(place[1]))
    return positions
