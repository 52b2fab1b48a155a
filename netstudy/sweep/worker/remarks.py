"""Remarks on cases, counted by kind, so that a million cases take no more room than one."""

from collections.abc import Mapping
from typing import NamedTuple

MOST_KINDS = 100
MOST_CHARACTERS = 1000


class Tally(NamedTuple):
    """How many cases got one kind of remark, and the sentence of the one with the highest flat index."""

    cases: int
    example: int
    text: str


def tallied(remarks: Mapping[int, Mapping[str, str]]) -> dict[str, Tally]:
    """From each case's sentences by kind."""
    tallies: dict[str, Tally] = {}
    for case in sorted(remarks):
        for kind, text in remarks[case].items():
            earlier = tallies[kind].cases if kind in tallies else 0
            tallies[kind] = Tally(earlier + 1, case, text[:MOST_CHARACTERS])
    return _bounded(tallies)


def merged(tallies: Mapping[str, Tally], more: Mapping[str, Tally]) -> dict[str, Tally]:
    both = {**tallies, **more}
    for kind in tallies.keys() & more.keys():
        last = max(tallies[kind], more[kind], key=lambda tally: tally.example)
        both[kind] = last._replace(cases=tallies[kind].cases + more[kind].cases)
    return _bounded(both)


def _bounded(tallies: Mapping[str, Tally]) -> dict[str, Tally]:
    """The first kinds by name, so that neither they nor their counts depend on the order of the blocks."""
    return {kind: tallies[kind] for kind in sorted(tallies)[:MOST_KINDS]}
