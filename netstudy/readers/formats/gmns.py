"""The General Modeling Network Specification: `link.csv`, with `node.csv`, `config.csv` and `use_group.csv`."""

import functools
import math
import re
import statistics
from pathlib import Path
from typing import NamedTuple

from netstudy.base import keys
from netstudy.errors import InputError, join_quoted, quoted
from netstudy.files.spreadsheet import Sheet
from netstudy.files.text import named_like, read_text
from netstudy.model.network import Network
from netstudy.model.roads import capacity
from netstudy.model.roads.access import Access, words
from netstudy.model.roads.links import Road
from netstudy.model.roads.table import Positions, RoadTable
from netstudy.readers.link_sheet import Quantity, closed_to_cars, note_heading, quantity, squashed
from netstudy.readers.network_file import NetworkFile, line_places

NEEDS = "in GMNS it needs link_id, from_node_id, to_node_id"
_COLUMNS = (
    *("link_id", "from_node_id", "to_node_id", "directed", "length", "capacity", "free_speed", "lanes"),
    *("node_id", "x_coord", "y_coord", "node_type", "is_boundary", "is_centroid"),
    *("long_length", "dataset_name", "use_group", "uses"),
)
# Shapefiles cut headings to ten characters.
_HEADINGS = {name[:size].replace("_", ""): name for name in _COLUMNS for size in (10, None)}
_QUANTITIES = {"length": "length", "lanes": "lanes", "capacity": "capacity", "speed": "free_speed"}
# What other headings for these columns have in them.
_SIGNS = {
    "length": "len|dist",
    "lanes": "lanes",
    "capacity": "cap",
    "free_speed": "speed|fftt",
    "directed": r"dir(\b|_|ection)|(one|two)_?way",
    "allowed_uses": "(drive|car|auto).?(access|allowed)",
}
_YES = ("1", "1.0", "1,0", "true", "t", "yes", "y")
_NO = ("0", "0.0", "0,0", "false", "f", "no", "n")
# osm2gmns marks a boundary node that links leave, enter, or both, by 1, -1 and 2.
_BOUNDARY = (*_YES, "-1", "-1.0", "-1,0", "2", "2.0", "2,0")
_EXTERNAL = ("external", "ext", "externalnode", "externalstation", "externalzone", "boundary", "boundarynode")
_OSM2GMNS_1 = {"osm_way_id", "facility_type", "notes"}
_MOST_FOR_A_LANE = 3000  # vehicles an hour


class Nodes(NamedTuple):
    """What a node file says. `plain_centroids` have the `node_type` centroid."""

    listed: frozenset[str] = frozenset()
    centroids: frozenset[str] = frozenset()
    external: frozenset[str] = frozenset()
    plain_centroids: frozenset[str] = frozenset()
    positions: Positions | None = None


def recognises(file: NetworkFile) -> bool:
    return any({"link_id", "from_node_id"} & set(map(_proper, row)) for row in file.possible_headers)


def read(file: NetworkFile) -> Network:
    notes: list[str] = []
    sheet = Sheet(file.path, notes, _proper)
    sheet.require("link_id", "from_node_id", "to_node_id")
    columns = {kind: quantity(sheet, kind, proper) for kind, proper in _QUANTITIES.items()}
    node_file = file.node_file([".csv"])
    nodes = _read_nodes(node_file, notes)
    table = RoadTable(file.path.name, _roads(sheet, columns, nodes.centroids, notes), notes, file.all_links)
    if blank := sheet.texts("directed").count(""):
        table.note(f"{blank:,} link(s) with directed left blank count as directed")

    zones = nodes.centroids | nodes.external
    lengths, speeds = table.lengths(), table.relative_speeds("free_speed")
    was_read = not columns["capacity"].is_new and not columns["lanes"].is_new
    alphas = capacity.alphas(table, speeds, zones, was_read)
    for kind, numbers in (("length", lengths), ("speed", speeds), ("lanes", alphas)):
        note_heading(table, kind, columns[kind], numbers)
    note_heading(table, "capacity", columns["capacity"], [])  # alphas has listed what it corrects
    _note_unused(table, sheet, {_QUANTITIES[kind] for kind, column in columns.items() if column.heading})
    _note_unit(table, file.path.parent, columns["length"].unit)

    _note_nodes(table, node_file, nodes)
    if table.open_nodes(zones) != table.open_nodes(_released_zones(file.path.parent, node_file, nodes)):
        table.corrections.append("external nodes and centroids are now open ends")
    return Network(*table.reading(lengths, alphas, speeds, zones, nodes.positions, len(nodes.centroids & table.nodes)))


