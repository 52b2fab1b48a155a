"""A network as a file or a graph gives it: plain numbers, before a problem adds fluxes and data."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from netstudy.errors import InputError
from netstudy.model.formula import finite


class Link(NamedTuple):
    """One directed edge. An end is open if its node is among the network's `open_nodes`."""

    tail: str
    head: str
    length: float = 1.0
    alpha: float = 1.0
    speed: float = 1.0


@dataclass(frozen=True, repr=False)
class Network:
    """Links by name, with node coordinates for drawing and notes on what a reader assumed.

    Nodes in `zones`, and nodes that links only enter or only leave, are open ends. `corrections` has a phrase for
    each way in which the links or open ends differ from what the first release read from the same source.
    """

    links: Mapping[str, Link]
    zones: frozenset[str] = frozenset()
    positions: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    notes: tuple[str, ...] = field(default=(), compare=False)
    corrections: tuple[str, ...] = field(default=(), compare=False)

    def __repr__(self) -> str:
        return f"<Network of {len(self.links):,} links>"

    @property
    def open_nodes(self) -> frozenset[str]:
        tails = {link.tail for link in self.links.values()}
        heads = {link.head for link in self.links.values()}
        return frozenset((tails ^ heads) | (self.zones & tails))

    @classmethod
    def from_networkx(cls, graph: Any) -> "Network":
        """Read any networkx graph. An undirected edge becomes two.

        Edges may have `name`, `length`, `alpha` or `lanes`, and `speed`; nodes `pos` and `zone`.
        """
        if len({str(node) for node in graph}) < len(graph):
            raise InputError("graph", "two nodes have the same name as text; relabel one")
        names = LinkNames()
        links = {}
        for tail, head, data in graph.edges(data=True):
            given = (data.get("length", 1), data.get("alpha", data.get("lanes", 1)), data.get("speed", 1))
            key = f"graph edge {tail}-{head}"
            link = Link(str(tail), str(head), *(finite(value, key) for value in given))
            links.update(names.assign(link, data.get("name"), graph.is_directed(), key))
        nodes = {str(node): data for node, data in graph.nodes(data=True)}
        zones = frozenset(node for node, data in nodes.items() if data.get("zone"))
        places = {n: (float(d["pos"][0]), float(d["pos"][1])) for n, d in nodes.items() if "pos" in d}
        return cls(links, zones, places)

    def to_networkx(self) -> Any:
        """A `MultiDiGraph` that `from_networkx` reads back as this network."""
        import networkx

        graph = networkx.MultiDiGraph()
        for name, (tail, head, length, alpha, speed) in self.links.items():
            graph.add_edge(tail, head, key=name, name=name, length=length, alpha=alpha, speed=speed)
        networkx.set_node_attributes(graph, dict(self.positions), "pos")
        networkx.set_node_attributes(graph, dict.fromkeys(self.zones, True), "zone")
        return graph


class LinkNames:
    """Names links `tail-head`, parallel ones `tail-head#2`, and the way back of a named one `name~`."""

    def __init__(self) -> None:
        self._pairs: Counter[str] = Counter()
        self._taken: set[str] = set()

    def assign(self, link: Link, name: object, directed: bool, key: str) -> dict[str, Link]:
        links = {self._take(link, str(name) if name else None, key): link}
        if not directed:
            back = link._replace(tail=link.head, head=link.tail)
            links[self._take(back, f"{name}~" if name else None, key)] = back
        return links

    def _take(self, link: Link, name: str | None, key: str) -> str:
        if name is None:
            pair = f"{link.tail}-{link.head}"
            self._pairs[pair] += 1
            name = pair if self._pairs[pair] == 1 else f"{pair}#{self._pairs[pair]}"
        if name in self._taken:
            raise InputError(key, f'two links are named "{name}"; rename one')
        self._taken.add(name)
        return name
