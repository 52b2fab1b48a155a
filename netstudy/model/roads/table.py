"""A source's roads, and the steps from them to a network that all readers share."""

import math
import re
import statistics
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

from netstudy.errors import InputError, join_quoted
from netstudy.model.roads.links import Cell, Columns, Demand, Link, Road, Turns, first_to_reach, link_names, open_nodes

Column = Sequence[float | None]
Positions = Mapping[str, tuple[float, float]]
# Accents, leading zeros, and gaps after a letter. Between digits a gap means something: 1_12 is not 11_2.
_SLIGHT = re.compile(r"[\u0300-\u036f\u200b]|(?<![\d.])0+(?=\d)|(?<=[^\W\d_])[\s_'’.-]+")


class Reading(NamedTuple):
    """The fields of a `Network`."""

    links: dict[str, Link]
    zones: frozenset[str]
    positions: Positions
    notes: tuple[str, ...]
    corrections: tuple[str, ...]
    turns: Turns
    columns: Columns
    demand: Demand | None = None


class RoadTable:
    """The roads that are open to cars, or with `all_links` all of them. `source` is the name that notes start with."""

    def __init__(self, source: str, roads: Sequence[Road], notes: list[str], all_links: bool) -> None:
        self.source, self.notes, self.all_links = source, notes, all_links
        self.unit_of_capacity = 0.0  # what speed × alpha = 1 stands for, once that is known
        self.columns: dict[str, Mapping[str, Cell]] = {}
        self.turns: Turns = {}
        self.corrections: list[str] = []
        # Named before any is left out, so that a name means the same link with and without all_links.
        names = link_names(roads)
        self._is_kept = is_kept = [all_links or not road.is_closed for road in roads]
        self.names, self.roads = list(compress(names, is_kept)), list(compress(roads, is_kept))
        self.left_out = {own[0] for own, kept in zip(names, is_kept, strict=True) if not kept}
        both_ways = {node for road in self.roads if not road.is_directed for node in (road.tail, road.head)}
        self._tails = {road.tail for road in self.roads} | both_ways
        self._heads = {road.head for road in self.roads} | both_ways
        self.nodes = self._tails | self._heads
        if roads and not self.roads:
            raise InputError(source, "every link is closed to cars; set all_links to keep them")
        if closed := [own[0] for own, road in zip(names, roads, strict=True) if road.is_closed]:
            which = f"{len(closed):,} link(s) closed to cars ({join_quoted(closed, 3)})"
            if all_links:
                self.note(f"{which} are kept, as all_links asks")
            else:
                self.note(f"{which} are left out; all_links keeps them")
                self.corrections.append("links closed to cars are now left out")

    def note(self, text: str) -> None:
        self.notes.append(f"{self.source}: {text}")

    def open_nodes(self, zones: frozenset[str]) -> frozenset[str]:
        return open_nodes(self._tails, self._heads, zones)

    def ends(self) -> dict[str, tuple[str, str]]:
        """The tail and head of each link."""
        pairs = zip(self.names, self.roads, strict=True)
        return {name: ends for names, road in pairs for name, ends in zip(names, road.directions(), strict=True)}

    def keep_column(self, headings: Iterable[str], cells: Sequence[Cell | None]) -> None:
        """For `link.NAME`. There is a cell for each road of the source, and it holds for both its directions."""
        pairs = zip(self.names, compress(cells, self._is_kept), strict=True)
        by_link = {name: cell for names, cell in pairs if cell is not None for name in names}
        self.columns |= dict.fromkeys(headings, by_link)

    def refuse_negative(self, name: str, column: Column, zero_too: bool = False) -> None:
        for road, value in zip(self.roads, column, strict=True):
            if value is not None and (value < 0 or (zero_too and value == 0)):
                raise InputError(road.place, f"{name} is {value:g}; it must be greater than 0")

    def lengths(self) -> list[float]:
        column = [road.length for road in self.roads]
        self.refuse_negative("length", column)
        blank = column.count(None)
        if blank == len(column):
            self.note("no lengths, so each is 1")
            return [1.0] * blank
        if blank:
            self.note(f"{blank:,} blank length(s) count as 0, which needs min_length")
        return [value or 0.0 for value in column]

    def relative_speeds(self, name: str) -> list[float]:
        """In units of their median. `name` says where the source has them."""
        column = [road.speed for road in self.roads]
        self.refuse_negative(name, column)
        usable = [value if value and math.isfinite(value) else None for value in column]
        if not any(usable):
            self.note(f"no usable {name}, so speed is 1 throughout")
            return [1.0] * len(column)
        median = statistics.median(value for value in usable if value)
        self.note(f"speed is {name} divided by {median:.6g}, the median")
        return self.filled(name, [value and value / median for value in usable], "speed")

    def given_speeds(self) -> list[float]:
        column = [road.speed for road in self.roads]
        self.refuse_negative("speed", column, zero_too=True)
        return self.filled("speed", column, "speed")

    def filled(self, name: str, column: Column, key: str) -> list[float]:
        """With 1 for each blank or zero."""
        missing = sum(not value for value in column)
        if 0 < missing < len(column):
            self.note(f"{missing:,} link(s) without a usable {name} value have {key} 1")
        return [value or 1.0 for value in column]

    def reading(
        self,
        lengths: Sequence[float],
        alphas: Sequence[float],
        speeds: Sequence[float],
        zones: frozenset[str] = frozenset(),
        positions: Positions | None = None,
        zone_count: int | None = None,
    ) -> Reading:
        """`zones` become open ends. `zone_count` is how many zones the source has, if that is another number."""
        links = {}
        for road, names, length, alpha, speed in zip(self.roads, self.names, lengths, alphas, speeds, strict=True):
            if not (0 < alpha < math.inf and 0 < speed < math.inf):
                raise InputError(road.place, "its capacity or speed is out of all scale with the others; mend it")
            links[names[0]] = Link(road.tail, road.head, length, alpha, speed)
            if not road.is_directed:
                links[names[1]] = Link(road.head, road.tail, length, alpha, speed)
        if undirected := len(links) - len(self.roads):
            self.note(f"{undirected:,} undirected link(s) became two edges each")
        zones &= self.nodes
        open_ends = self.open_nodes(zones)
        for doubt in _doubts(links.values(), open_ends):
            self.note(doubt)
        summary = (
            f"{self.source}: {len(links):,} edges of length {min(lengths, default=0):g} to "
            f"{max(lengths, default=0):g} in its own unit; {len(self.nodes) - len(open_ends):,} vertices; "
            f"{len(open_ends):,} nodes are open ends; {len(zones) if zone_count is None else zone_count:,} zones"
        )
        places = {node: place for node, place in (positions or {}).items() if node in self.nodes}
        corrections = tuple(dict.fromkeys(self.corrections))
        return Reading(links, zones, places, (summary, *self.notes), corrections, self.turns, self.columns)


