"""A CSV list of cases: a column for each parameter, and a row for each case."""

import difflib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from netstudy.errors import quoted
from netstudy.expressions.parser import canonical_name
from netstudy.files.spreadsheet import Sheet


def read_cases(path: Path, known: Collection[str], notes: list[str]) -> dict[str, list[Any]]:
    """The columns by name. A heading that differs from one of `known` only in letter case means that one."""

    def recognise(heading: str) -> str | None:
        if canonical_name(heading) in known:
            return heading
        alike = [name for name in known if name.casefold() == canonical_name(heading).casefold()]
        return alike[0] if len(alike) == 1 else None

    choices = ", ".join(sorted(known))
    sheet = Sheet(path, notes, recognise)
    columns: dict[str, list[Any]] = {}
    for name in sheet.columns:
        cells = list(zip(sheet.texts(name), sheet.lines, strict=True))
        if known and recognise(name) is None:
            # A column of numbers, or one with nearly a parameter's name, was meant to have an effect.
            has_numbers = any(sheet.number(*cell) is not None for cell in cells)
            if has_numbers or difflib.get_close_matches(name.casefold(), known, cutoff=0.7):
                problem = f"nothing uses the column {quoted(name)}; remove it, or name it one of {choices}"
                raise sheet.error(sheet.header_line, problem)
            notes.append(f"{path.name}: the column {quoted(name)} is not used")
            continue
        columns[name] = [_cell(sheet, name, *cell) for cell in cells]
    if not columns:
        raise sheet.error(sheet.header_line, f"no column names a parameter; choose from {choices}")
    first_lines: dict[tuple[Any, ...], int] = {}
    for line, row in zip(sheet.lines, zip(*columns.values(), strict=True), strict=True):
        if first_lines.setdefault(row, line) != line:
            raise sheet.error(line, f"the same case as on line {first_lines[row]}; remove one")
    return columns


def _cell(sheet: Sheet, name: str, text: str, line: int) -> Any:
    if not text:
        raise sheet.error(line, f"{name} is blank; fill it in, or remove the row")
    value = sheet.number(text, line)
    if value is None and text[0] + text[-1] == "()" and sheet.number(text[1:-1], line) is not None:
        raise sheet.error(line, f"{text} may be a negative number; write it with a minus or without brackets")
    if value is None:
        return {"true": True, "false": False}.get(text.casefold(), text)
    return int(value) if text.removeprefix("-").isdecimal() else value
