"""The columns that CSV tables of links have in common, under the headings that people give them."""

import functools
import re
from typing import NamedTuple

from netstudy.errors import quoted
from netstudy.files.spreadsheet import Sheet
from netstudy.model.roads.access import TAGS, Access
from netstudy.model.roads.table import RoadTable

# Headings without spaces and marks, the best first. A unit may follow.
_NAMES = {
    "length": ("length", "linklength"),
    "lanes": ("lanes", "numberoflanes", "numlanes", "nlanes"),
    "capacity": ("capacity", "lanecapacity", "linkcapacity", "totalcapacity"),
    "speed": ("freespeed", "freeflowspeed", "speed", "speedlimit"),
}
_DISTANCE = r"k?m|(kilo)?met(er|re)s?|mi|miles?|ft|feet|foot|yd|yards?"
_TIME = r"s|sec|second|min|h|hr|hour"
_VEHICLES = r"v|veh|vhc|vehicles|pc|pcu|pce"
_UNITS = {
    "length": _DISTANCE,
    "lanes": "",
    "capacity": rf"(({_VEHICLES})?(p|per)?({_TIME}))?((p|per)?(l|ln|lane|link)|total)?((p|per)({_TIME}))?",
    "speed": rf"kph|fps|({_DISTANCE})(p|per)?({_TIME})",
}


class Quantity(NamedTuple):
    """A column of numbers. `heading` is empty if the file has none, and `is_new` if the first release missed it."""

    values: list[float | None]
    heading: str = ""
    unit: str = ""
    is_new: bool = False

    def is_per_lane(self, by_default: bool) -> bool:
        heading = squashed(self.heading)
        if re.search("link|total|alllanes", heading) and not re.search("perlane|pl$", heading):
            return False
        return by_default or "lane" in heading or heading.endswith(("pl", "ln"))


@functools.lru_cache(1024)
def squashed(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def quantity(sheet: Sheet, kind: str, proper: str) -> Quantity:
    """The column `proper` if it has numbers, else the best one that has: `length_m`, or `Speed limit (mph)`."""
    values = sheet.numbers(proper)
    if any(value is not None for value in values):
        return Quantity(values, proper)
    for name in _NAMES[kind]:
        for heading in (heading for heading in sheet.columns if squashed(heading).startswith(name)):
            stem, bracket = [*re.split(r"[(\[]", heading), ""][:2]
            match = re.fullmatch(rf"{name}(?:in)?(?P<unit>{_UNITS[kind]}|)", squashed(stem))
            if match is None:
                continue
            unit = match["unit"] or bracket.strip(" )]")
            cells = list(zip(sheet.texts(heading), sheet.lines, strict=True))
            # Under a unit, "850 m" is meant as a number and gets an error. Elsewhere it may be a class.
            if any(sheet.number(text, line) is not None or (unit and text[:1].isdigit()) for text, line in cells):
                return Quantity(sheet.numbers(heading), heading, unit, is_new=True)
    return Quantity(values)


def note_heading(table: RoadTable, kind: str, column: Quantity, numbers: list[float]) -> None:
    if column.is_new:
        table.note(f"the column {quoted(column.heading)} gives the {kind}; no unit is converted")
        if set(numbers) - {1}:  # the first release had 1 throughout
            table.corrections.append(f"the column {quoted(column.heading)} is now read")


def keep_columns(table: RoadTable, sheet: Sheet) -> None:
    """Each is known to `link.NAME` by its heading, and by the name that the reader has for it, which wins."""
    for name, index in sheet.columns.items():
        heading = sheet.headings[index]
        table.keep_column([name] if heading in sheet.columns else [name, heading], sheet.cells(name))


def access_columns(sheet: Sheet) -> dict[str, str]:
    """The headings that say who may use a link, by tag. Shapefiles cut headings to ten characters."""
    tags = {squashed(tag[:size]): tag for size in (10, None) for tag in TAGS}
    tags |= dict.fromkeys(("alloweduse", "allowedmodes", "modes"), "allowed_uses")
    return {tags[squashed(heading)]: heading for heading in sheet.columns if squashed(heading) in tags}


def closed_to_cars(sheet: Sheet, access: Access, has_no_lane: list[bool], notes: list[str]) -> list[bool]:
    headings = access_columns(sheet)
    rows = list(zip(has_no_lane, *map(sheet.texts, headings.values()), strict=True))
    verdicts = {row: access.is_closed(dict(zip(headings, row[1:], strict=True)), row[0]) for row in set(rows)}
    if access.unknown:
        notes.append(f"{sheet.path.name}: {access.unknown_note()}")
    return [verdicts[row] for row in rows]
