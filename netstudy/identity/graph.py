"""Digests of values that refer to one another, in circles too, whatever order they were met in."""

import enum
import graphlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from netstudy.base.digest import digest

# A plain value as its text, or the number of a node.
Child = str | int


class Shape(enum.Enum):
    SEQUENCE = enum.auto()
    SET = enum.auto()
    MAPPING = enum.auto()  # keys and values by turns, in an order that may be an accident of hashing
    CACHE = enum.auto()  # likewise, but filled by the code itself


class Node(NamedTuple):
    """For code, `label` is by its bytecode, and `source_label` by its text if that is known."""

    label: str
    children: Sequence[Child] = ()
    shape: Shape = Shape.SEQUENCE
    source_label: str | None = None


class View(NamedTuple):
    """Which differences a digest shows."""

    by_source: bool = False
    order: bool = False
    caches: bool = False


class Graph:
    def __init__(self, nodes: Sequence[Node]) -> None:
        self.nodes = nodes
        self._groups = list(self._leaves_first())

    def _leaves_first(self) -> Iterator[Collection[int]]:
        """Each group is a single node, or nodes that all reach one another."""
        links = {k: [child for child in node.children if isinstance(child, int)] for k, node in enumerate(self.nodes)}
        sorter = graphlib.TopologicalSorter(links)
        with suppress(graphlib.CycleError):  # it still hands out all that reaches no circle
            sorter.prepare()
        while ready := sorter.get_ready():
            for number in ready:
                del links[number]
                yield (number,)
            sorter.done(*ready)
        if links:
            import networkx

            rest = {number: [child for child in children if child in links] for number, children in links.items()}
            circles = networkx.condensation(networkx.DiGraph(rest))
            for circle in reversed(list(networkx.topological_sort(circles))):
                yield circles.nodes[circle]["members"]

    def digests(self, view: View) -> list[str]:
        """For each node, of all that it reaches."""
        known = [""] * len(self.nodes)
        for group in self._groups:
            if len(group) > 1:
                self._refine(group, known, view)
            else:
                (number,) = group
                known[number] = _digest(self.nodes[number], known, view)
        return known

    def _refine(self, circle: Collection[int], known: list[str], view: View) -> None:
        """Look one link further each round, until that tells no more of the nodes apart."""
        distinct = 0
        while True:
            refined = {number: _digest(self.nodes[number], known, view) for number in circle}
            for number, text in refined.items():
                known[number] = text
            before, distinct = distinct, len(set(refined.values()))
            if distinct == before:
                break
        whole = digest(repr(sorted(set(refined.values()))))
        for number in circle:
            known[number] = digest(known[number] + whole)


def text_of(child: Child, known: Sequence[str]) -> str:
    return child if isinstance(child, str) else "#" + known[child]


def _digest(node: Node, known: Sequence[str], view: View) -> str:
    if node.shape is Shape.CACHE and not view.caches:
        return digest(node.label)
    texts = [text_of(child, known) for child in node.children]
    if node.shape is Shape.SET:
        texts.sort()
    elif node.shape is Shape.CACHE or (node.shape is Shape.MAPPING and not view.order):
        texts = [text for pair in sorted(zip(texts[::2], texts[1::2], strict=True)) for text in pair]
    label = node.source_label if view.by_source and node.source_label else node.label
    return digest(repr((label, texts)))
