"""Which of a network's columns `link.NAME` is, and whether the reader has used it already."""

import re
from collections.abc import Mapping

from netstudy.errors import InputError, join_quoted, quoted, unknown
from netstudy.expressions.parser import LINK, canonical_name
from netstudy.model.formula import Formula
from netstudy.model.roads.links import Cell, Columns

# The headings from which readers make a link's speed and alpha, without spaces and marks.
_KINDS = {
    "speed": r"(free(flow)?|max)?speed|freeflowtime$",
    "capacity": r"(lane|link|total)?capacity",
    "lanes": r"(numberof|num|n)?lanes$|alpha$",
}


def column_named(columns: Columns, name: str, key: str) -> Mapping[str, Cell]:
    """The column of that very heading, or else the only one that is spelt so: link.speed_mph is "Speed (mph)"."""
    heading = name.removeprefix(LINK)
    if heading in columns:
        return columns[heading]
    spelt = {own: LINK + _spelt(own) for own in columns}
    found = [own for own in columns if spelt[own] == name.casefold()]
    if not found:
        choices = {spelling.removeprefix(LINK) for spelling in spelt.values()}
        raise InputError(key, f"the network has no {name}: {unknown('column', heading, choices)}")
    if any(columns[other] != columns[found[0]] for other in found[1:]):
        raise InputError(key, f"{name} may be each of the columns {join_quoted(found)}; rename one")
    return columns[found[0]]


def refuse_counted_twice(flux: Formula, columns: Columns, as_read: Mapping[str, Mapping[str, float]]) -> None:
    """A flux that has a link's speed, capacity or lanes in it must not be multiplied by them again.

    `as_read` has, for the links with this flux, the `speed` and `alpha` that the reader gave and the user left.
    """
    bare = {heading: _spelt(heading).replace("_", "") for heading in columns}
    kinds = {heading: kind for heading in bare for kind, pattern in _KINDS.items() if re.match(pattern, bare[heading])}
    in_alpha = {"capacity", "lanes", *(["speed"] if "capacity" in kinds.values() else [])}
    for name in sorted(name for name in flux.names if name.startswith(LINK)):
        cells = column_named(columns, name, flux.key)
        own = {kind for heading, kind in kinds.items() if columns[heading] is cells}  # a mapped one has two headings
        words = [word for word, sources in (("speed", {"speed", "capacity"}), ("alpha", in_alpha)) if own & sources]
        again = {word: link for word in words for link in reversed([*as_read]) if as_read[link].get(word, 1) != 1}
        for word, link in again.items():
            lanes = next((LINK + _spelt(heading) for heading, kind in kinds.items() if kind == "lanes"), None)
            alpha = f'alpha = "{lanes}" if the flux is that of one lane, or else alpha = 1' if lanes else "alpha = 1"
            advice = " and ".join({"speed": "speed = 1", "alpha": alpha}[each] for each in again)
            scale = f"the {word} of {as_read[link][word]:.6g} that the file gives the link {quoted(link)}"
            problem = f"it has {name} in it, and would be scaled again by {scale}"
            raise InputError(flux.key, f'{problem}; under [edges], give "*" {advice}')


def _spelt(heading: str) -> str:
    return re.sub(r"\W+", "_", canonical_name(heading)).strip("_").casefold()
