"""A task as bytes. The user's own modules go by value, so workers run the very code that was fingerprinted."""

import functools
import io
import multiprocessing
import sys
import types
import uuid
import weakref
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import cloudpickle

from netstudy.base.progress import say
from netstudy.errors import InputError
from netstudy.identity import origins, randomness, scopes
from netstudy.identity.uses import Chain, uses_of
from netstudy.sweep.definition import unpacking
from netstudy.sweep.definition.task import Task

_CACHED = type(functools.cache(len))
_PLACE = ("__name__", "__package__", "__path__", "__file__")
_NOT_SENT = ("__builtins__", "__loader__", "__spec__", "__warningregistry__")
# These find a function or a class again by its module's name, which one that was sent by value cannot bear.
_NEED_NAMES = {"pickle", "shelve"}

Recipe = tuple[Any, ...]


class _Call:
    """Arrives as the result of the call, which is made once however often this object is referred to."""

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self.recipe = function, arguments

    def __reduce__(self) -> Recipe:
        return self.recipe


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """If not `complete`, workers load what functions import, and folders with no __init__.py, from their files."""

    def __init__(self, file: io.BytesIO, complete: bool) -> None:
        super().__init__(file)
        self.complete = complete
        self.from_files: set[str] = set()
        self.code: list[object] = []
        self._dispatch_caches: set[int] = set()
        self._needs_names = self._has_imports = False
        self._suffix = uuid.uuid4().hex
        self._importer = unpacking.Importer()
        # Functions share their module's globals and their cells as they do here. The key is the original's id.
        self._shells: dict[int, _Call] = {}

    def reducer_override(self, value: Any) -> object:
        recipe = self._recipe(value)
        if recipe is not NotImplemented and isinstance(value, type | types.FunctionType | _CACHED):
            self.code.append(value)
        return recipe

    def _recipe(self, value: Any) -> object:
        if shared := randomness.shared_name(value):  # a copy would give each worker the same numbers
            return randomness.shared_generator, (shared,)
        # A function under functools.cache would go by name, which a worker cannot look up in a script.
        if isinstance(value, _CACHED) and origins.is_user_module(value.__module__):
            attributes = {name: part for name, part in vars(value).items() if name != "cache_parameters"}
            return unpacking.new_cache, (value.cache_parameters(),), attributes, None, None, unpacking.fill_cache
        if isinstance(value, functools.cached_property) and "lock" in vars(value):  # as in Python 3.11
            attributes = {name: part for name, part in vars(value).items() if name != "lock"}
            return unpacking.new_cached_property, (type(value),), attributes
        if type(value) is weakref.WeakKeyDictionary:  # as singledispatch has
            return type(value), ({} if id(value) in self._dispatch_caches else dict(value),)
        if isinstance(value, types.ModuleType):
            return self._module(value)
        if isinstance(value, types.CodeType):  # cloudpickle drops the file's name, which tracebacks and pdb need
            make, arguments = self.dispatch_table[types.CodeType](value)
            return unpacking.code_of_file, (_Call(make, *arguments), value.co_filename)
        if type(value).__name__ == "_CustomPickled" and type(value).__module__.startswith("numba."):
            return type(value), (value.ctor, self._renamed(value.states))
        if _would_change_class(type(value)):
            return object.__new__, (type(value),), *value.__reduce_ex__(4)[2:]
        recipe = super().reducer_override(value)
        if isinstance(value, types.FunctionType) and recipe is not NotImplemented:
            return self._function(value, recipe)
        return recipe

    def _renamed(self, states: dict[str, Any]) -> dict[str, Any]:
        """Numba would pickle a function apart, with modules by name, and a worker would reuse it by its uuid."""
        return states | {"uuid": states["uuid"] + self._suffix} if "uuid" in states else states

    def _is_sent(self, value: object) -> bool:
        """Whether this is a module that goes by value."""
        if not isinstance(value, types.ModuleType) or value.__name__ == "__main__":
            return False
        if not origins.is_user_namespace(value):
            return False
        if not self.complete and getattr(value, "__file__", None) is None and hasattr(value, "__path__"):
            self.from_files.add(value.__name__)
            return False
        return True

    def _shell(self, scope: Mapping[str, object]) -> _Call:
        """Arrives as an empty module, the same one for all that share these globals."""
        place = {name: scope[name] for name in _PLACE if name in scope}
        if "__path__" in place:
            place["__path__"] = list(scope["__path__"])  # type: ignore[call-overload]
        return self._shells.setdefault(id(scope), _Call(unpacking.new_module, place))

    def _module(self, module: types.ModuleType) -> object:
        if not self._is_sent(module):
            return NotImplemented
        members = {name: member for name, member in vars(module).items() if name not in (*_PLACE, *_NOT_SENT)}
        return unpacking.same, (self._shell(vars(module)),), members, None, None, unpacking.fill_module

    def _used_part(self, value: object, chains: Iterable[Chain]) -> object:
        """Of a module, only the members that are looked up. Any other value as it is."""
        if not self._is_sent(value):
            return value
        fillings = []
        for chain in chains:
            members = scopes.members_along(value, chain)
            if not members:
                return value
            for member in members:
                is_on_the_way = member is not members[-1] and self._is_sent(member.value)
                sent = self._shell(vars(member.value)) if is_on_the_way else member.value
                fillings.append(_Call(unpacking.fill_module, self._shell(vars(member.module)), {member.name: sent}))
        return _Call(unpacking.same, self._shell(vars(value)), *fillings)

    def _function(self, function: types.FunctionType, recipe: Recipe) -> Recipe:
        """cloudpickle's `recipe`, with shared globals and cells, and only the used parts of the user's modules."""
        _, _, state, _, _, set_state = recipe
        _, slots = state
        uses = uses_of(function.__code__)
        for name, value in slots["__globals__"].items():
            slots["__globals__"][name] = self._used_part(value, uses.chains.get(name, {()}))
        submodules = slots["_cloudpickle_submodules"]
        submodules[:] = [module for module in submodules if not self._is_sent(module) or not self.complete]
        imports = {}
        if origins.is_user_module(function.__globals__.get("__name__")):
            imports = self._imports(function)
            if self.complete and (home := scopes.home_read_by_text(function)):
                submodules.append(home)
        if function.__globals__ is vars(functools):
            self._dispatch_caches |= {id(value) for _, value in scopes.outer_values(function)}
        closure = function.__closure__ or ()
        cells = tuple(self._shells.setdefault(id(cell), _Call(unpacking.new_cell)) for cell in closure)
        arguments = function.__code__, self._shell(function.__globals__), cells, self._importer
        sent = unpacking.FunctionState(set_state, state, self._importer, imports)
        return unpacking.new_function, arguments, sent, None, None, unpacking.fill_function

    def _imports(self, function: types.FunctionType) -> dict[tuple[str, bool], Any]:
        uses = uses_of(function.__code__)
        imports: dict[tuple[str, bool], _Call] = {}
        for statement in uses.imports:
            try:
                module = scopes.imported(function, statement)
            except ImportError:  # the fingerprint has warned, and a worker may have it
                continue
            if module is None or not self._is_sent(module):
                continue
            key = unpacking.import_key(statement.module, function.__globals__, statement.names, statement.level)
            if self.complete:
                imports[key] = _Call(unpacking.same, self._used_part(module, statement.chains), imports.get(key))
            else:
                self.from_files.add(key[0])
        self._has_imports |= bool(imports)
        self._needs_names |= bool(uses.words & _NEED_NAMES) or scopes.uses_module_table(function)
        if self._has_imports and self._needs_names:
            raise ValueError("pickles need modules that are truly imported")
        return imports


