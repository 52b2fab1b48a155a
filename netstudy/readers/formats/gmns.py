"""The General Modeling Network Specification: `link.csv`, with `node.csv`, `config.csv` and `use_group.csv`."""

import math
import re
import statistics
from pathlib import Path

from netstudy.base import keys
from netstudy.errors import join_quoted, quoted
from netstudy.files.spreadsheet import Sheet
from netstudy.files.text import named_like, read_text
from netstudy.model.network import Network
from netstudy.model.roads import capacity
from netstudy.model.roads.access import Access, words
from netstudy.model.roads.links import Road
from netstudy.model.roads.table import RoadTable
from netstudy.readers.gmns_movements import read_movements
from netstudy.readers.gmns_nodes import COLUMNS, NO, YES, note_nodes, proper_heading, read_nodes, released_zones
from netstudy.readers.link_sheet import Quantity, closed_to_cars, keep_columns, note_heading, quantity
from netstudy.readers.network_file import NetworkFile, line_places

NEEDS = "in GMNS it needs link_id, from_node_id, to_node_id"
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
_OSM2GMNS_1 = {"osm_way_id", "facility_type", "notes"}
_MOST_FOR_A_LANE = 3000  # vehicles an hour


def recognises(file: NetworkFile) -> bool:
    return any({"link_id", "from_node_id"} & set(map(proper_heading, row)) for row in file.possible_headers)


def read(file: NetworkFile) -> Network:
    notes: list[str] = []
    sheet = Sheet(file.path, notes, file.headings.before(proper_heading))
    file.headings.check_read(sheet, set(COLUMNS), "a GMNS table")
    sheet.require("link_id", "from_node_id", "to_node_id")
    columns = {kind: quantity(sheet, kind, proper) for kind, proper in _QUANTITIES.items()}
    node_file = file.node_file([".csv"])
    nodes = read_nodes(node_file, notes)
    access = Access(_use_groups(sheet.path.parent, notes))
    table = RoadTable(file.path.name, _roads(sheet, columns, nodes.centroids, access, notes), notes, file.all_links)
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

    note_nodes(table, node_file, nodes)
    if table.open_nodes(zones) != table.open_nodes(released_zones(file.path.parent, node_file, nodes)):
        table.corrections.append("external nodes and centroids are now open ends")
    keep_columns(table, sheet)
    table.turns = read_movements(file.path, table, zones, access)
    return Network(*table.reading(lengths, alphas, speeds, zones, nodes.positions, len(nodes.centroids & table.nodes)))


def _roads(
    sheet: Sheet, columns: dict[str, Quantity], centroids: frozenset[str], access: Access, notes: list[str]
) -> list[Road]:
    lanes = columns["lanes"].values
    # A column of nothing but zeros was never filled in.
    has_lanes = any(lanes)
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
        alike = [heading for heading in sheet.columns if re.search(sign, heading.casefold()) and heading not in COLUMNS]
        if alike and proper not in found and not any(sheet.texts(proper)):
            table.note(f"the column(s) {join_quoted(alike)} are not used; the one that is read is {proper}")


def _directed(sheet: Sheet) -> list[bool]:
    texts = sheet.texts("directed")
    for text in dict.fromkeys(texts):
        if text.casefold() not in (*YES, *NO, ""):
            raise sheet.error(sheet.lines[texts.index(text)], f"directed is {quoted(text)}; write true or false")
    return [text.casefold() not in NO for text in texts]


def _use_groups(folder: Path, notes: list[str]) -> dict[str, list[str]]:
    path = named_like(folder, "use_group.csv")
    if path is None or "\n" not in read_text(path, []).strip():  # converters write a bare header
        return {}
    sheet = Sheet(path, notes, proper_heading)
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
        source, unit = "config.csv", Sheet(config, table.notes, proper_heading).texts("long_length")[0]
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
