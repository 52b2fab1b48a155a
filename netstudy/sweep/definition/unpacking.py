"""How a worker puts the user's code together again. Its modules are private to the task, and not in `sys.modules`."""

import builtins
import functools
import importlib.util
import os
import socket
import types
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from netstudy.identity.randomness import reseed_shared
from netstudy.sweep.definition import pools


class Importer:
    """Gives the import statements in the user's functions the modules that were sent with them."""

    def __init__(self) -> None:
        self.modules: dict[tuple[str, bool], types.ModuleType] = {}
        self.builtins = vars(builtins) | {"__import__": self}

    def __reduce__(self) -> tuple[object, ...]:
        return Importer, ()

    def __call__(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, object] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> types.ModuleType:
        # Compiled code passes a list, and then looks in sys.modules.
        if not isinstance(fromlist, list):
            key = import_key(name, globals or {}, fromlist, level)
            if key in self.modules:
                return self.modules[key]
        return __import__(name, globals, locals, fromlist, level)


def import_key(name: str, scope: Mapping[str, Any], names: Sequence[str] | None, level: int) -> tuple[str, bool]:
    """The full name of the module, and whether the statement is a `from`."""
    return importlib.util.resolve_name("." * level + name, scope.get("__package__")), bool(names)


class FunctionState(NamedTuple):
    """cloudpickle's state of a function with its way to set it, and the modules that the function imports."""

    set_state: Callable[[types.FunctionType, object], None]
    state: object
    importer: Importer
    imports: dict[tuple[str, bool], types.ModuleType]


def new_module(notes: dict[str, object]) -> types.ModuleType:
    module = types.ModuleType("")
    vars(module).update(notes)
    return module


def code_of_file(code: types.CodeType, file: str) -> types.CodeType:
    return code.replace(co_filename=file)


def new_cached_property(kind: "type[functools.cached_property[object]]") -> object:
    made = object.__new__(kind)
    functools.cached_property.__init__(made, same)
    return made


def new_cell() -> types.CellType:
    return types.CellType()


def same(value: object, *_: object) -> object:
    """The other arguments are there for what unpacking them does."""
    return value


def fill_module(module: types.ModuleType, members: dict[str, object]) -> None:
    vars(module).update(members)


def new_function(
    code: types.CodeType, home: types.ModuleType, cells: tuple[types.CellType, ...], importer: Importer
) -> types.FunctionType:
    vars(home)["__builtins__"] = importer.builtins
    return types.FunctionType(code, vars(home), closure=cells)


def fill_function(function: types.FunctionType, sent: FunctionState) -> None:
    sent.set_state(function, sent.state)
    function.__globals__["__builtins__"] = sent.importer.builtins
    sent.importer.modules |= sent.imports


def new_cache(parameters: dict[str, Any]) -> object:
    """The cache exists before its function does, since that may call it."""

    def forward(*arguments: Hashable, **keywords: Hashable) -> object:
        return cached.__wrapped__(*arguments, **keywords)

    cached = functools.lru_cache(**parameters)(forward)
    return cached


def fill_cache(cached: object, attributes: dict[str, object]) -> None:
    vars(cached).update(attributes)


def this_process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


def arrived(task: object, driver: tuple[str, int], start_method: str | None, code: list[object]) -> object:
    """`code` has the functions and classes that came by value."""
    if driver != this_process():
        reseed_shared()
        pools.allow_pools(start_method)
    pools.register(task, code)
    return task
