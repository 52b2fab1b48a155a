"""Checks on the nested tables of a study, whether they came from TOML or from Python."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeGuard

from netstudy.errors import InputError, quoted, unknown


def join(key: str, name: str) -> str:
    return f"{key}.{name}" if key else name


def folded(word: object) -> str:
    """A keyword without the differences of case, spacing and hyphens that mean nothing."""
    return re.sub(r"[\s_\-–−]+", "_", str(word).strip().casefold())


def choice(value: object, key: str, choices: Collection[str], kind: str = "value") -> str:
    for option in choices:
        if folded(option) == folded(value):
            return option
    raise InputError(key, unknown(kind, value, choices))


def named(value: object, key: str) -> dict[str, Any]:
    """A table whose keys are the user's own names."""
    if not isinstance(value, Mapping):
        raise InputError(key, f"expected a table such as {{ name = ... }}, not {quoted(value)}")
    table = {}
    for raw, item in value.items():
        name = name_of(raw, key)
        if name in table:
            raise InputError(key, f"{quoted(name)} is given twice; remove one")
        table[name] = item
    return table


def keyed(value: object, key: str, allowed: Collection[str]) -> dict[str, Any]:
    """A table whose keys are keywords, in their proper spelling. None stands for "not given"."""
    table = {}
    for raw, item in named(value, key).items():
        word = raw if raw in allowed else choice(raw, key, allowed, "key")
        if word in table:
            raise InputError(join(key, word), "given twice; remove one")
        if item is not None:
            table[word] = item
    return table


def name_of(value: object, key: str) -> str:
    if isinstance(value, bool) or not (isinstance(value, str) or hasattr(value, "__index__")):
        raise InputError(key, f'expected a name such as "v", not {quoted(value)}')
    name = str(value).strip()
    if not name:
        raise InputError(key, "a name is empty; write one, or leave the key out")
    return name


def is_list(value: object) -> TypeGuard[Iterable[object]]:
    scalar_array = getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not scalar_array and not isinstance(value, str | bytes | Mapping)


def listed(value: object, key: str) -> list[object]:
    if not is_list(value):
        raise InputError(key, f"expected a list such as [1, 2], not {quoted(value)}")
    return list(value)


def flag(value: object, key: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(key, f"expected true or false without quotes, not {quoted(value)}")
    return value


def count(value: object, key: str) -> int:
    if type(value) is not int or value < 1:
        raise InputError(key, f"the value is {quoted(value)}; give a whole number from 1 up")
    return value


def natural_order(name: str) -> tuple[list[int | str], str]:
    """A sort key that puts out2 before out10."""
    parts = re.split(r"([0-9]{1,18})", name)
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name