def _would_change_class(kind: Any) -> bool:
    """A pickle calls `__new__` with no arguments. SciPy's `Normal(mu=2)` then arrives as the standard normal."""
    if not isinstance(kind.__new__, types.FunctionType) or issubclass(kind, type):
        return False
    has_own_recipe = kind.__reduce_ex__ is not object.__reduce_ex__ or kind.__reduce__ is not object.__reduce__
    if has_own_recipe or hasattr(kind, "__getnewargs__") or hasattr(kind, "__getnewargs_ex__"):
        return False
    try:
        return type(kind.__new__(kind)) is not kind
    except Exception:  # it needs arguments, which a worker will report
        return False


def pack(task: Task) -> bytes:
    try:
        return _packed(task, complete=True)[0]
    except Exception as error:
        reason = error
    try:
        packed, from_files = _packed(task, complete=False)
    except Exception as error:
        problem = f"it cannot be sent to the workers ({error}); open files and locks inside it, not outside"
        raise InputError("function", problem) from None
    if from_files:
        say(
            f"{', '.join(sorted(from_files))} cannot be sent to the workers ({reason}), so they import it themselves. "
            "If you have edited it since this process or the workers started, restart them"
        )
    return packed


def _packed(task: Task, complete: bool) -> tuple[bytes, set[str]]:
    """The bytes, and the user's modules that are not in them."""
    known = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in task.identity.modules() - known - {"__main__"} if name in sys.modules]
    modules = [module for module in modules if sys.modules.get(module.__name__) is module]
    packed = io.BytesIO()
    pickler = _Pickler(packed, complete)
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        # The list of code is whole by the time that it is reached, after the task.
        start_method = multiprocessing.get_start_method(allow_none=True)
        pickler.dump(_Call(unpacking.arrived, task, unpacking.this_process(), start_method, pickler.code))
    finally:
        for module in set(modules):
            cloudpickle.unregister_pickle_by_value(module)
    return packed.getvalue(), pickler.from_files
