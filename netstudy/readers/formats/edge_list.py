"""A plain CSV edge list: `from`, `to`, and perhaps `name`, `length`, `speed`, and `alpha` or `lanes` and `capacity`."""

import difflib
import functools
import re
import statistics

from netstudy.base import keys
from netstudy.errors import join_quoted, quoted
from netstudy.files.spreadsheet import Sheet
from netstudy.model.network import Network
from netstudy.model.roads import capacity
from netstudy.model.roads.access import Access
from netstudy.model.roads.links import Road
from netstudy.model.roads.table import RoadTable
from netstudy.readers import other_kinds
from netstudy.readers.link_sheet import Quantity, access_columns, closed_to_cars, keep_columns, note_heading, quantity
from netstudy.readers.network_file import NetworkFile, line_places

NEEDS = "in a CSV edge list the header needs from, to"
COLUMNS = ("from", "to", "name", "length", "alpha", "lanes", "speed")


def recognises(file: NetworkFile) -> bool:
    return any({"from", "to"} <= set(map(_proper, row)) for row in file.possible_headers)


def read(file: NetworkFile) -> Network:
    notes: list[str] = []
    sheet = Sheet(file.path, notes, file.headings.before(_proper))
    file.headings.check_read(sheet, set(COLUMNS), "an edge list")
    sheet.require("from", "to")
    if {"alpha", "lanes"} <= sheet.columns.keys():
        raise sheet.error(sheet.header_line, "alpha and lanes mean the same; keep one of them")
    has_alpha = "alpha" in sheet.columns
    length, speed = quantity(sheet, "length", "length"), quantity(sheet, "speed", "speed")
    if speed.is_new and None in speed.values:  # it has a unit such as km/h, in which 1 would block the road
        median = statistics.median(value for value in speed.values if value is not None)
        notes.append(f"{file.path.name}: {speed.values.count(None):,} blank speed(s) count as {median:g}, the median")
        speed = speed._replace(values=[median if value is None else value for value in speed.values])
    if has_alpha:
        lanes, flow = Quantity(sheet.numbers("alpha"), "alpha"), Quantity([None] * len(sheet.rows))
    else:
        lanes, flow = quantity(sheet, "lanes", "lanes"), quantity(sheet, "capacity", "")
    _note_unused(sheet, {"length": length, "speed": speed, "lanes": lanes, "capacity": flow}, notes)

    closed = closed_to_cars(sheet, Access(), [False] * len(sheet.rows), notes)
    is_per_lane = flow.is_per_lane(by_default=False)
    flows = [
        value * ((count or 1) if is_per_lane else 1) if value and value > 0 else None
        for value, count in zip(flow.values, lanes.values, strict=True)
    ]
    places, tails, heads = line_places(file.path, sheet.lines), sheet.names("from"), sheet.names("to")
    names = sheet.texts("name")
    roads = list(map(Road, places, tails, heads, length.values, lanes.values, flows, speed.values, names, closed))
    table = RoadTable(file.path.name, roads, notes, file.all_links)

    lengths, speeds = table.lengths(), table.given_speeds()
    # A kept footpath may have no lane.
    widths = [None if road.is_closed and not road.lanes else road.lanes for road in table.roads]
    table.refuse_negative(lanes.heading, widths, zero_too=True)
    alphas = table.filled("alpha", widths, "alpha") if has_alpha else capacity.alphas(table, speeds, was_read=False)
    note_heading(table, "length", length, lengths)
    note_heading(table, "speed", speed, speeds)
    note_heading(table, "lanes", lanes, alphas)
    if flow.heading:
        meaning = "one lane" if is_per_lane else "the whole link; name it lane_capacity if it is that of one lane"
        table.note(f"{quoted(flow.heading)} is taken to be that of {meaning}")
    if not length.heading and any(map(other_kinds.is_volume, sheet.columns)):
        table.note("with volumes and no lengths this may be a table of link flows; if so, give the network instead")
    keep_columns(table, sheet)
    return Network(*table.reading(lengths, alphas, speeds))


@functools.lru_cache(1024)
def _proper(heading: str) -> str | None:
    """A unit in brackets, as in "Length (km)", is passed over."""
    word = keys.folded(re.split(r"[(\[]", heading)[0]).replace("α", "alpha")
    return word if word in COLUMNS else None


def _note_unused(sheet: Sheet, columns: dict[str, Quantity], notes: list[str]) -> None:
    """A heading that is nearly that of a missing column is a slip, and is refused."""
    used = {*COLUMNS, *(column.heading for column in columns.values()), *access_columns(sheet).values()}
    found = {*sheet.columns, *(kind for kind, column in columns.items() if column.heading)}
    others = [name for name in sheet.columns if name not in used]
    for name in others:
        for near in difflib.get_close_matches(name.casefold(), set(COLUMNS).difference(found), 1, 0.75):
            raise sheet.error(sheet.header_line, f"unknown column {quoted(name)}; did you mean {quoted(near)}?")
    if others:
        notes.append(f"{sheet.path.name}: the column(s) {join_quoted(others)} are not used")
