"""A plain CSV edge list: `from`, `to`, and perhaps `name`, `length`, `alpha` or `lanes`, and `speed`."""

import difflib
import re

from netstudy.base import keys
from netstudy.errors import join_quoted, quoted
from netstudy.files.spreadsheet import Sheet
from netstudy.model.network import Network
from netstudy.readers.links import LinkTable
from netstudy.readers.network_file import NetworkFile

NEEDS = "in a CSV edge list the header needs from, to"
COLUMNS = ("from", "to", "name", "length", "alpha", "lanes", "speed")


def recognise(heading: str) -> str | None:
    """A unit in brackets, as in "Length (km)", is passed over."""
    word = keys.folded(re.split(r"[(\[]", heading)[0]).replace("α", "alpha")
    return word if word in COLUMNS else None


def recognises(file: NetworkFile) -> bool:
    return any({"from", "to"} <= set(map(recognise, row)) for row in file.first_rows)


def read(file: NetworkFile) -> Network:
    notes: list[str] = []
    sheet = Sheet(file.path, notes, recognise)
    sheet.require("from", "to")
    table = LinkTable(file.path, sheet.lines, sheet.names("from"), sheet.names("to"), notes)
    others = [name for name in sheet.columns if name not in COLUMNS]
    for name in others:
        for near in difflib.get_close_matches(name.casefold(), set(COLUMNS) - sheet.columns.keys(), 1, 0.75):
            raise sheet.error(sheet.header_line, f"unknown column {quoted(name)}; did you mean {quoted(near)}?")
    if others:
        table.note(f"the column(s) {join_quoted(others)} are not used")
    if {"alpha", "lanes"} <= sheet.columns.keys():
        raise sheet.error(sheet.header_line, "alpha and lanes mean the same; keep one of them")

    def column(name: str, key: str) -> list[float]:
        values = sheet.numbers(name)
        table.refuse_negative(name, values, zero_too=True)
        return table.filled(name, values, key) if name in sheet.columns else [1.0] * len(values)

    alphas = column("lanes" if "lanes" in sheet.columns else "alpha", "alpha")
    return table.network(
        (table.lengths(sheet.numbers("length")), alphas, column("speed", "speed")), sheet.texts("name")
    )
