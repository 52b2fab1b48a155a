"""Which entry of a table applies to which edge, when the keys are names and patterns like "12-*"."""

import fnmatch
import re
from collections.abc import Collection, Mapping
from typing import TypeVar

from netstudy.errors import InputError, join_quoted, quoted, unknown

Entry = TypeVar("Entry")


def is_pattern(key: str) -> bool:
    return "*" in key or "?" in key


def assign(entries: Mapping[str, Entry], edges: Collection[str], key: str, kind: str = "edge") -> dict[str, Entry]:
    """Each edge's entry. A name beats a pattern, and a pattern with more plain characters a vaguer one.

    The order of the entries never matters, so reordering a file cannot change its meaning.
    """
    winners: dict[str, str] = {}
    for pattern in sorted((k for k in entries if k not in edges), key=_precision, reverse=True):
        if not is_pattern(pattern):
            raise InputError(key, unknown(kind, pattern, edges))
        matches = list(filter(re.compile(fnmatch.translate(pattern.replace("[", "[[]"))).match, edges))
        if not matches:
            raise InputError(key, f"the pattern {quoted(pattern)} matches no {kind}; check its spelling")
        for edge in matches:
            rival = winners.setdefault(edge, pattern)
            tied = rival != pattern and _precision(rival) == _precision(pattern)
            if tied and edge not in entries and entries[rival] != entries[pattern]:
                both = join_quoted(sorted([rival, pattern]))
                raise InputError(key, f"{both} both match the {kind} {edge}; give that {kind} its own entry")
    winners.update((name, name) for name in entries if name in edges)
    return {edge: entries[winner] for edge, winner in winners.items()}


def _precision(pattern: str) -> int:
    return len(pattern) - pattern.count("*") - pattern.count("?")
