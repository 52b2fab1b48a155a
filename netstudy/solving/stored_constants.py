"""What the definition of a stored problem says of its constants, for when they become axes."""

import copy
import math
from collections.abc import Collection

from netstudy.errors import InputError
from netstudy.expressions.parser import canonical_name
from netstudy.identity.released import released_text
from netstudy.model import settings
from netstudy.model.binding import Binding
from netstudy.model.data import UNNAMED
from netstudy.model.definition import data_identity
from netstudy.model.formula import Formula, by_bytecode, number
from netstudy.store.definitions import PARAMETER, Definition, is_compared, number_in
from netstudy.store.labels import Label
from netstudy.sweep.definition.columns import column_of_objects
from netstudy.sweep.definition.task import Freed


def constants_of(binding: Binding) -> dict[str, Label]:
    """The parameters and settings that are the same in every case."""
    problem, found = binding.problem, dict[str, Label](binding.words)
    values = problem.parameters.values({})
    for name, value in (problem.parameters.definitions | binding.numbers).items():
        needs = problem.parameters.reached([value], binding.swept) if isinstance(value, Formula) else set()
        if not needs & binding.swept and (name in settings.SETTINGS or name in values):
            found[name] = _label(name, number(value, values))
    if len(problem.initial) == 1 and UNNAMED not in problem.initial:
        found["initial"] = next(iter(problem.initial))
    return {name: value for name, value in found.items() if name not in binding.swept}


def freed(binding: Binding, stored: Definition, names: Collection[str]) -> Freed:
    """The definition without the entries that are now swept, and the labels that they stood for."""
    sections = {name: dict(section) for name, section in stored.items()}
    labels: dict[str, Label | None] = {}
    for name in names:
        if name == "initial":
            labels[name] = _freed_initial(binding, sections)
        elif name in settings.WORD_SETTINGS:
            labels[name] = sections[""].pop(name, None)
        else:
            labels[name] = _old_number(binding, stored, canonical_name(name))
    for section in sections.values():
        for name in names:
            section.pop(_key(canonical_name(name)), None)
    return Freed(sections, {name: column_of_objects([label]) for name, label in labels.items() if label is not None})


def _key(name: str) -> str:
    return name if name in settings.SETTINGS else PARAMETER + name


def _label(name: str, value: float) -> Label:
    return int(value) if value.is_integer() and abs(value) < 2**53 and name != "cfl" else value


def _old_number(binding: Binding, stored: Definition, name: str) -> Label | None:
    """None if it was not one number for all cases."""
    key, scopes = _key(name), [stored[""] | own for title, own in stored.items() if is_compared(title)]
    values = {number_in(scope[key], scope).item() for scope in scopes if key in scope}
    if not values:  # no stored case depends on it, so any place is right
        values = {binding.problem.parameters.values({}).get(name, math.nan)}
    return None if len(values) > 1 or math.isnan(value := values.pop()) else _label(name, value)


def _freed_initial(binding: Binding, sections: Definition) -> str | None:
    """A store does not name its only set of data, so it is today's first that says the same."""
    common, unswept = sections[""], copy.copy(binding)
    unswept.swept = binding.swept - {"initial"}
    data = {key: text for key, text in common.items() if key.partition(".")[0] in ("initial", "exact")}
    for name in (name for name in binding.problem.initial if name != UNNAMED):
        for spell in (by_bytecode, released_text):
            try:
                entries = data_identity(unswept, name, spell)
            except InputError:  # it has no exact solution
                continue
            if data == {key: text for key, text in entries.items() if not key.startswith(PARAMETER)}:
                own = data_identity(binding, name, by_bytecode)
                sections[f"initial={name}"] = {key: common.get(key, text) for key, text in own.items()}
                sections[""] = {key: text for key, text in common.items() if key not in data}
                return name
    return None
