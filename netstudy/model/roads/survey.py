"""What in the shape of a network is likely to be a slip, or to surprise."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from netstudy.errors import join_quoted
from netstudy.model.roads.links import Link, first_to_reach

# Accents, leading zeros, and gaps after a letter. Between digits a gap means something: 1_12 is not 11_2.
_SLIGHT = re.compile(r"[\u0300-\u036f\u200b]|(?<![\d.])0+(?=\d)|(?<=[^\W\d_])[\s_'’.-]+")


def doubts(links: Collection[Link], open_ends: frozenset[str]) -> Iterator[str]:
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
