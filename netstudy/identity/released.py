"""The fingerprint of version 0.1.0, kept to recognise the stores that it wrote. Its digests must never change."""

import dis
import enum
import functools
import inspect
import pickle
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from netstudy.base.digest import digest
from netstudy.identity import own
from netstudy.identity.fingerprint import Fingerprint
from netstudy.identity.released_networks import earlier_forms

_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
_SHOWN_BY_REPR = (type(None), bool, int, float, complex, str, bytes, range, slice, PurePath, enum.Enum)
_VALUE_MODULES = {"datetime", "decimal", "fractions", "re"}
# Our classes as they were then.
_TUPLES = {
    "Link": ("tail", "head", "length", "alpha", "speed"),
    "EdgeSpec": ("name", "tail", "head", "length", "alpha", "speed", "flux", "left", "right", "scaled"),
    "Reference": ("kind", "level", "tolerance"),
}
_ATTRIBUTES = {
    "Problem": (
        *("_network", "_edges", "_vertices", "_initial", "_exact", "_reference"),
        *("_numbers", "_scheme", "_junction", "_parameters", "_times"),
    ),
    "Network": ("links", "zones", "positions", "notes"),
    "Formula": ("key", "variable", "names", "source", "keywords"),
    "DataSpec": ("profiles", "vertices"),
    "ProfileSpec": ("breaks", "values"),
    "Parameters": ("definitions",),
}


def released_text(function: object) -> str:
    """What stood for a callable in the definition of a problem."""
    return "Python code " + digest(repr(sorted(ReleasedFingerprint(function).parts.items())))


def _is_user_module(name: str | None) -> bool:
    """Whether a module is the user's own work, as opposed to Python's, an installed package's or ours."""
    if name is None or name == "__main__" or name not in sys.modules:
        return True
    file = getattr(sys.modules[name], "__file__", None)
    if file is None or name.partition(".")[0] == "netstudy" or not file.endswith(".py"):
        return False
    path = Path(file)
    return not (_LIBRARY_FOLDERS & set(path.parts) or path.is_relative_to(sysconfig.get_path("stdlib")))


