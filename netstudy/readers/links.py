"""From the columns of a network file to a network, with a note for everything that is assumed."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from netstudy.errors import InputError
from netstudy.model.network import Link, LinkNames, Network

# Capacities outside this range are placeholders, such as 1 and 999999 on connectors.
REAL_CAPACITIES = (1, 99_999)

Column = Sequence[float | None]


@dataclass
class LinkTable:
    """A file's links. None in a column is a blank."""

    path: Path
    lines: Sequence[int]
    tails: Sequence[str]
    heads: Sequence[str]
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        self.notes.append(f"{self.path.name}: {text}")

    def refuse_negative(self, name: str, column: Column, zero_too: bool = False) -> None:
        for line, value in zip(self.lines, column, strict=True):
            if value is not None and (value < 0 or (zero_too and value == 0)):
                raise InputError(f"{self.path}: line {line}", f"{name} is {value:g}; it must be greater than 0")

    def lengths(self, column: Column) -> list[float]:
        self.refuse_negative("length", column)
        blank = sum(value is None for value in column)
        if blank == len(column):
            self.note("no lengths, so each is 1")
            return [1.0] * blank
        if blank:
            self.note(f"{blank:,} blank length(s) count as 0, which needs min_length")
        return [value or 0.0 for value in column]

    def alphas(self, lanes: Column, capacities: Column) -> list[float]:
        """From the lanes if the file has any, else from the capacities."""
        self.refuse_negative("lanes", lanes)
        if any(lanes):
            self.note("alpha is the number of lanes")
            return self.filled("lanes", lanes, "alpha")
        self.refuse_negative("capacity", capacities)
        real = [c if c is not None and REAL_CAPACITIES[0] < c < REAL_CAPACITIES[1] else None for c in capacities]
        return self.relative("capacity", real, "alpha")

    def relative(self, name: str, column: Column, key: str) -> list[float]:
        """In units of the column's median."""
        self.refuse_negative(name, column)
        usable = [value if value and math.isfinite(value) else None for value in column]
        if not any(usable):
            self.note(f"no usable {name}, so {key} is 1 throughout")
            return [1.0] * len(column)
        median = statistics.median(value for value in usable if value)
        self.note(f"{key} is {name} divided by {median:.6g}, the median")
        return self.filled(name, [value and value / median for value in usable], key)

    def filled(self, name: str, column: Column, key: str) -> list[float]:
        if missing := sum(not value for value in column):
            self.note(f"{missing:,} link(s) without a usable {name} value have {key} 1")
        return [value or 1.0 for value in column]

    def network(
        self,
        numbers: tuple[Sequence[float], Sequence[float], Sequence[float]],
        names: Sequence[str] = (),
        directed: Sequence[bool] = (),
        zones: frozenset[str] = frozenset(),
        positions: Mapping[str, tuple[float, float]] | None = None,
    ) -> Network:
        """`numbers` are the lengths, alphas and speeds."""
        namer, links = LinkNames(), {}
        for i, row in enumerate(zip(self.tails, self.heads, *numbers, strict=True)):
            name, is_directed = names[i] if names else None, directed[i] if directed else True
            links.update(namer.assign(Link(*row), name, is_directed, f"{self.path}: line {self.lines[i]}"))
        if undirected := len(links) - len(self.lines):
            self.note(f"{undirected:,} undirected link(s) became two edges each")
        nodes = {*self.tails, *self.heads}
        zones &= nodes
        open_nodes = len(Network(links, zones).open_nodes)
        summary = (
            f"{self.path.name}: {len(links):,} edges of length {min(numbers[0]):g} to {max(numbers[0]):g} in the "
            f"file's unit; {len(nodes) - open_nodes:,} vertices; {open_nodes:,} nodes are open ends "
            f"({len(zones):,} zones, and those that links only enter or only leave)"
        )
        places = {node: place for node, place in (positions or {}).items() if node in nodes}
        return Network(links, zones, places, (summary, *self.notes))
