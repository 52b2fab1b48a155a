"""The headings of GMNS tables, and what a `node.csv` says of zones, boundaries and coordinates."""

import functools
import re
from pathlib import Path
from typing import NamedTuple

from netstudy.base import keys
from netstudy.errors import InputError, join_quoted, quoted
from netstudy.files.spreadsheet import Sheet
from netstudy.files.text import named_like
from netstudy.model.roads.table import Positions, RoadTable
from netstudy.readers.link_sheet import squashed

COLUMNS = (
    *("link_id", "from_node_id", "to_node_id", "directed", "length", "capacity", "free_speed", "lanes"),
    *("node_id", "x_coord", "y_coord", "node_type", "is_boundary", "is_centroid"),
    *("long_length", "dataset_name", "use_group", "uses"),
)
# Shapefiles cut headings to ten characters.
_HEADINGS = {name[:size].replace("_", ""): name for name in COLUMNS for size in (10, None)}
YES = ("1", "1.0", "1,0", "true", "t", "yes", "y")
NO = ("0", "0.0", "0,0", "false", "f", "no", "n")
# osm2gmns marks a boundary node that links leave, enter, or both, by 1, -1 and 2.
_BOUNDARY = (*YES, "-1", "-1.0", "-1,0", "2", "2.0", "2,0")
_EXTERNAL = ("external", "ext", "externalnode", "externalstation", "externalzone", "boundary", "boundarynode")


class Nodes(NamedTuple):
    """What a node file says. `plain_centroids` have the `node_type` centroid."""

    listed: frozenset[str] = frozenset()
    centroids: frozenset[str] = frozenset()
    external: frozenset[str] = frozenset()
    plain_centroids: frozenset[str] = frozenset()
    positions: Positions | None = None


@functools.lru_cache(1024)
def proper_heading(heading: str) -> str | None:
    without_unit = re.sub(r"(?i)^(length|lanes)\s*[(\[].*", r"\1", heading)
    return _HEADINGS.get(keys.folded(without_unit).replace("_", ""))


def read_nodes(path: Path | None, notes: list[str]) -> Nodes:
    if path is None:
        return Nodes()
    sheet = Sheet(path, notes, proper_heading)
    if "node_id" not in sheet.columns and path.name.casefold() != "node.csv":
        return Nodes()
    sheet.require("node_id")
    nodes = sheet.names("node_id")

    def having(column: str, values: tuple[str, ...]) -> frozenset[str]:
        texts = sheet.texts(column)
        meant = {text for text in set(texts) if text.casefold() in values or squashed(text) in values}
        return frozenset(node for node, text in zip(nodes, texts, strict=True) if text in meant)

    centroids = having("node_type", ("centroid", "zone", "zonecentroid")) | having("is_centroid", YES)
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


def note_nodes(table: RoadTable, path: Path | None, nodes: Nodes) -> None:
    if path is None:
        table.note("no node.csv, so there are no zones, external nodes or coordinates")
        return
    if path.name.casefold() != "node.csv":
        table.note(f"the nodes are those of {quoted(path.name)}")
    if missing := sorted(table.nodes - nodes.listed):
        table.note(f"{len(missing):,} node(s) are not in {quoted(path.name)} ({join_quoted(missing, 3)})")
    if external := nodes.external & table.nodes:
        table.note(f"{len(external):,} external or boundary node(s) are open ends")


def released_zones(folder: Path, node_file: Path | None, nodes: Nodes) -> frozenset[str]:
    """The only zones that the first release knew: the centroids of node.csv."""
    path = named_like(folder, "node.csv")
    return (nodes if path == node_file else read_nodes(path, [])).plain_centroids
