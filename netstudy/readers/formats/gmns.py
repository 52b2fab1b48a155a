"""The General Modeling Network Specification: `link.csv`, with `node.csv` and `config.csv` beside it."""

import re
import statistics

from netstudy.base import keys
from netstudy.errors import quoted
from netstudy.files.spreadsheet import Sheet
from netstudy.files.text import named_like
from netstudy.model.network import Network
from netstudy.readers.links import LinkTable
from netstudy.readers.network_file import NetworkFile

NEEDS = "in GMNS it needs link_id, from_node_id, to_node_id"
_COLUMNS = (
    *("link_id", "from_node_id", "to_node_id", "directed", "length", "capacity", "free_speed", "lanes"),
    *("node_id", "x_coord", "y_coord", "node_type", "long_length", "dataset_name"),
)
# Shapefiles cut headings to ten characters.
_HEADINGS = {name[:size].replace("_", ""): name for name in _COLUMNS for size in (10, None)}
_DIRECTED = dict.fromkeys(("1", "1.0", "1,0", "true", "t", "yes", "y", ""), True)
_DIRECTED |= dict.fromkeys(("0", "0.0", "0,0", "false", "f", "no", "n"), False)


def recognise(heading: str) -> str | None:
    without_unit = re.sub(r"(?i)^(length|lanes)\s*[(\[].*", r"\1", heading)
    return _HEADINGS.get(keys.folded(without_unit).replace("_", ""))


def recognises(file: NetworkFile) -> bool:
    return any({"link_id", "from_node_id"} & set(map(recognise, row)) for row in file.first_rows)


def read(file: NetworkFile) -> Network:
    notes: list[str] = []
    sheet = Sheet(file.path, notes, recognise)
    sheet.require("link_id", "from_node_id", "to_node_id")
    table = LinkTable(file.path, sheet.lines, sheet.names("from_node_id"), sheet.names("to_node_id"), notes)
    words = sheet.texts("directed")
    for line, word in zip(sheet.lines, words, strict=True):
        if word.casefold() not in _DIRECTED:
            raise sheet.error(line, f"directed is {quoted(word)}; write true or false")
    if blank := words.count(""):
        table.note(f"{blank:,} link(s) with directed left blank count as directed")
    lengths = table.lengths(sheet.numbers("length"))
    _note_unit(table, lengths)
    alphas = table.alphas(sheet.numbers("lanes"), sheet.numbers("capacity"))
    speeds = table.relative("free_speed", sheet.numbers("free_speed"), "speed")
    directed = [_DIRECTED[word.casefold()] for word in words]
    return table.network((lengths, alphas, speeds), sheet.names("link_id"), directed, *_read_nodes(table))


def _note_unit(table: LinkTable, lengths: list[float]) -> None:
    config = named_like(table.path.parent, "config.csv")
    unit = Sheet(config, table.notes, recognise).texts("long_length")[0] if config else ""
    median = statistics.median(lengths)
    if not unit:
        table.note("no config.csv names the unit of length; lengths are taken as they stand")
    elif median > 50 and unit.casefold().startswith(("mi", "k")):
        table.note(
            f"config.csv says {quoted(unit)}, but the median length is {median:.6g}, which looks like feet or "
            "metres; lengths are taken as they stand, so set length_scale or base_dx to suit"
        )
    else:
        table.note(f"config.csv gives the unit of length as {quoted(unit)}")


def _read_nodes(table: LinkTable) -> tuple[frozenset[str], dict[str, tuple[float, float]]]:
    """The zones, which are the centroids, and the coordinates."""
    path = named_like(table.path.parent, "node.csv")
    if path is None:
        return frozenset(), {}
    sheet = Sheet(path, table.notes, recognise)
    sheet.require("node_id")
    nodes = sheet.names("node_id")
    zones = frozenset(
        n for n, kind in zip(nodes, sheet.texts("node_type"), strict=True) if kind.casefold() == "centroid"
    )
    places = zip(nodes, sheet.numbers("x_coord"), sheet.numbers("y_coord"), strict=True)
    return zones, {node: (x, y) for node, x, y in places if x is not None and y is not None}
