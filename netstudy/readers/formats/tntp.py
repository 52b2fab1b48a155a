"""The TNTP format of the Transportation Networks for Research collection."""

import itertools
import math
import re
from collections import Counter
from pathlib import Path

from netstudy.errors import InputError, quoted
from netstudy.files.text import read_text
from netstudy.model.network import Network
from netstudy.model.roads import capacity
from netstudy.model.roads.assignment import Assignment
from netstudy.model.roads.links import Road, as_cell
from netstudy.model.roads.table import Positions, RoadTable
from netstudy.readers.network_file import NetworkFile, line_places
from netstudy.readers.tntp_flows import NODE, as_float, node_name, read_trips, read_volumes

NEEDS = "a TNTP file has <END OF METADATA> or the suffix .tntp"
# Headers are unreliable, so columns go by position.
CAPACITY, LENGTH, TIME, SPEED = 2, 3, 4, 7
_STANDARD = ("capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "link_type")
_STANDARD_WIDTH = 10
_TAG = re.compile(r"<([^>]*)>(.*)")

Rows = dict[int, tuple[str, ...]]  # the fields, by line


def recognises(file: NetworkFile) -> bool:
    return file.is_tntp and not file.other_kind


def read(file: NetworkFile) -> Network:
    path = file.path
    metadata, header, texts = _split(file.text)
    if not texts:
        raise InputError(str(path), "there is no link; give the network's _net.tntp file")
    _doubt_short_rows(file, metadata, texts)
    declared = _whole(metadata, "NUMBER OF LINKS", path)
    rows = _fields(texts, path)
    if declared not in (None, len(rows)):
        problem = f"<NUMBER OF LINKS> is {declared}, but there are {len(rows)}; if the file is whole, mend that line"
        raise InputError(str(path), problem)
    roads, speed_source = _roads(path, header, rows)
    table = RoadTable(path.name, roads, file.notes, file.all_links)
    if re.search(r"^(link[ _]?)?(id|no)\b|\blength\b.*\bcapacity\b", " ".join(header)):
        table.note("whatever the header says, the columns are read as tail, head, capacity, length; reorder any others")
    zones, zone_count = _zones(table, metadata, path, has_trips=bool(file.trips))
    lengths, speeds = table.lengths(), table.relative_speeds(speed_source)
    alphas = capacity.alphas(table, speeds, zones)
    _keep_columns(table, header, rows)
    volumes = read_volumes(file.flows, table.ends(), table.notes) if file.flows else {}
    trips = read_trips(file.trips, table.nodes, table.notes) if file.trips else None
    reading = table.reading(lengths, alphas, speeds, zones, _positions(file, table), zone_count)
    if file.flows:
        reading = Assignment(reading, volumes, table.unit_of_capacity, file.flows.name).applied(trips)
    return Network(*reading)


def _keep_columns(table: RoadTable, header: list[str], rows: Rows) -> None:
    """The standard ones by position, and any more by their headings if there is one for each."""
    width = len(next(iter(rows.values())))
    names = dict(enumerate(_STANDARD[: width - 2], start=2))
    if len(header) == width:
        names |= {i: header[i] for i in range(_STANDARD_WIDTH, width) if header[i] not in _STANDARD}
    names |= {width - 1: "lanes"} if header[-1:] == ["lanes"] else {}
    for index, name in names.items():
        cells = {text: as_cell(text) for text in {row[index] for row in rows.values()}}
        table.keep_column([name], [cells[row[index]] for row in rows.values()])


def _doubt_short_rows(file: NetworkFile, metadata: dict[str, str], texts: dict[int, str]) -> None:
    """Without a header, only their few columns tell flows and nodes from a network."""
    path = file.path
    rows = [re.sub("[:;]", " ", text).split() for text in itertools.islice(texts.values(), 100)]
    widths = set(map(len, rows))
    if widths == {3} and not metadata:
        raise InputError(str(path), "with three columns this is a table of nodes or flows; give the _net.tntp file")
    if widths != {4} or re.search(r"(?i)\bcap(acity)?\b", file.start):
        return
    doubt = "with four unnamed columns this looks like a table of link flows"
    advice = 'give the _net.tntp file, or if this is it, put the line "~ tail head capacity length" above the rows'
    has_fractions = any(re.search(r"\.0*[1-9]", row[CAPACITY]) for row in rows)  # as assigned volumes have
    if file.is_named_for_results or (has_fractions and not metadata and "net" not in path.stem.casefold()):
        raise InputError(str(path), f"{doubt}; {advice}")
    file.notes.append(f"{path.name}: {doubt}, but is read as a network; {advice}")


def _roads(path: Path, header: list[str], rows: Rows) -> tuple[list[Road], str]:
    """The roads, and where their speeds come from."""
    width = len(next(iter(rows.values())))
    has_lanes = header[-1:] == ["lanes"]
    if has_lanes and width <= _STANDARD_WIDTH and len(header) != width:
        raise InputError(str(path), f"the header ends in lanes but does not name all {width} columns; complete it")

    def column(index: int, name: str) -> list[float | None]:
        return [_number(row[index], name, path, line) if index < width else None for line, row in rows.items()]

    lengths, capacities = column(LENGTH, "length"), column(CAPACITY, "capacity")
    lanes = column(width - 1 if has_lanes else width, "lanes")
    speeds, source = column(width if has_lanes and width - 1 == SPEED else SPEED, "speed"), "the speed column"
    if 2 * sum(map(bool, speeds)) <= len(speeds):
        times, source = column(TIME, "free-flow time"), "length / free-flow time"
        speeds = [length / time if length and time else None for length, time in zip(lengths, times, strict=True)]
    places = line_places(path, rows)
    if math.inf in lengths:
        raise InputError(places[lengths.index(math.inf)], "length is inf; give a finite one")
    # A capacity of 0 is one more placeholder here: these files hold no closed links.
    flows = capacity.without_placeholders([math.inf if value == 0 else value for value in capacities])
    tails, heads = (list(map(node_name, (row[end] for row in rows.values()), places)) for end in (0, 1))
    return list(map(Road, places, tails, heads, lengths, lanes, flows, speeds)), source


def _zones(table: RoadTable, metadata: dict[str, str], path: Path, has_trips: bool) -> tuple[frozenset[str], int]:
    """The nodes that traffic may not pass through, and the number of zones, which may be through nodes too."""
    first_through = _whole(metadata, "FIRST THRU NODE", path)
    if first_through is None:
        table.note("no <FIRST THRU NODE>, so traffic may pass through every node")
    closed = frozenset(node for node in table.nodes if first_through and int(node) < first_through)
    declared = metadata.get("NUMBER OF ZONES", "")
    count = int(declared) if re.fullmatch("[0-9]{1,30}", declared) else len(closed)
    through = sum(1 <= int(node) <= count for node in table.nodes - table.open_nodes(closed))
    if through and not has_trips:
        table.note(
            f"{through:,} of the {count:,} zones are through nodes, so they are vertices where no traffic enters or "
            f"leaves the network; <FIRST THRU NODE> {count + 1} would make them open ends, and flows with trips "
            "would give them entrances and exits"
        )
    return closed, count


def _split(text: str) -> tuple[dict[str, str], list[str], dict[int, str]]:
    """The metadata, the headings in the last comment above the rows, and the rows by line."""
    metadata: dict[str, str] = {}
    header: list[str] = []
    rows: dict[int, str] = {}
    lines = text.split("\n")
    end = next((i for i, line in enumerate(lines) if "<END OF METADATA>" in line.upper()), -1)
    for i, line in enumerate(lines):
        content = line.strip()
        if tagged := _TAG.match(content):
            metadata[" ".join(tagged[1].upper().split())] = tagged[2].partition("~")[0].strip(" \t;")
        elif content.startswith("~"):
            words = content.strip("~; \t").casefold()
            if not rows and ("capacity" in words or not header):
                header = [word.strip() for word in words.split("\t" if "\t" in words else None) if word.strip()]
        # Prose above the first row is a remark. Anywhere else it is an error.
        elif content.strip("; \t") and i > end and (rows or content[0].isdigit()):
            rows[i + 1] = line.partition("~")[0]
    return metadata, header, rows


def _fields(texts: dict[int, str], path: Path) -> Rows:
    """Each row cut into as many fields as the others have."""
    rows = {line: tuple(text.rstrip().removesuffix(";").split()) for line, text in texts.items()}
    counts = Counter(map(len, rows.values()))
    width = _STANDARD_WIDTH if max(counts) == _STANDARD_WIDTH else max(counts, key=lambda n: (counts[n], n))
    for line, row in rows.items():
        if len(row) == width > LENGTH:
            continue
        # Only tabs can show which field is empty.
        tabbed = _between_tabs(texts[line].strip().removesuffix(";"))
        if not len(row) < width <= len(tabbed) or any(tabbed[width:]):
            problem = f"{len(row)} fields where {max(width, LENGTH + 1)} are expected; write 0 for an empty one"
            raise InputError(f"{path}: line {line}", problem)
        rows[line] = tabbed[:width]
    if width < _STANDARD_WIDTH:
        trimmed = {line: _between_tabs(text.strip("; \t")) for line, text in texts.items()}
        if all(len(row) == _STANDARD_WIDTH for row in trimmed.values()):  # a field is empty in every row
            return trimmed
    return rows


def _between_tabs(text: str) -> tuple[str, ...]:
    return tuple(map(str.strip, text.split("\t")))


def _number(text: str, name: str, path: Path, line: int) -> float | None:
    if not text:
        return None
    value = as_float(text)
    if math.isnan(value) or (name == "lanes" and math.isinf(value)):
        raise InputError(f"{path}: line {line}", f"{name} is {quoted(text)}; write a number with a decimal point")
    return value


def _whole(metadata: dict[str, str], key: str, path: Path) -> int | None:
    if not metadata.get(key):
        return None
    if not re.fullmatch(r"-?[0-9]{1,30}", metadata[key]):
        raise InputError(str(path), f"<{key}> is {quoted(metadata[key])}; write a whole number")
    return int(metadata[key])


def _positions(file: NetworkFile, table: RoadTable) -> Positions:
    """Coordinates are only for drawing, so a fault in their file is noted and stops nothing."""
    found = file.node_file((".tntp", ".txt", ".csv", ".dat"))
    if found is None:
        table.note("no node file such as NAME_node.tntp beside it, so there are no coordinates")
        return {}
    positions = {}
    try:
        for line, text in enumerate(read_text(found, table.notes).split("\n"), start=1):
            row = text.replace(";", " ").split()
            if row and "," in row[0] and text.count(",") == 2:
                row = text.replace(",", " ").split()
            if row and NODE.fullmatch(row[0]):
                x, y = (_number(value, "a coordinate", found, line) for value in [*row, "?", "?"][1:3])
                positions[node_name(row[0], "")] = (x or 0.0, y or 0.0)
    except InputError as error:
        table.note(f"no coordinates are read: {error}")
        return {}
    placed = table.nodes & positions.keys()
    table.note(f"{quoted(found.name)} has coordinates for {len(placed):,} of {len(table.nodes):,} nodes")
    return positions
