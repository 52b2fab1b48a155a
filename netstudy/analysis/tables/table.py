"""A table, and how it is written as text, Markdown, CSV and LaTeX. In each, what a user wrote stays text."""

import csv
import io
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from rich.cells import cell_len

from netstudy.errors import printable

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau "
    "upsilon phi chi psi omega"
)
_LATEX = {symbol: "\\" + symbol for symbol in "&%$#_{}"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "−": "$-$", "Δ": r"$\Delta$"}
_LATEX |= {symbol: "{" + symbol + "}" for symbol in "[]*"}
_LATEX |= {chr(ord("α") + i): "o" if name == "o" else f"$\\{name}$" for i, name in enumerate(_GREEK.split())}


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


def render(tables: Sequence[Table], style: str) -> str:
    writer = {"text": _text, "markdown": _markdown, "csv": _csv, "latex": _latex}[style]
    return "\n\n".join(map(writer, tables))


def shown(cell: Cell) -> str:
    if isinstance(cell, Number):
        return "-" if cell.value != cell.value else format(cell.value, cell.style)
    return printable(cell)


def _flat_columns(table: Table) -> list[str]:
    """For formats with one header row."""
    over = ["", *(f"{heading.title}: " for heading in table.headings for _ in range(2))]
    return [a + b for a, b in zip(over, table.columns, strict=True)] if table.headings else table.columns


def _text(table: Table) -> str:
    rows = [list(map(shown, row)) for row in (table.columns, *table.rows, *table.footers)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def right(text: str, width: int) -> str:
        return " " * (width - cell_len(text)) + text

    top = [" " * widths[0]] if table.headings else []
    for first, heading in zip(range(1, len(widths), 2), table.headings, strict=False):
        room = widths[first] + 2 + widths[first + 1]
        # One more space sets each pair of columns off from the one before.
        extra = 1 + max(0, cell_len(shown(heading.short)) - room)
        widths[first] += extra
        top.append(right(shown(heading.short), room + extra))
    lines = ["  ".join(map(right, row, widths)) for row in rows]
    rule = "-" * cell_len(lines[0])
    if table.footers:
        lines.insert(-len(table.footers), rule)
    return "\n".join(filter(None, [shown(table.caption), "  ".join(top), lines[0], rule, *lines[1:]]))


def _markdown(table: Table) -> str:
    def text(cell: Cell) -> str:
        # Backslashes do not stop every renderer from seeing HTML; entities do.
        escaped = re.sub(r"([\\`*_\[\]|#$~!@]|:(?=/)|(?<=www)\.)", r"\\\1", shown(cell))
        return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    rows = [list(map(text, row)) for row in (_flat_columns(table), *table.rows, *table.footers)]
    rows.insert(1, ["--:"] * len(table.columns))
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([f"Table: {text(table.caption)}", "", *lines] if table.caption else lines)


def _csv(table: Table) -> str:
    def text(cell: Cell) -> str:
        if isinstance(cell, Number):
            if isinstance(cell.value, int):
                return str(cell.value)
            return "" if math.isnan(cell.value) else repr(float(cell.value)).removesuffix(".0")
        # A spreadsheet runs a cell that starts like a formula, and may take a semicolon to start a cell.
        return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", printable(cell))

    output = io.StringIO()
    csv.writer(output, lineterminator="\n").writerows(map(text, row) for row in (_flat_columns(table), *table.rows))
    return output.getvalue().removesuffix("\n")


def _latex(table: Table) -> str:
    def text(cell: Cell) -> str:
        if not isinstance(cell, Number):
            return "".join(_LATEX.get(character, character) for character in printable(cell))
        if cell.value != cell.value:
            return "--"
        if abs(cell.value) == math.inf:
            return r"$\infty$" if cell.value > 0 else r"$-\infty$"
        return "$" + re.sub(r"e([-+]\d+)", lambda power: rf" \cdot 10^{{{int(power[1])}}}", shown(cell)) + "$"

    def line(cells: Sequence[str]) -> str:
        return " & ".join(cells) + r" \\"

    lines = [f"% {printable(table.caption)}"] if table.caption else []
    lines += [r"% needs \usepackage{booktabs}", rf"\begin{{tabular}}{{{'r' * len(table.columns)}}}", r"\toprule"]
    if table.headings:
        lines.append(line(["", *(rf"\multicolumn{{2}}{{c}}{{{text(h.title)}}}" for h in table.headings)]))
        lines.append(" ".join(rf"\cmidrule(lr){{{2 * i + 2}-{2 * i + 3}}}" for i in range(len(table.headings))))
    lines += [line([text(name).replace("L1 error", "$L^1$ error") for name in table.columns]), r"\midrule"]
    lines += [line(list(map(text, row))) for row in table.rows]
    lines += [r"\midrule"] if table.footers else []
    lines += [line([text(label).replace("-", "--"), *map(text, cells)]) for label, *cells in table.footers]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])
