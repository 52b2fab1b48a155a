"""From the link flows of a traffic assignment, and its trips, to entrances, exits and turning volumes."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from netstudy.base.keys import natural_order
from netstudy.errors import InputError, join_quoted
from netstudy.expressions.trees import Floats
from netstudy.model.roads.links import Demand, Link, Turns, open_nodes
from netstudy.model.roads.table import Reading

# Beyond this share of all traffic, what does not balance is no rounding: the files are not of one assignment.
_MOST_UNBALANCED = 0.05
_MISMATCH = "give the flows and trips of one assignment, in one unit"
_MOST_ROUNDS = 2000


class Trips(NamedTuple):
    """By zone, without those that stay in it."""

    starting: Mapping[str, float]
    ending: Mapping[str, float]


class Assignment:
    """`source` is the name of the file of flows, and `capacity` what speed × alpha = 1 stands for, or 0."""

    def __init__(self, reading: Reading, volumes: Mapping[str, float], capacity: float, source: str) -> None:
        self.reading, self.capacity, self.source = reading, capacity, source
        self.links, self.volumes = dict(reading.links), dict(volumes)
        self.columns = {heading: dict(cells) for heading, cells in reading.columns.items()}
        self.zones, self.notes = set(reading.zones), list[str]()
        self.arriving: dict[str, list[str]] = defaultdict(list)
        self.leaving: dict[str, list[str]] = defaultdict(list)
        for name, link in self.links.items():
            self.arriving[link.head].append(name)
            self.leaving[link.tail].append(name)
        self.open_ends = open_nodes(set(self.leaving), set(self.arriving), reading.zones)
        self.vertices = sorted(self.arriving.keys() - self.open_ends, key=natural_order)

    def applied(self, trips: Trips | None) -> Reading:
        self._check_balance(trips)
        if trips:
            self._connect_zones(trips)
        turns = self._turns()
        entrances = self.open_ends | self.zones
        entering = {name: self.volumes[name] for name, link in self.links.items() if link.tail in entrances}
        if entering:
            self.notes.append(
                f"{len(entering):,} entrance(s) are offered their volumes, {sum(entering.values()):,.8g} in all"
            )
        return self.reading._replace(
            links=self.links,
            zones=frozenset(self.zones),
            notes=(*self.reading.notes, *(f"{self.source}: {note}" for note in self.notes)),
            turns=turns,
            columns=self.columns | {"volume": self.volumes},
            demand=Demand(entering, self.capacity),
        )

    def _sum(self, names: list[str]) -> float:
        return sum(self.volumes[name] for name in names)

    def _check_balance(self, trips: Trips | None) -> None:
        starting, ending = trips or ({}, {})
        gaps, total = {}, 0.0
        for node in (*self.vertices, *sorted(self.open_ends if trips else ())):
            arrives, leaves = self._sum(self.arriving[node]), self._sum(self.leaving[node])
            starts, ends = starting.get(node, 0.0), ending.get(node, 0.0)
            passing = max(arrives + starts, leaves + ends)
            if node in self.open_ends:
                gap = max(abs(leaves - starts), abs(arrives - ends))
            else:
                gap = max(abs(arrives + starts - leaves - ends), starts - leaves, ends - arrives)
            total += passing
            if gap > 1e-6 * passing + 1e-3:
                gaps[node] = gap
        what = "flows and trips" if trips else "flows"
        if not gaps:
            self.notes.append(f"the {what} balance at every node")
            return
        worst = sorted(gaps, key=gaps.__getitem__, reverse=True)
        where = f"{len(gaps):,} node(s) ({join_quoted(worst, 3)})"
        fault = f"the {what} do not balance at {where}, by up to {gaps[worst[0]]:,.6g}"
        advice = _MISMATCH if trips else "if trips start or end there, give their file as trips"
        if sum(gaps.values()) > _MOST_UNBALANCED * total:
            raise InputError(self.source, f"{fault}; {advice}")
        self.notes.append(f"{fault}, so the links will not carry just these volumes; {advice}")

    def _connect_zones(self, trips: Trips) -> None:
        """A zone that is a vertex gets an open end of its own beside it."""
        added = []
        for node in self.vertices:
            arriving, leaving, zone = list(self.arriving[node]), list(self.leaving[node]), f"z{node}"
            # No link there is quicker to cross, so the time step stays as it is.
            model = min((*arriving, *leaving), key=lambda own: (not self.links[own].length, self._crossing(own)))
            if volume := trips.starting.get(node):
                added.append(self._add(zone, node, model, leaving, volume))
                self.zones.add(zone)
            if volume := trips.ending.get(node):
                added.append(self._add(node, zone, model, arriving, volume))
                self.zones.add(zone)
        if added:
            self.notes.append(
                f"{len(added):,} entrances and exits ({join_quoted(added, 2)}) are added at the zones that are through "
                "nodes: each like the node's quickest link, and wide enough for all that its links can take or bring"
            )

    def _crossing(self, name: str) -> float:
        return self.links[name].length / self.links[name].speed

    def _add(self, tail: str, head: str, model: str, served: list[str], volume: float) -> str:
        name, like = f"{tail}-{head}", self.links[model]
        greatest = sum(self.links[own].speed * self.links[own].alpha for own in served)
        self.links[name] = Link(tail, head, like.length, greatest / like.speed, like.speed)
        self.volumes[name] = volume
        self.leaving[tail].append(name)
        self.arriving[head].append(name)
        for heading, cells in self.columns.items():
            if heading in ("capacity", "lanes"):
                widths = [width for own in served if isinstance(width := cells.get(own), float)]
                cells.update({name: sum(widths)} if len(widths) == len(served) else {})
            elif model in cells:
                cells[name] = cells[model]
        return name

    def _turns(self) -> Turns:
        turns: dict[str, dict[str, float | None]] = {}
        turning_back = {}
        for node in self.vertices:
            tails = {name: self.links[name].tail for name in self.arriving[node] if self.volumes[name]}
            heads = {name: self.links[name].head for name in self.leaving[node] if self.volumes[name]}
            if not tails or not heads:
                continue
            places = {near: i for i, near in enumerate(dict.fromkeys([*tails.values(), *heads.values()]))}
            arrives, leaves = np.zeros((2, len(places)))
            for sums, ends in ((arrives, tails), (leaves, heads)):
                for name, near in ends.items():
                    sums[places[near]] += self.volumes[name]
            table = fitted_turns(arrives, leaves * (arrives.sum() / leaves.sum()))
            if table.trace() > 1e-3 * table.sum():
                turning_back[node] = table.trace()
            # Parallel links share their neighbour's turns by their volumes.
            parts = (table / np.outer(np.where(arrives, arrives, 1), np.where(leaves, leaves, 1))).tolist()
            for name, tail in tails.items():
                own = {to: parts[places[tail]][places[head]] * self.volumes[to] for to, head in heads.items()}
                turns[name] = {to: share * self.volumes[name] for to, share in own.items() if share}
        self.notes.append(
            "link flows do not tell who turns where, so turns are fitted to them, with the fewest U-turns"
        )
        if turning_back:
            where = f"{len(turning_back):,} node(s) ({join_quoted(turning_back, 3)})"
            self.notes.append(f"at {where} the flows need U-turns, of {sum(turning_back.values()):,.6g} in all")
        return turns


def fitted_turns(arriving: Floats, leaving: Floats) -> Floats:
    """The volumes from each neighbour to each, with these sums, whose totals agree, and the least that turns back.

    Of all such tables it is that of greatest entropy, which proportional fitting finds.
    """
    total = arriving.sum()
    busiest = int(np.argmax(arriving + leaving))
    turning_back = arriving[busiest] + leaving[busiest] - total
    if turning_back > -1e-12 * total:
        # Only one table is left: all the others' traffic comes from this neighbour, or goes there.
        table = np.zeros((len(arriving), len(leaving)))
        table[:, busiest], table[busiest] = arriving, leaving
        table[busiest, busiest] = turning_back if turning_back > 1e-12 * total else 0.0
        return table
    table = np.outer(arriving, leaving) * (1 - np.eye(len(arriving)))
    for _ in range(_MOST_ROUNDS):
        table *= _ratios(leaving, table.sum(axis=0))
        table *= _ratios(arriving, table.sum(axis=1))[:, None]
        if np.abs(table.sum(axis=0) - leaving).max() <= 1e-12 * total:
            return table
    # Close to the case above the fitting crawls. What it has not placed may go anywhere, so that the sums are met.
    table *= np.minimum(_ratios(leaving, table.sum(axis=0)), 1)
    unsent, unfilled = np.maximum(arriving - table.sum(axis=1), 0), np.maximum(leaving - table.sum(axis=0), 0)
    table += np.outer(unsent, unfilled / unfilled.sum())
    return table


def _ratios(wanted: Floats, found: Floats) -> Floats:
    ratios: Floats = np.divide(wanted, found, out=np.zeros_like(wanted), where=found > 0)
    return ratios
