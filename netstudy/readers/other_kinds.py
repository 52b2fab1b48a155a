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
    b"\0\0\0[\x0d\x0e]\n\tOSMHeader": Kind("OpenStreetMap PBF, not a text file", "convert it with osm2gmns"),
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

END_OF_METADATA = re.compile(r"(?im)^[ \t]*<END OF METADATA>")
# Flows, trips and nodes never have a row of eight numbers.
_TNTP_LINK = re.compile(r"(?m)^[ \t]*\d+([ \t]+[-+\d.eE]+){7}")

# Headings, without spaces, underscores and units.
_LINK_ENDS = re.compile(r"(from|to|tail|head|init|term)(node)?(id)?|(ib|ob|road)?linkid")
_TRIP_ENDS = re.compile(r"[od]zone(id)?|origin|destination|(from|to)zone(id)?")
_NODE_HEADINGS = re.compile(r"node(id)?|[xy](coord)?|lon(gitude)?|lat(itude)?")
_SUPPLY = re.compile(r"(link)?length.*|(numberof|num)?lanes|alpha|α|.*capacity.*|cap|len|free(flow)?speed.*|directed")
_LENGTH = re.compile(r"(link)?length.*|len")
_VOLUME = re.compile(r"(total|link|assigned)?(vol|volume|flow|count)s?(vph|veh.*|pc[eu].*|ab|ba)?|aadt")
_RESULT = re.compile(r"(avg|mean)?traveltime.*|voc|doc|vcratio|queue.*|density|delay|vmt|vht")
_PERIOD = re.compile(r"timeperiod|period|iteration(no)?|timestamp|interval")


def of_bytes(start: bytes) -> Kind | None:
    return next((kind for magic, kind in _MAGIC.items() if re.match(magic, start)), None)


def of_text(start: str, is_tntp: bool, is_named_for_results: bool) -> Kind | None:
    if END_OF_METADATA.search(start) and _TNTP_LINK.search(start):
        return None
    signed = next((kind for sign, kind in _SIGNS.items() if re.search(sign, start)), None)
    headings = _headings(start)
    is_flows = _count(_LINK_ENDS, headings) > 1 and _is_flows(headings, is_tntp, is_named_for_results)
    return signed or _of_table(headings) or (_FLOWS if is_flows else None)


def is_volume(heading: str) -> bool:
    return bool(_VOLUME.fullmatch(_bare(heading)))


def _bare(heading: str) -> str:
    return re.sub(r'[(\[].*|[_"/]', "", keys.folded(heading))


def _headings(start: str) -> list[str]:
    """The cells of the first line that names link ends, zones or coordinates, or of the last such TNTP comment."""
    lines = [line.strip("; \t") for line in start.split("\n")[:50] if line.strip() and not line.startswith("<")]
    headings: list[str] = []
    for line, below in itertools.pairwise(lines):
        text = re.sub("free[ -]flow", "freeflow", line.casefold().lstrip("~ \t"))
        cells = re.split(r"[,;\t|]", text)
        if len(cells) == 1 and re.fullmatch(r"[-+\d\s.:eE]+", below):  # a table set out with spaces
            cells = text.split()
        names = list(map(_bare, cells))
        if sum(_count(pattern, names) for pattern in (_LINK_ENDS, _TRIP_ENDS, _NODE_HEADINGS)) > 1:
            headings = names
            if not line.startswith("~"):
                break
    return headings


def _count(pattern: re.Pattern[str], headings: list[str]) -> int:
    return sum(bool(pattern.fullmatch(heading)) for heading in headings)


def _of_table(headings: list[str]) -> Kind | None:
    if {"iblinkid", "oblinkid"} <= set(headings):
        return Kind("a table of turning movements, not a network", _GIVE_LINKS)
    if _count(_SUPPLY, headings):
        return None
    if _count(_LINK_ENDS, headings) > 1:
        return _TRIPS if {"trips", "demand"} & set(headings) else None
    if _count(_TRIP_ENDS, headings) > 1:
        return _TRIPS
    return _NODES if _count(_NODE_HEADINGS, headings) > 1 else None


def _is_flows(headings: list[str], is_tntp: bool, is_named_for_results: bool) -> bool:
    """Results may repeat a link's length, lanes or capacity, and a network may carry counts."""
    patterns = _LENGTH, _SUPPLY, _VOLUME, _RESULT, _PERIOD
    lengths, supply, volumes, results, periods = (_count(pattern, headings) for pattern in patterns)
    if "directed" in headings:
        return False
    if volumes and (periods or (results and is_named_for_results)):
        return True
    if "cost" in headings and _count(_VOLUME, headings[2:3]) and not lengths:  # TNTP's, which may name a capacity too
        return True
    if {"from", "to"} <= set(headings) and not (is_tntp or periods or is_named_for_results):
        # An edge list needs no more than from and to, so one column of volumes does not make it another kind.
        return bool(volumes and (results or "cost" in headings) and not supply)
    if not supply:
        is_timed_speed = "speed" in headings and periods
        return bool(volumes or results + periods > 1 or is_timed_speed or (results and is_named_for_results))
    has_only_measured_speed = "speed" in headings and supply == lengths
    return bool(volumes and results and (not lengths or has_only_measured_speed))