class ReleasedFingerprint:
    """Digests of a callable's code and of the values and user code that it reaches, by name."""

    def __init__(self, root: object, network_form: int = 0) -> None:
        self._root, self._network_form, self._network_forms = root, network_form, 0
        self.parts: dict[str, str] = {}
        self._modules: set[str] = set()
        self._read: set[int] = set()
        self._passed_over: set[str] = set()
        # The objects are kept so that their ids are not reused.
        self._described: dict[int, tuple[object, str]] = {}
        self.parts["code"] = digest(self._describe(root, follow=True))

    def variants(self) -> Iterator["ReleasedFingerprint"]:
        """Itself, then with each other form that the networks which it reaches may have had."""
        yield self
        yield from (ReleasedFingerprint(self._root, form) for form in range(1, self._network_forms))

    def unseen(self, today: Fingerprint) -> list[str]:
        """What the callable reaches that these digests say nothing of."""
        code = {name for name, value in today.walk.user_code if id(value) not in self._read}
        modules = {f"the module {name}" for name in today.modules - self._modules}
        return sorted({f"some of {name}" for name in code} | modules | self._passed_over)

    def _describe(self, value: Any, follow: bool = False) -> str:
        if isinstance(value, _SHOWN_BY_REPR):
            return repr(value)
        if id(value) not in self._described:
            self._described[id(value)] = value, "itself"
            self._described[id(value)] = value, digest(self._describe_new(value, follow))
        return self._described[id(value)][1]

    def _describe_new(self, value: Any, follow: bool) -> str:
        describe = self._describe
        if own.is_ours(type(value)) and type(value).__name__ in _TUPLES | _ATTRIBUTES:
            return self._as_it_was(value)
        if isinstance(value, np.ndarray | np.generic):
            if type(value).__name__ == "MaskedArray":
                self._passed_over.add("what a masked array hides")
            content = describe(value.tolist()) if value.dtype.kind in "OT" else digest(value.tobytes())
            return f"{value.dtype}{value.shape}{content}"
        if isinstance(value, Mapping) and type(value).__module__ != "os":
            return repr([(describe(key), describe(item)) for key, item in value.items()])
        if isinstance(value, set | frozenset):
            return repr(sorted(map(describe, value)))
        if isinstance(value, list | tuple):
            return repr([describe(item) for item in value])
        if isinstance(value, functools.partial):
            return describe(value.func, follow) + describe((value.args, sorted(value.keywords.items())))
        if isinstance(value, types.MethodType):
            return describe(value.__func__, follow) + describe(value.__self__)
        if isinstance(value, property):
            return describe(value.fget)
        if isinstance(value, functools.cached_property):
            return describe(value.func)
        if isinstance(value, types.ModuleType):
            return value.__name__
        if isinstance(value, types.FunctionType) and (self._is_users(value) or follow):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value) if self._is_users(value) else value.__qualname__
        for wrapped in ("__wrapped__", "py_func", "pyfunc"):  # caches, Numba, numpy.vectorize
            if inner := inspect.getattr_static(value, wrapped, None):
                return describe(getattr(value, wrapped, inner), follow)
        return self._instance(value)

    def _as_it_was(self, value: Any) -> str:
        """One of our objects in its layout of then. A field that is newer counts only if it says something."""
        kind, fields = type(value), own.fields_of(value) or vars(value).copy()
        names = _TUPLES.get(kind.__name__) or _ATTRIBUTES[kind.__name__]
        state = {name: fields.pop(name.lstrip("_"), None) for name in names}
        if kind.__name__ == "Network":  # what a reader now keeps besides the links changes no number
            forms = list(earlier_forms(value))
            self._network_forms = len(forms)
            state |= forms[self._network_form]
        else:
            state |= {name: member for name, member in fields.items() if not own.is_unset(value, name, member)}
        if kind.__name__ in _TUPLES:
            return repr([self._describe(member) for member in state.values()])
        return self._describe((kind, ((kind,), state)))

    def _is_users(self, value: Any) -> bool:
        self._modules.add(value.__module__)
        return _is_user_module(value.__module__)

    def _function(self, function: types.FunctionType) -> str:
        self._read.add(id(function))
        if vars(function).keys() - {"__wrapped__"}:
            self._passed_over.add(f"the attributes of {function.__name__}")
        uses = sorted(set(_names(function.__code__)))
        names, scope = [name for name, _ in uses], function.__globals__
        reached = {name: scope[name] for name, is_global in uses if is_global and name in scope}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # an empty cell
                reached[name] = cell.cell_contents
        for name, value in reached.items():
            self._record(name, value, names)
        defaults = self._describe((function.__defaults__, function.__kwdefaults__))
        return self._code(function.__code__) + defaults

    def _record(self, name: str, value: object, attributes: list[str]) -> None:
        if isinstance(value, types.ModuleType) and _is_user_module(value.__name__) and name.count(".") < 4:
            self._modules.add(value.__name__)
            for attribute in dict.fromkeys(attributes):
                if attribute in vars(value):
                    self._record(f"{name}.{attribute}", vars(value)[attribute], attributes)
        text = self._describe(value)
        # Two functions may each have a value of this name.
        self.parts[f"value of {name}"] = digest(self.parts.get(f"value of {name}", "") + text)

    def _code(self, code: types.CodeType) -> str:
        if code.co_exceptiontable and "CHECK_EXC_MATCH" in {step.opname for step in dis.get_instructions(code)}:
            self._passed_over.add("which statements stand inside a try")
        # Constants go in by value, so that docstrings, comments and line numbers stay out.
        steps = [
            (step.opname, self._code(step.argval) if inspect.iscode(step.argval) else self._argument(step))
            for step in dis.get_instructions(code)
            if step.opname not in ("NOP", "EXTENDED_ARG")
        ]
        return repr((code.co_varnames[: code.co_argcount + code.co_kwonlyargcount], steps))

    def _argument(self, step: dis.Instruction) -> str:
        if step.opname == "KW_NAMES" and not isinstance(step.argval, tuple):
            self._passed_over.add("the names of keyword arguments")
        return self._describe(step.argval) if step.opcode in dis.hasconst else repr(step.argval)

    def _class(self, kind: type) -> str:
        self._read.add(id(kind))
        members = {
            name: member
            for name, member in sorted(vars(kind).items())
            if not name.startswith(("__", "_abc")) or name in ("__init__", "__post_init__", "__call__")
        }
        return self._describe((members, kind.__bases__))

    def _instance(self, value: Any) -> str:
        kind = type(value)
        package = kind.__module__.partition(".")[0]
        if self._is_users(kind) or package in ("netstudy", "argparse", "types", "scipy"):
            with suppress(TypeError, pickle.PicklingError):
                return self._describe((kind, value.__reduce_ex__(4)[1:3]))
        if package in _VALUE_MODULES:
            return repr(value)
        if package in ("pandas", "xarray") and hasattr(value, "to_dict"):
            return self._describe(value.to_dict())
        is_bound = not isinstance(getattr(value, "__self__", None), types.ModuleType | None)
        if (is_bound or not hasattr(value, "__name__")) and kind.__name__ not in ("_tuplegetter", "Logger"):
            self._passed_over.add(f"the state of a {kind.__qualname__}")
        return f"{kind.__qualname__} {getattr(value, '__name__', '')}"


def _names(code: types.CodeType) -> Iterator[tuple[str, bool]]:
    """The names in the code, and whether each is a global's rather than an attribute's."""
    for step in dis.get_instructions(code):
        if step.opcode in dis.hasname:
            yield step.argval, step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    for constant in code.co_consts:
        if inspect.iscode(constant):
            yield from _names(constant)
