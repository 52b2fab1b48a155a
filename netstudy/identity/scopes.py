"""What the names in a function stand for. Comparing a function and sending it both go by this."""

import inspect
import re
import sys
import types
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from netstudy.identity import origins
from netstudy.identity.uses import Chain, Import, uses_of

_RUN_TEXT = {"eval", "exec", "globals"}
# The names through which code finds other code, reads its process's settings, and reads files.
_LOOKUPS = re.compile(
    r"__import__|import_module|__subclasses__|__globals__|f_globals|argv|environ|getenv"
    r"|read(_\w+|lines?)?|load(txt|mat)?|genfromtxt|fromfile|open_\w+"
)


class Member(NamedTuple):
    module: types.ModuleType
    name: str

    @property
    def value(self) -> object:
        return vars(self.module)[self.name]


def members_along(value: object, chain: Chain) -> list[Member]:
    """As far as the attributes lead through the user's modules. What comes last is used as a whole."""
    members = []
    for name in chain:
        if not (isinstance(value, types.ModuleType) and name in vars(value) and origins.is_user_namespace(value)):
            break
        members.append(Member(value, name))
        value = members[-1].value
    return members


def library_setting(value: object, chain: Chain) -> object:
    """What the attributes lead to in an installed package, if the user may have set it: a number, text or own code."""
    for name in chain:
        if isinstance(value, types.ModuleType):
            value = None if value is sys or name.startswith("__") else vars(value).get(name)
    is_users = isinstance(value, types.FunctionType | type) and origins.is_user_module(value.__module__)
    return value if is_users or isinstance(value, int | float | str) else None


def outer_values(function: types.FunctionType) -> Iterator[tuple[str, object]]:
    """The globals and the variables of enclosing functions that it reads."""
    # A class statement reads `__name__`, which differs between a script and a module.
    for name in sorted(uses_of(function.__code__).globals - {"__name__"}):
        if name in function.__globals__:
            yield name, function.__globals__[name]
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # an empty cell
            yield name, cell.cell_contents


def defaults(function: types.FunctionType) -> dict[str, object]:
    code = function.__code__
    names, values = code.co_varnames[: code.co_argcount], function.__defaults__ or ()
    last_first = zip(reversed(names), reversed(values), strict=False)
    return dict(last_first) | (function.__kwdefaults__ or {})


def imported(function: types.FunctionType, statement: Import) -> types.ModuleType | None:
    """What an import inside the function gives, if that is the user's. Installed packages are not loaded."""
    top = statement.module.partition(".")[0]
    if not statement.level and not origins.exists(top):
        raise ModuleNotFoundError(f"no module named {top}")
    if not statement.level and not origins.is_user_module(top):
        return None
    try:
        return __import__(statement.module, function.__globals__, None, statement.names, statement.level)
    except (Exception, SystemExit) as error:
        raise ImportError(f"{type(error).__name__}: {error}") from None


def _text_runners(function: types.FunctionType) -> set[str]:
    """The built-ins with which it may read any global of its module."""
    return (uses_of(function.__code__).globals & _RUN_TEXT) - function.__globals__.keys()


def uses_module_table(function: types.FunctionType) -> bool:
    return any(chain[:1] == ("modules",) for chain in uses_of(function.__code__).chains.get("sys", ()))


def lookups_by_text(function: types.FunctionType) -> list[str]:
    """The ways in which it finds things that its code does not name."""
    words = filter(_LOOKUPS.fullmatch, uses_of(function.__code__).words)
    return [*_text_runners(function), *words, *["sys.modules"] * uses_module_table(function)]


def home_read_by_text(function: types.FunctionType) -> types.ModuleType | None:
    """Its module, if it may read any global there. A script or a notebook holds too much else to be taken whole."""
    home = sys.modules.get(function.__globals__.get("__name__", "__main__"))
    is_module = home is not None and home.__name__ != "__main__" and vars(home) is function.__globals__
    return home if is_module and _text_runners(function) else None


def arguments_of(function: Callable[..., object]) -> Mapping[str, inspect.Parameter]:
    """Those of a built-in, such as numpy.sin, are not known, so it seems to take any."""
    try:
        return inspect.signature(function).parameters
    except ValueError:
        return inspect.signature(lambda *arguments, **keywords: None).parameters