@functools.lru_cache(1024)
def _proper(heading: str) -> str | None:
    without_unit = re.sub(r"(?i)^(length|lanes)\s*[(\[].*", r"\1", heading)
    return _HEADINGS.get(keys.folded(without_unit).replace("_", ""))


def _roads(sheet: Sheet, columns: dict[str, Quantity], centroids: frozenset[str], notes: list[str]) -> list[Road]:
    lanes = columns["lanes"].values
    # A column of nothing but zeros was never filled in.
    has_lanes = any(lanes)
    access = Access(_use_groups(sheet.path.parent, notes))
    closed = closed_to_cars(sheet, access, [has_lanes and count == 0 for count in lanes], notes)
    names, tails, heads = map(sheet.names, ("link_id", "from_node_id", "to_node_id"))
    is_per_lane = _is_per_lane(sheet, columns["capacity"], lanes, notes)

    def whole_capacity(flow: float | None, count: float | None, tail: str, head: str) -> float | None:
        if flow:
            return flow * (count or 1) if is_per_lane else flow
        return math.inf if tail in centroids or head in centroids else None

    flows = map(whole_capacity, capacity.without_placeholders(columns["capacity"].values), lanes, tails, heads)
    places, lengths, speeds = line_places(sheet.path, sheet.lines), columns["length"].values, columns["speed"].values
    return list(map(Road, places, tails, heads, lengths, lanes, flows, speeds, names, closed, _directed(sheet)))


def _is_per_lane(sheet: Sheet, capacities: Quantity, lanes: list[float | None], notes: list[str]) -> bool:
    """The specification says so, but osm2gmns 1 writes the capacity of a kind of road times the lanes."""
    if not capacities.is_per_lane(by_default=True):
        return False
    if capacities.is_per_lane(by_default=False):
        return True
    rows = set(zip(sheet.texts("facility_type"), capacities.values, lanes, strict=True))
    wide = [(flow, count) for _, flow, count in rows if flow and count and count > 1]
    shares = {(kind, round(flow / (count or 1))) for kind, flow, count in rows if flow}
    if wide and sheet.columns.keys() >= _OSM2GMNS_1 and len(shares) == len(dict(shares)):
        notes.append(
            f"{sheet.path.name}: capacity is taken to be that of the whole link, as osm2gmns 1 writes it; "
            "name the column lane_capacity if it is that of one lane"
        )
        return False
    if any(flow / count <= _MOST_FOR_A_LANE < flow for flow, count in wide):
        notes.append(
            f"{sheet.path.name}: capacity is taken to be that of one lane, as GMNS says, but some are over "
            f"{_MOST_FOR_A_LANE:,}; name the column link_capacity if it is that of the whole link"
        )
    return True


def _note_unused(table: RoadTable, sheet: Sheet, found: set[str]) -> None:
    """The columns that may say what a missing one would."""
    for proper, sign in _SIGNS.items():
        alike = [
            heading for heading in sheet.columns if re.search(sign, heading.casefold()) and heading not in _COLUMNS
        ]
        if alike and proper not in found and not any(sheet.texts(proper)):
            table.note(f"the column(s) {join_quoted(alike)} are not used; the one that is read is {proper}")


def _directed(sheet: Sheet) -> list[bool]:
    texts = sheet.texts("directed")
    for text in dict.fromkeys(texts):
        if text.casefold() not in (*_YES, *_NO, ""):
            raise sheet.error(sheet.lines[texts.index(text)], f"directed is {quoted(text)}; write true or false")
    return [text.casefold() not in _NO for text in texts]


