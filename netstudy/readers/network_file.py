"""A file that may hold a network, with what a reader needs to recognise it and to find its node file."""

import functools
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from netstudy.files.text import read_text
from netstudy.readers import other_kinds
from netstudy.readers.headings import Headings

_START = 2**16
_LINK_WORDS = frozenset(("net", "network", "link", "links", "edge", "edges", "road", "roads"))
_RESULT_WORDS = frozenset(("flow", "flows", "volume", "volumes", "counts", "performance", "result", "results"))
_NODE_WORDS = frozenset(("node", "nodes", "coord", "coords", "coordinates", "xy"))


class NetworkFile:
    """`all_links` is the user's wish to keep links that are closed to cars. `flows` and `trips` go with TNTP."""

    def __init__(
        self, path: Path, all_links: bool, headings: Headings, flows: Path | None = None, trips: Path | None = None
    ) -> None:
        self.path, self.all_links, self.headings, self.flows, self.trips = path, all_links, headings, flows, trips
        self.notes: list[str] = []
        self._binary_kind = None
        with suppress(OSError):  # read_text says what is wrong
            if path.is_file():
                with path.open("rb") as stream:
                    self._binary_kind = other_kinds.of_bytes(stream.read(32))
        self.text = "" if self._binary_kind else read_text(path, self.notes)
        self.start = self.text[:_START]
        lines = self.start.split("\n")[:200]
        self.first_rows = [[cell.strip().strip('"') for cell in re.split(r"[,;\t|]", line)] for line in lines]
        if headings.given and self.text.strip() and not self.is_tntp:
            self._rename_header(lines)

    def _rename_header(self, lines: list[str]) -> None:
        """So that the file is judged as if it had the user's headings."""
        index = self.headings.header_among(self.first_rows)
        header = self.first_rows[index] = list(map(self.headings.renamed, self.first_rows[index]))
        self.start = "\n".join([*lines[:index], ",".join(header), *lines[index + 1 :]])

    @property
    def is_named_for_results(self) -> bool:
        """As town_flow.tntp and link_performance.csv are, and free_flow_net.tntp is not."""
        words = set(_name_words(self.path))
        return bool(words & _RESULT_WORDS) and not words & {"net", "network"}

    @property
    def is_tntp(self) -> bool:
        is_named_so = self.path.name.casefold().endswith((".tntp", "_net.txt"))
        return is_named_so or bool(other_kinds.END_OF_METADATA.search(self.start))

    @functools.cached_property
    def other_kind(self) -> other_kinds.Kind | None:
        """What the file is, if it is known to be something other than a table of links."""
        return self._binary_kind or other_kinds.of_text(self.start, self.is_tntp, self.is_named_for_results)

    @property
    def possible_headers(self) -> list[list[str]]:
        """The first rows, if this may be a CSV table of links. A TNTP header may say from and to as well."""
        return [] if self.other_kind or self.is_tntp else self.first_rows

    def node_file(self, suffixes: Collection[str]) -> Path | None:
        """The file beside this one that is named for nodes and shares most of its name, and has no other word."""
        own = set(_name_words(self.path)) - _LINK_WORDS
        found = []
        for path in sorted(self.path.parent.iterdir()):
            words = set(_name_words(path))
            rest = words - _NODE_WORDS - _LINK_WORDS
            is_candidate = path.suffix.casefold() in suffixes and path.name != self.path.name
            if is_candidate and words & _NODE_WORDS and rest <= own and not path.name.startswith("."):
                has_same_suffix = path.suffix.casefold() == self.path.suffix.casefold()
                found.append(((len(rest), has_same_suffix, "node" in words, -len(words)), path))
        return max(found, key=lambda entry: entry[0])[1] if found else None


def line_places(path: Path, lines: Iterable[int]) -> list[str]:
    """How an error names each of these lines."""
    start = f"{path}: line "
    return [f"{start}{line}" for line in lines]


def _name_words(path: Path) -> list[str]:
    """The words of a name such as TownNet_2020, whatever sets them apart."""
    spaced = re.sub(r"(?<=[a-z])(?=Net|Node|Link|Flow)", " ", path.stem)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())
