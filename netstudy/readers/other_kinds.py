"""Files that are often taken for a network, known by their content so that a refusal can name them."""

import itertools
import re
from typing import NamedTuple

from netstudy.base import keys


class Kind(NamedTuple):
    name: str
    advice: str


_EXPORT = "write its links as CSV with the columns from, to and length, or pass a graph to Network.from_networkx"
_GIVE_LINKS = "give the file of links, such as NAME_net.tntp or link.csv"

_FLOWS = Kind(
    "a table of link flows or link performance, not a network",
    f"{_GIVE_LINKS}, or remove the columns of results if these are the links",
)
_TRIPS = Kind("a table of trips or demand, not a network", _GIVE_LINKS)
_NODES = Kind("a table of nodes, not a network", _GIVE_LINKS)

_MAGIC = {
    b"PK\x03\x04": Kind("a zip archive or a spreadsheet workbook, not a text file", "unpack it, or save it as CSV"),
    b"\xd0\xcf\x11\xe0": Kind("an Excel workbook, not a text file", "save it as CSV"),
    b"\x1f\x8b": Kind("a gzip archive, not a text file", "unpack it"),
    b"SQLite format 3": Kind("a GeoPackage or SQLite database, not a text file", _EXPORT),
    b"\0\0\x27\x0a": Kind("a shapefile, not a text file", _EXPORT),
    b"PAR1\x15": Kind("a Parquet table, not a text file", "save it as CSV"),
    b"\0\0\0\x0d\n\tOSMHeader": Kind("OpenStreetMap PBF, not a text file", "convert it with osm2gmns"),
    b"\0\0\0\x0e\n\tOSMHeader": Kind("OpenStreetMap PBF, not a text file", "convert it with osm2gmns"),
}
_XML = r"\A(?!(?s:.*)<END OF METADATA>)\s*(?=<[?!]|<[\w:]+(\s+[\w:]+\s*=|>\s*<))"
_JSON = r'\A\s*(\{\s*["}]|\[\s*[{\["])'
_SIGNS = {
    rf"{_XML}(?s:.*)<osm\b": Kind("OpenStreetMap XML", "convert it with osm2gmns, or load it with OSMnx"),
    rf"{_XML}(?s:.*)<graphml\b": Kind("GraphML, an XML format", "load it with networkx for Network.from_networkx"),
    rf"{_XML}(?s:.*)<net\b": Kind("a SUMO network in XML", _EXPORT),
    _XML: Kind("XML", _EXPORT),
    rf'{_JSON}(?s:.*)"(FeatureCollection|Feature|coordinates)"': Kind("GeoJSON", _EXPORT),
    _JSON: Kind("JSON", _EXPORT),
    r"(?im)^[ \t]*\[(CONDUITS|SUBCATCHMENTS)\]": Kind("a SWMM input file", _EXPORT),
    r"(?im)^[ \t]*\[(JUNCTIONS|PIPES|RESERVOIRS)\]": Kind("an EPANET input file", _EXPORT),
    r"(?m)^[ \t]*graph\s*\[": Kind("a GML graph", _EXPORT),
    r"(?m)^(strict )?(di)?graph\b[^\n,]*\{": Kind("a Graphviz graph", _EXPORT),
    r"(?im)^\*vertices\b": Kind("a Pajek graph", _EXPORT),
    r"\A\$VISION": Kind("a Visum network", _EXPORT),
    r"\Aversion https://git-lfs": Kind("a Git LFS pointer", "fetch the file itself with git lfs pull"),
    r"(?im)^[ \t]*(<TOTAL OD FLOW>|Origin[ \t]+\d+\s+\d+[ \t]*:)": _TRIPS,
}

# Headings, without spaces, underscores and units.
_LINK_ENDS = re.compile(r"(from|to|tail|head|init|term)(node)?(id)?|(ib|ob|road)?linkid")
_TRIP_ENDS = re.compile(r"[od]zone(id)?|origin|destination|(from|to)zone(id)?")
_NODE_HEADINGS = re.compile(r"node(id)?|[xy](coord)?|lon(gitude)?|lat(itude)?")
_SUPPLY = re.compile(r"(link)?length.*|(numberof|num)?lanes|alpha|α|.*capacity.*|free(flow)?speed.*|directed")
_VOLUME = re.compile(r"(total|link|assigned)?(vol|volume|flow|count)s?(vph|ab|ba)?|aadt")
_RESULT = re.compile(r"(avg|mean)?traveltime.*|voc|doc|vcratio|queue.*|density|delay|vmt|vht")
_PERIOD = re.compile(r"timeperiod|period|iteration(no)?|timestamp|interval")


def of_bytes(start: bytes) -> Kind | None:
    return next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), None)


def of_text(start: str) -> Kind | None:
    signed = next((kind for sign, kind in _SIGNS.items() if re.search(sign, start)), None)
    return signed or _of_table(_headings(start))


def _headings(start: str) -> list[str]:
    """The cells of the first line that names link ends, zones or coordinates, or of the last such TNTP comment."""
    lines = [line.strip("; \t") for line in start.split("\n")[:50] if line.strip() and not line.startswith("<")]
    headings: list[str] = []
    for line, below in itertools.pairwise(lines):
        text = re.sub("free[ -]flow", "freeflow", line.casefold().lstrip("~ \t"))
        cells = re.split(r"[,;\t|]", text)
        if not re.search("[a-z]", text):
            continue
        if len(cells) == 1 and re.fullmatch(r"[-+\d\s.:eE]+", below):  # a table set out with spaces
            cells = text.split()
        names = [re.sub(r'[(\[].*|[_"/]', "", keys.folded(cell)) for cell in cells]
        if sum(any(p.fullmatch(name) for p in (_LINK_ENDS, _TRIP_ENDS, _NODE_HEADINGS)) for name in names) > 1:
            headings = names
            if not line.startswith("~"):
                break
    return headings


def _of_table(headings: list[str]) -> Kind | None:
    def count(pattern: re.Pattern[str]) -> int:
        return sum(bool(pattern.fullmatch(heading)) for heading in headings)

    if {"iblinkid", "oblinkid"} <= set(headings):
        return Kind("a table of turning movements, not a network", _GIVE_LINKS)
    if count(_LINK_ENDS) < 2:
        if count(_SUPPLY):
            return None
        return _TRIPS if count(_TRIP_ENDS) > 1 else _NODES if count(_NODE_HEADINGS) > 1 else None
    volumes, results, periods = count(_VOLUME), count(_RESULT), count(_PERIOD)
    if not count(_SUPPLY):
        if {"trips", "demand"} & set(headings):
            return _TRIPS
        is_timed_speed = "speed" in headings and periods
        return _FLOWS if volumes or results + periods > 1 or is_timed_speed else None
    # Results may repeat a link's lanes or capacity, and a network may carry counts.
    is_whole_network = "directed" in headings or ("length" in headings and not periods)
    return _FLOWS if volumes and (results or periods) and not is_whole_network else None
