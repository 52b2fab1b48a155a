"""A link, its name, and the row of a file or edge of a graph that it comes from."""

import math
import numbers
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from netstudy.errors import InputError, quoted

# A number, or the start of text that is none. A blank has no cell.
Cell = float | str
Columns = Mapping[str, Mapping[str, Cell]]  # by heading, and then by link
Turns = Mapping[str, Mapping[str, float | None]]  # by the link that arrives, and then by the one that leaves


class Demand(NamedTuple):
    """The volume that is `entering` by each link from an open end, and the `capacity` of speed × alpha = 1, or 0."""

    entering: Mapping[str, float]
    capacity: float


class Link(NamedTuple):
    """One directed edge. An end is open if its node is among the network's `open_nodes`."""

    tail: str
    head: str
    length: float = 1.0
    alpha: float = 1.0
    speed: float = 1.0


class Road(NamedTuple):
    """What a source says at `place` about one link, or two if it is undirected. None is a blank.

    `capacity` is that of all lanes together, and infinite where the source has a placeholder.
    """

    place: str
    tail: str
    head: str
    length: float | None = None
    lanes: float | None = None
    capacity: float | None = None
    speed: float | None = None
    name: str = ""
    is_closed: bool = False
    is_directed: bool = True

    def directions(self) -> list[tuple[str, str]]:
        forward = (self.tail, self.head)
        return [forward] if self.is_directed else [forward, (self.head, self.tail)]


def as_cell(value: object) -> Cell | None:
    if value is None or (isinstance(value, str) and not value.strip()):
        return None
    if not isinstance(value, str | numbers.Real):
        return f"a {type(value).__name__}"  # a geometry is dear to print
    with suppress(ValueError, OverflowError):
        if math.isnan(number := float(value)):
            return None
        if math.isfinite(number):
            return number
    return str(value)[:40]


def open_nodes(tails: set[str], heads: set[str], zones: frozenset[str]) -> frozenset[str]:
    """The zones, and the nodes that links only enter or only leave."""
    return frozenset((tails ^ heads) | (zones & tails))


def first_to_reach(sources: Iterable[str], onward: Mapping[str, Iterable[str]]) -> dict[str, str]:
    """For each node that `onward` leads to from one of `sources`, the first such source."""
    reached: dict[str, str] = {}
    for source in sources:
        stack = [source]
        while stack:
            if (node := stack.pop()) not in reached:
                reached[node] = source
                stack += onward.get(node, ())
    return reached


def link_names(roads: Iterable[Road]) -> list[tuple[str, ...]]:
    """A name for each direction: `tail-head` and `tail-head#2`, or the road's own `name` and `name~`."""
    pairs: dict[str, int] = {}
    taken: set[str] = set()

    def take(road: Road, tail: str, head: str, suffix: str = "") -> str:
        if road.name:
            name = road.name + suffix
        else:
            pair = f"{tail}-{head}"
            count = pairs[pair] = pairs.get(pair, 0) + 1
            name = pair if count == 1 else f"{pair}#{count}"
        if name in taken:
            raise InputError(road.place, f"two links are named {quoted(name)}; rename one")
        taken.add(name)
        return name

    names: list[tuple[str, ...]] = []
    for road in roads:
        forward = take(road, road.tail, road.head)
        names.append((forward,) if road.is_directed else (forward, take(road, road.head, road.tail, "~")))
    return names
