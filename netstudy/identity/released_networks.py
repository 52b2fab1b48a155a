"""The notes that version 0.1.0 gave a network from a file. They went into its fingerprint, and are reworded since.

These are guesses, but safe ones: a digest that matches with one of them proves that all else is the same.
"""

import re
from collections.abc import Iterator
from typing import Any

# Notes that have kept their words: those that stood before the note on alpha, and those after it.
_BEFORE = re.compile(
    r": (not UTF-8|the column\(s\).* used$|no lengths|(no )?config\.csv|.* (blank length|directed left blank))"
)
_AFTER = re.compile(r": (speed is |no usable .* so speed|no <FIRST|.* (have speed 1$|undirected link))")


def earlier_forms(network: Any) -> Iterator[dict[str, object]]:
    """What its notes and coordinates may have been then: the likeliest first, and always as many."""
    file = network.notes[0].partition(": ")[0] if network.notes else ""
    before, after = ([note for note in network.notes if kept.search(note)] for kept in (_BEFORE, _AFTER))
    capacity = re.search(r"a capacity of ([\d.e+]+)", " ".join(network.notes))
    on_alpha = [
        "alpha is the number of lanes",
        "no usable capacity, so alpha is 1 throughout",
        f"alpha is capacity divided by {capacity and capacity[1]}, the median",
    ]
    summary = f"{file}: {_summary(network)}"
    middles = [[], *([f"{file}: {note}"] for note in on_alpha)]
    wordings = [(summary, *before, *middle, *after) for middle in middles]
    # A graph had no notes, and a network made by hand has those that it was given.
    others = [(), network.notes] if file == "graph" else [network.notes, ()]
    is_from_file = file not in ("", "graph") and " edges of length " in network.notes[0]
    wordings = wordings + others if is_from_file else others + wordings
    for positions in (network.positions, dict[str, object]()):  # more files of coordinates are found now
        yield from ({"positions": positions, "notes": notes} for notes in wordings)


def _summary(network: Any) -> str:
    links = network.links.values()
    lengths = [link.length for link in links] or [0]
    nodes, open_nodes = {end for link in links for end in (link.tail, link.head)}, len(network.open_nodes)
    return (
        f"{len(links):,} edges of length {min(lengths):g} to {max(lengths):g} in the file's unit; "
        f"{len(nodes) - open_nodes:,} vertices; {open_nodes:,} nodes are open ends "
        f"({len(network.zones):,} zones, and those that links only enter or only leave)"
    )
