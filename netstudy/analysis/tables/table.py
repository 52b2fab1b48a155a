"""What a table is made of, in any format."""

from collections.abc import Sequence
from typing import NamedTuple


class Number(NamedTuple):
    value: float
    style: str = ".6g"


class Heading(NamedTuple):
    """Over a pair of columns. `short` is for narrow terminals."""

    title: str
    short: str


Cell = str | Number


class Table(NamedTuple):
    """`headings`, if any, stand over the columns after the first."""

    columns: list[str]
    rows: Sequence[Sequence[Cell]]
    headings: Sequence[Heading] = ()
    footers: Sequence[Sequence[Cell]] = ()
    caption: str = ""
