"""The settings of a problem that a sweep may vary by name, and the values that they accept."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from netstudy.base import keys
from netstudy.base.plugins import found_in
from netstudy.errors import InputError, LimitError
from netstudy.junctions.junction import Junction
from netstudy.model.formula import finite, positive
from netstudy.schemes.scheme import Scheme

SCHEMES: dict[str, Scheme] = found_in("netstudy.schemes", "SCHEME")
JUNCTIONS: dict[str, Junction] = found_in("netstudy.junctions", "JUNCTION")
WORD_SETTINGS = ("initial", "scheme", "junction")
SETTINGS = ("level", "cfl", "t_end", *WORD_SETTINGS)
MAX_LEVEL = 40


class Reference(NamedTuple):
    """What errors are measured against: "exact", "level" or "front-tracking"."""

    kind: str
    level: int = 0
    tolerance: float = 0.01

    def __str__(self) -> str:
        details = {"level": f" {self.level}", "front-tracking": f", tolerance {self.tolerance:g}"}
        return self.kind + details.get(self.kind, "")


def read_reference(given: object) -> Reference | None:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        return Reference(keys.choice(given, "reference", ("exact", "front-tracking"), "reference"))
    table = keys.keyed(given, "reference", ("level", "tolerance"))
    if len(table) != 1:
        raise InputError("reference", "give either { level = 15 } or, for front tracking, { tolerance = 0.01 }")
    if "level" in table:
        return Reference("level", level=checked("level", table["level"], "reference.level"))
    key = "reference.tolerance"
    return Reference("front-tracking", tolerance=positive(finite(table["tolerance"], key), key))


def checked(setting: str, given: object, key: str, own_schemes: Collection[str] = ()) -> Any:
    """A value of any setting but `initial`, in its proper form."""
    if setting in ("scheme", "junction"):
        choices = [*SCHEMES, *own_schemes] if setting == "scheme" else list(JUNCTIONS)
        return given if isinstance(given, str) and given in choices else keys.choice(given, key, choices, setting)
    value = finite(given, key)
    if setting == "level":
        if value > MAX_LEVEL:
            raise LimitError(key, f"level {value:g} is over the limit of {MAX_LEVEL}; use a lower one")
        if value < 0 or not value.is_integer():
            raise InputError(key, f"the value is {value:g}; a level is a whole number from 0 up")
        return int(value)
    if setting == "cfl" and value > 0.5:
        raise InputError(key, f"{value:g} is over the stable limit of the half cells; use 0.5 or less")
    return positive(value, key)