def _doubts(links: Collection[Link], open_ends: frozenset[str]) -> Iterator[str]:
    """What in the shape of a network is likely to be a slip, or to surprise."""
    neighbours: dict[str, set[str]] = defaultdict(set)
    for link in links:
        neighbours[link.tail].add(link.head)
        neighbours[link.head].add(link.tail)
    if groups := _spelt_alike(neighbours):
        others = f" (so too for {len(groups) - 1:,} more name(s))" if len(groups) > 1 else ""
        yield f"{join_quoted(groups[0])} are different nodes{others}; if they are one, spell them alike"
    parts = list(dict.fromkeys(first_to_reach(neighbours, neighbours).values()))
    if len(parts) > 1:
        yield f"the links form {len(parts):,} separate networks, around the nodes {join_quoted(parts, 3)}"
    tips = [node for node, near in neighbours.items() if len(near) == 1 and node not in near]
    if dead_ends := [node for node in tips if node not in open_ends]:
        which = f"{len(dead_ends):,} dead end(s) ({join_quoted(dead_ends, 3)})"
        yield f"traffic turns back at {which}; to let it leave, make the node a zone, or drop the link that leads back"


def _spelt_alike(nodes: Iterable[str]) -> list[list[str]]:
    """The groups of names that differ only in letter case, accents, spacing or leading zeros."""
    groups = defaultdict(list)
    for node in nodes:
        plain = _SLIGHT.sub("", unicodedata.normalize("NFKD", node).casefold())
        groups[" ".join(plain.split())].append(node)
    return [group for group in groups.values() if len(group) > 1]
