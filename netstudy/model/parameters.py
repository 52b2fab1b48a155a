"""Named constants, which may be defined by one another and by swept values."""

import graphlib
from collections.abc import Iterable, Mapping

from netstudy.base import keys
from netstudy.errors import InputError, quoted, unknown
from netstudy.expressions.parser import canonical_name
from netstudy.model.formula import Formula, Value, number, read_value
from netstudy.model.settings import SETTINGS

VARIABLES = ("u", "x", "t", "pi")


def check_name(name: str, key: str) -> str:
    """The canonical form of a name that the user gives to a parameter."""
    canonical = canonical_name(name)
    if not canonical.isidentifier() or canonical in ("and", "or", "not"):
        raise InputError(key, f"{quoted(name)} cannot stand in an expression; use letters, digits and _")
    if canonical in VARIABLES or canonical in SETTINGS or canonical.casefold() == "pi":
        raise InputError(key, f"{quoted(name)} already has a meaning; choose another name")
    return canonical


class Parameters:
    """The `[parameters]` table, and `t_end`, which expressions may use as well."""

    def __init__(self, table: object, t_end: Value | None) -> None:
        given: dict[str, Value] = {} if t_end is None else {"t_end": t_end}
        for name, value in keys.named(table, "parameters").items():
            canonical = check_name(name, "parameters")
            if canonical in given:
                raise InputError("parameters", f"{quoted(name)} is given twice; remove one")
            given[canonical] = read_value(value, f"parameters.{name}")
        needs = {name: value.names if isinstance(value, Formula) else () for name, value in given.items()}
        try:
            order = list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            circle = " -> ".join(error.args[1])
            raise InputError("parameters", f"defined in a circle: {circle}; give one a number") from None
        self.definitions = {name: given[name] for name in order if name in given}

    def reached(self, formulas: Iterable[Formula], swept: Iterable[str]) -> set[str]:
        """Every name that `formulas` depend on. A swept name hides the definition of that name."""
        names = {name for formula in formulas for name in formula.names}
        hidden = set(swept)
        for name, value in reversed(self.definitions.items()):
            if name in names and name not in hidden and isinstance(value, Formula):
                names |= value.names
        return names

    def fixed_number(self, given: object, key: str) -> object:
        """An expression's value, where it must be the same for every case. Anything else is left as it is."""
        value = read_value(given, key) if isinstance(given, str) else given
        if isinstance(value, Formula):
            known = self.values({})
            for name in sorted(value.names - known.keys()):
                raise InputError(key, unknown("fixed parameter", name, known))
            return number(value, known)
        return value

    def values(self, swept: Mapping[str, float]) -> dict[str, float]:
        """All the values that can be worked out from `swept`."""
        values = dict(swept)
        for name, value in self.definitions.items():
            if name not in values and (isinstance(value, float) or value.names <= values.keys()):
                values[name] = number(value, values)
        return values
