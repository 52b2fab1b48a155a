"""The turns that a GMNS `movement.csv` allows, with their volumes if it has any."""

import re
from collections import defaultdict
from pathlib import Path

from netstudy.base import keys
from netstudy.errors import InputError, join_quoted
from netstudy.files.spreadsheet import Sheet
from netstudy.files.text import named_like, read_text
from netstudy.model.roads.access import Access
from netstudy.model.roads.links import Turns
from netstudy.model.roads.table import RoadTable
from netstudy.readers import other_kinds
from netstudy.readers.link_sheet import closed_to_cars

_IDS = ("node_id", "ib_link_id", "ob_link_id")
_HEADINGS = {name.replace("_", ""): name for name in (*_IDS, "volume")}

Volumes = dict[str, dict[str, list[float | None]]]  # of each row, by the arriving link and then the leaving one


def read_movements(links: Path, table: RoadTable, zones: frozenset[str], access: Access) -> Turns:
    """Only a demand-supply junction uses them, so a fault in their file is noted and stops nothing."""
    names = [re.sub(r"(?i)links?(?!.*link)", word, links.name) for word in ("movement", "movements")]
    names = [name for name in names if name != links.name] + ["movement.csv", "movements.csv"]
    path = next(filter(None, (named_like(links.parent, name) for name in names)), None)
    if path is None or path.name == links.name:
        return {}
    notes: list[str] = []
    open_ends = table.open_nodes(zones)
    try:
        if "\n" not in read_text(path, []).strip():  # converters write a bare header
            return {}
        turns = _added_up(_volumes(path, table, open_ends, access, notes), notes)
    except InputError as error:
        table.note(f"no turns are read, so every turn is allowed: {error}")
        return {}
    arriving = [name for name, (_, head) in table.ends().items() if head not in open_ends]
    if free := [name for name in arriving if name not in turns]:
        notes.append(f"{len(free):,} link(s) with no turn for cars ({join_quoted(free, 3)}) may lead on to any link")
    count = sum(map(len, turns.values()))
    summary = f'{count:,} allowed turn(s) from {len(turns):,} link(s); only junction = "demand-supply" keeps to them'
    table.notes += [f"{path.name}: {note}" for note in (summary, *notes)]
    return turns


def _proper(heading: str) -> str | None:
    return _HEADINGS.get(keys.folded(heading).replace("_", ""))


def _volumes(path: Path, table: RoadTable, open_ends: frozenset[str], access: Access, notes: list[str]) -> Volumes:
    remarks: list[str] = []
    sheet = Sheet(path, remarks, _proper)
    sheet.require(*_IDS)
    remarks.clear()  # ids in a wrong encoding name no link, which is said below
    volumes = _volume_column(sheet, notes)
    closed = closed_to_cars(sheet, Access(access.groups), [False] * len(sheet.rows), remarks)
    notes += [remark.removeprefix(f"{path.name}: ") for remark in remarks]

    # An undirected link is two edges, and the node tells which is meant.
    arriving, leaving = {}, {}
    for road, names in zip(table.roads, table.names, strict=True):
        for name, (tail, head) in zip(names, road.directions(), strict=True):
            arriving[road.name, head], leaving[road.name, tail] = name, name
    found: Volumes = defaultdict(lambda: defaultdict(list))
    strays, without_cars = [], 0
    rows = zip(sheet.lines, *(sheet.names(name, may_be_blank=True) for name in _IDS), volumes, closed, strict=True)
    for line, node, inbound, outbound, volume, is_closed in rows:
        if {inbound, outbound} & table.left_out or (is_closed and not table.all_links):
            without_cars += 1
        elif (inbound, node) not in arriving or (outbound, node) not in leaving:
            strays.append(line)
        elif node not in open_ends:
            found[arriving[inbound, node]][leaving[outbound, node]].append(volume)
    if without_cars:
        notes.append(f"{without_cars:,} row(s) of links or turns closed to cars are left out")
    if strays:
        notes.append(
            f"{len(strays):,} row(s) are left out, since their links are unknown or do not arrive at and leave "
            f"their node; mend line {join_quoted(strays, 3)}"
        )
    return found


def _volume_column(sheet: Sheet, notes: list[str]) -> list[float | None]:
    alike = [heading for heading in sheet.columns if other_kinds.is_volume(heading) or "volume" in heading.casefold()]
    heading = "volume" if len(alike) != 1 or not other_kinds.is_volume(alike[0]) else alike[0]
    if alike and heading not in alike:
        notes.append(f"{join_quoted(alike)} give no shares; name one column volume if it should")
    try:
        volumes = sheet.numbers(heading)
        for line, volume in zip(sheet.lines, volumes, strict=True):
            if volume and volume < 0:
                raise sheet.error(line, f"{heading} is {volume:g}; it cannot be negative")
    except InputError as error:
        notes.append(f"no volumes are read, so traffic divides by capacity: {error}")
        return [None] * len(sheet.rows)
    return volumes


def _added_up(found: Volumes, notes: list[str]) -> Turns:
    """A link has volumes only if each of its turns has one: a blank is not known to be 0."""
    turns: dict[str, dict[str, float | None]] = {}
    counted, repeated, blank = set(), 0, 0
    for link, ways in found.items():
        known = {to: [volume for volume in rows if volume is not None] for to, rows in ways.items()}
        turns[link] = dict.fromkeys(ways)
        if all(known.values()) and any(map(any, known.values())):
            turns[link] = {to: sum(volumes) for to, volumes in known.items()}
            counted.add(link)
            repeated += sum(len(volumes) > 1 for volumes in known.values())
            blank += sum(rows.count(None) for rows in ways.values())
    if counted:
        notes.append(f"the volumes give the shares of {len(counted):,} link(s)")
    if repeated:
        notes.append(f"{repeated:,} turn(s) have volumes in several rows, as for lanes, which are added up")
    if blank:
        notes.append(f"{blank:,} row(s) with a blank volume add nothing to the other rows of their turn")
    if any(volume for ways in found.values() for rows in ways.values() for volume in rows):
        uncounted = [link for link, ways in found.items() if link not in counted and len(ways) > 1]
        if uncounted:
            which = f"{len(uncounted):,} link(s) ({join_quoted(uncounted, 3)})"
            notes.append(f"traffic from {which} divides by capacity, since a turn's volume is blank, or all are 0")
    return turns
