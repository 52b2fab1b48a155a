"""The user's word on which column of a CSV file is which."""

from collections.abc import Callable, Iterable, Sequence

from netstudy.base import keys
from netstudy.errors import InputError, quoted, unknown
from netstudy.files.spreadsheet import Sheet
from netstudy.model.roads.access import TAGS

KEY = "network.columns"
_NAMES = (
    *("from", "to", "name", "length", "alpha", "lanes", "speed", "capacity", "lane_capacity", "link_capacity"),
    *("link_id", "from_node_id", "to_node_id", "directed", "free_speed", *TAGS),
)
Recognise = Callable[[str], str | None]


class Headings:
    """`given` has a heading of the file for each of our names."""

    def __init__(self, given: object) -> None:
        table = keys.keyed({} if given is None else given, KEY, _NAMES)
        self.given = {name: keys.name_of(heading, f"{KEY}.{name}") for name, heading in table.items()}
        self._names: dict[str, str] = {}
        for name, heading in self.given.items():
            if (other := self._names.setdefault(keys.folded(heading), name)) != name:
                raise InputError(KEY, f"{quoted(heading)} is given for both {other} and {name}; keep one")

    def renamed(self, heading: str) -> str:
        return self._names.get(keys.folded(heading), heading) if self.given else heading

    def before(self, recognise: Recognise) -> Recognise:
        """A reader's way to know headings, after the user's. A column whose name is given away is set aside."""
        if not self.given:
            return recognise
        taken = {recognise(name) or name for name in self.given}
        if taken & {"lane_capacity", "link_capacity"}:
            taken.add("capacity")

        def recognised(heading: str) -> str | None:
            if name := self._names.get(keys.folded(heading)):
                return recognise(name) or name
            proper = recognise(heading)
            return f"unmapped_{heading}" if (proper or keys.folded(heading)) in taken else proper

        return recognised

    def header_among(self, rows: list[list[str]]) -> int:
        """The row with the most of the user's headings, or else the most cells. It must have them all."""
        scores = [(len(self._names.keys() & map(keys.folded, row)), sum(map(bool, row))) for row in rows]
        index = scores.index(max(scores))
        # A heading that holds a separator is cut up here, so it is left to the reader.
        self._check(rows[index], [name for name, own in self.given.items() if not set(own) & set(",;|")])
        return index

    def _check(self, headings: Sequence[str], names: Iterable[str]) -> None:
        found = set(map(keys.folded, headings))
        for name in names:
            if keys.folded(heading := self.given[name]) not in found:
                raise InputError(f"{KEY}.{name}", unknown("column", heading, filter(None, headings)))

    def check_read(self, sheet: Sheet, read: set[str], kind: str) -> None:
        """`read` are the columns that a reader of this `kind` of file knows."""
        self._check(sheet.headings, self.given)
        for name in sorted(self.given.keys() - read - {"capacity", "lane_capacity", "link_capacity", *TAGS}):
            choices = ", ".join(own for own in _NAMES if own in read)
            raise InputError(f"{KEY}.{name}", f"{kind} has no such column; choose from {choices}")
