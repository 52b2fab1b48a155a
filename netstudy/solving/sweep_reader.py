"""The names and labels of a problem's sweep, in their proper form."""

from collections.abc import Mapping

from netstudy.base import keys
from netstudy.errors import InputError, unknown
from netstudy.model import settings
from netstudy.model.data import UNNAMED
from netstudy.model.problem import Problem, statement_of


class SweepReader:
    def __init__(self, problem: Problem) -> None:
        stated = statement_of(problem)
        self.parameters, self.sets = stated.parameters, stated.initial.keys() - {UNNAMED}
        self.schemes = stated.schemes
        self.names = {*settings.SETTINGS, *(name for formula in stated.formulas() for name in formula.names)}

    def respelt(self, sweep: Mapping[str, object]) -> dict[str, object]:
        """With "CFL" as "cfl", unless an expression uses that very name."""
        proper = {}
        for name, spec in sweep.items():
            is_setting = name not in self.names and keys.folded(name) in settings.SETTINGS
            proper[keys.folded(name) if is_setting else name] = spec
        if len(proper) < len(sweep):
            raise InputError("sweep", "an axis is given twice, in two spellings; remove one")
        return proper

    def label(self, name: str, label: object, key: str) -> object:
        """A `LabelReader`."""
        if name == "initial":
            if str(label).strip() not in self.sets:
                raise InputError(key, unknown("set of initial data", label, self.sets))
            return str(label).strip()
        if name not in settings.WORD_SETTINGS:
            label = self.parameters.fixed_number(label, key)
        if isinstance(label, bool):
            raise InputError(key, "expected numbers, not true or false; use 1 and 0")
        return settings.checked(name, label, key, self.schemes) if name in settings.SETTINGS else label