def _use_groups(folder: Path, notes: list[str]) -> dict[str, list[str]]:
    path = named_like(folder, "use_group.csv")
    if path is None or "\n" not in read_text(path, []).strip():  # converters write a bare header
        return {}
    sheet = Sheet(path, notes, _proper)
    if not {"use_group", "uses"} <= sheet.columns.keys():
        notes.append(f"{path.name}: not used, as its header needs use_group, uses")
        return {}
    groups: dict[str, list[str]] = {}
    for group, uses in zip(sheet.texts("use_group"), sheet.texts("uses"), strict=True):
        groups.setdefault(keys.folded(group), []).extend(words(uses))
    return groups


def _note_unit(table: RoadTable, folder: Path, in_heading: str) -> None:
    config = named_like(folder, "config.csv")
    source, unit = "the heading", in_heading
    if config and not in_heading:
        source, unit = "config.csv", Sheet(config, table.notes, _proper).texts("long_length")[0]
    median = statistics.median([road.length for road in table.roads if road.length] or [0])
    if not unit:
        table.note("no config.csv names the unit of length; lengths are taken as they stand")
    elif median > 50 and unit.casefold().startswith(("mi", "k")):
        table.note(
            f"{source} says {quoted(unit)}, but the median length is {median:.6g}, which looks like feet or "
            "metres; lengths are taken as they stand, so set length_scale or base_dx to suit"
        )
    else:
        table.note(f"{source} gives the unit of length as {quoted(unit)}")


def _read_nodes(path: Path | None, notes: list[str]) -> Nodes:
    if path is None:
        return Nodes()
    sheet = Sheet(path, notes, _proper)
    if "node_id" not in sheet.columns and path.name.casefold() != "node.csv":
        return Nodes()
    sheet.require("node_id")
    nodes = sheet.names("node_id")

    def having(column: str, values: tuple[str, ...]) -> frozenset[str]:
        texts = sheet.texts(column)
        meant = {text for text in set(texts) if text.casefold() in values or squashed(text) in values}
        return frozenset(node for node, text in zip(nodes, texts, strict=True) if text in meant)

    centroids = having("node_type", ("centroid", "zone", "zonecentroid")) | having("is_centroid", _YES)
    external = having("node_type", _EXTERNAL) | having("is_boundary", _BOUNDARY)
    positions = _positions(sheet, notes)
    return Nodes(frozenset(nodes), centroids, external, having("node_type", ("centroid",)), positions)


def _positions(sheet: Sheet, notes: list[str]) -> Positions:
    """Coordinates are only for drawing, so a fault in them is noted and stops nothing."""
    headings = {squashed(heading): heading for heading in sheet.columns}

    def coordinate(*names: str) -> list[float | None]:
        return sheet.numbers(next((headings[name] for name in names if name in headings), ""))

    try:
        xs, ys = coordinate("xcoord", "x", "lon", "longitude"), coordinate("ycoord", "y", "lat", "latitude")
    except InputError as error:
        notes.append(f"{sheet.path.name}: no coordinates are read: {error}")
        return {}
    places = zip(sheet.names("node_id"), xs, ys, strict=True)
    return {node: (x, y) for node, x, y in places if x is not None and y is not None}


def _note_nodes(table: RoadTable, path: Path | None, nodes: Nodes) -> None:
    if path is None:
        table.note("no node.csv, so there are no zones, external nodes or coordinates")
        return
    if path.name.casefold() != "node.csv":
        table.note(f"the nodes are those of {quoted(path.name)}")
    if missing := sorted(table.nodes - nodes.listed):
        table.note(f"{len(missing):,} node(s) are not in {quoted(path.name)} ({join_quoted(missing, 3)})")
    if external := nodes.external & table.nodes:
        table.note(f"{len(external):,} external or boundary node(s) are open ends")


def _released_zones(folder: Path, node_file: Path | None, nodes: Nodes) -> frozenset[str]:
    """The only zones that the first release knew: the centroids of node.csv."""
    path = named_like(folder, "node.csv")
    return (nodes if path == node_file else _read_nodes(path, [])).plain_centroids
