"""The TNTP format of the Transportation Networks for Research collection."""

import math
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path

from netstudy.errors import InputError, quoted
from netstudy.files.text import named_like, read_text
from netstudy.model.network import Network
from netstudy.readers.links import LinkTable
from netstudy.readers.network_file import NetworkFile

NEEDS = "a TNTP file is named NAME_net.tntp"
# Headers are unreliable, so columns go by position.
CAPACITY, LENGTH, TIME, SPEED = 2, 3, 4, 7
_STANDARD_WIDTH = 10
_NODE = re.compile(r"[0-9]{1,30}(\.0*)?")


def recognises(file: NetworkFile) -> bool:
    return file.path.name.casefold().endswith((".tntp", "_net.txt"))


def read(file: NetworkFile) -> Network:
    path = file.path
    notes: list[str] = []
    metadata, header, texts = _split(read_text(path, notes))
    if not texts:
        raise InputError(str(path), "there is no link; give the network's _net.tntp file")
    declared = _whole(metadata, "NUMBER OF LINKS", path)
    rows = _fields(texts, path)
    if declared not in (None, len(rows)):
        problem = f"<NUMBER OF LINKS> is {declared}, but there are {len(rows)}; if the file is whole, mend that line"
        raise InputError(str(path), problem)
    width = len(next(iter(rows.values())))

    def column(index: int, name: str) -> list[float | None]:
        return [_number(row[index], name, path, line) if index < width else None for line, row in rows.items()]

    tails, heads = ([_node(row[i], path, line) for line, row in rows.items()] for i in (0, 1))
    table = LinkTable(path, list(rows), tails, heads, notes)
    has_lanes = header[-1:] == ["lanes"]
    if has_lanes and width <= _STANDARD_WIDTH and len(header) != width:
        raise InputError(str(path), f"the header ends in lanes but does not name all {width} columns; complete it")
    lengths = table.lengths(column(LENGTH, "length"))
    if math.inf in lengths:
        raise InputError(f"{path}: line {table.lines[lengths.index(math.inf)]}", "length is inf; give a finite one")
    alphas = table.alphas(column(width - 1 if has_lanes else width, "lanes"), column(CAPACITY, "capacity"))
    limits = column(width if has_lanes and width - 1 == SPEED else SPEED, "speed")
    if 2 * sum(map(bool, limits)) > len(limits):
        speeds = table.relative("the speed column", limits, "speed")
    else:
        times = column(TIME, "free-flow time")
        table.refuse_negative("free-flow time", times)
        ratios = [length / time if time else None for length, time in zip(lengths, times, strict=True)]
        speeds = table.relative("length / free-flow time", ratios, "speed")

    first_through = _whole(metadata, "FIRST THRU NODE", path)
    if first_through is None:
        table.note("no <FIRST THRU NODE>, so traffic may pass through every node")
    zones = frozenset(node for node in {*tails, *heads} if first_through and int(node) < first_through)
    return table.network((lengths, alphas, speeds), zones=zones, positions=_read_positions(path, table))


def _split(text: str) -> tuple[dict[str, str], list[str], dict[int, str]]:
    """The metadata, the headings in the last comment above the rows, and the rows by line."""
    metadata: dict[str, str] = {}
    header: list[str] = []
    rows: dict[int, str] = {}
    lines = text.split("\n")
    end = next((i for i, line in enumerate(lines) if "<END OF METADATA>" in line.upper()), -1)
    for i, line in enumerate(lines):
        content = line.strip()
        if tagged := re.match(r"<([^>]*)>(.*)", content):
            metadata[" ".join(tagged[1].upper().split())] = tagged[2].partition("~")[0].strip(" \t;")
        elif content.startswith("~"):
            words = content.strip("~; \t").casefold()
            if not rows and ("capacity" in words or not header):
                header = [word.strip() for word in words.split("\t" if "\t" in words else None) if word.strip()]
        # Prose above the first row is a remark. Anywhere else it is an error.
        elif content.strip("; \t") and i > end and (rows or content[0].isdigit()):
            rows[i + 1] = line.partition("~")[0]
    return metadata, header, rows


def _fields(texts: dict[int, str], path: Path) -> dict[int, list[str]]:
    rows = {line: text.rstrip().removesuffix(";").split() for line, text in texts.items()}
    counts = Counter(map(len, rows.values()))
    width = _STANDARD_WIDTH if max(counts) == _STANDARD_WIDTH else max(counts, key=lambda n: (counts[n], n))
    for line, row in rows.items():
        # Only tabs can show which field is empty.
        tabbed = [cell.strip() for cell in texts[line].strip().removesuffix(";").split("\t")]
        if len(row) < width and len(tabbed) >= width and not any(tabbed[width:]):
            rows[line] = tabbed[:width]
        elif len(row) != width or width <= LENGTH:
            problem = f"{len(row)} fields where {max(width, LENGTH + 1)} are expected; write 0 for an empty one"
            raise InputError(f"{path}: line {line}", problem)
    trimmed = [[cell.strip() for cell in text.strip("; \t").split("\t")] for text in texts.values()]
    if width < _STANDARD_WIDTH and all(len(row) == _STANDARD_WIDTH for row in trimmed):  # empty in every row
        return dict(zip(texts, trimmed, strict=True))
    return rows


def _number(text: str, name: str, path: Path, line: int) -> float | None:
    with suppress(ValueError):
        value = float(text) if text else None
        if value is None or not (math.isnan(value) or (name == "lanes" and math.isinf(value))):
            return value
    raise InputError(f"{path}: line {line}", f"{name} is {quoted(text)}; write a number with a decimal point")


def _node(text: str, path: Path, line: int) -> str:
    if not _NODE.fullmatch(text):
        raise InputError(f"{path}: line {line}", f"the node {quoted(text)} is not a whole number; mend the row")
    return str(int(text.partition(".")[0]))


def _whole(metadata: dict[str, str], key: str, path: Path) -> int | None:
    if not metadata.get(key):
        return None
    if not re.fullmatch(r"-?[0-9]{1,30}", metadata[key]):
        raise InputError(str(path), f"<{key}> is {quoted(metadata[key])}; write a whole number")
    return int(metadata[key])


def _read_positions(path: Path, table: LinkTable) -> dict[str, tuple[float, float]]:
    stem = re.sub(r"(?i)_net$", "", path.stem)
    found = named_like(path.parent, f"{stem}_node.tntp") or named_like(path.parent, f"{stem}_nodes.tntp")
    if found is None:
        return {}
    positions = {}
    for i, text in enumerate(read_text(found, table.notes).split("\n")):
        row = text.replace(";", " ").split()
        if row and _NODE.fullmatch(row[0]):
            x, y = (_number(value, "a coordinate", found, i + 1) for value in [*row, "?", "?"][1:3])
            positions[_node(row[0], found, i + 1)] = (x or 0.0, y or 0.0)
    return positions
