"""Our own objects, such as a `Problem` that a function closes over, by what they state and not by their layout."""

import dataclasses
from typing import Any

# These change no number, and a later version may word them differently.
_REMARKS = {"Network": ("notes", "corrections"), "Problem": ("notes",), "Series": ("file", "notes")}


def is_ours(kind: type) -> bool:
    return str(kind.__module__).partition(".")[0] == "netstudy"


def fields_of(value: object) -> dict[str, object] | None:
    """By name, with no leading underscore, and with a `_statement` spread out. None if it is no record."""
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return dict(zip(value._fields, value, strict=True))
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if type(value).__name__ in ("Problem", "Parameters"):
        if "_statement" in vars(value):
            return fields_of(vars(value)["_statement"])
        return {name.lstrip("_"): member for name, member in vars(value).items()}
    return None


def is_unset(value: object, name: str, member: object) -> bool:
    """Whether a field says nothing, as one that a later version adds does for an older program."""
    if name in _REMARKS.get(type(value).__name__, ()):
        return True
    if member is None or (isinstance(member, tuple | list | dict | frozenset | str) and not member):
        return True
    if type(member).__name__ == "VertexSpecs" and isinstance(member, tuple):
        return not any(member)
    record = getattr(value, "_statement", value)
    defaults = dict(getattr(record, "_field_defaults", {}))
    if dataclasses.is_dataclass(record):
        defaults = {field.name: field.default for field in dataclasses.fields(record)}
    return isinstance(member, bool | int | float | str) and member == defaults.get(name)


def statement_of(value: Any) -> list[object] | None:
    """The fields that say something, as names and values by turns."""
    kind = type(value).__name__
    if kind == "Formula":  # an expression's text is what the stores of problems rest on, too
        return [value.variable, value.source if callable(value.source) else str(value)]
    fields = fields_of(value)
    if fields is None:
        return None
    return [part for name in sorted(fields) if not is_unset(value, name, fields[name]) for part in (name, fields[name])]
