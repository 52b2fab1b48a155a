"""What a class is made of, without what Python writes into it, which differs between versions."""

import dataclasses
import enum
import inspect
import types
from collections.abc import Iterable

from netstudy.identity.uses import uses_of

# Where something was defined and how it is documented. Some of these appear only once they are asked for.
NOTES = frozenset(
    {"__module__", "__qualname__", "__doc__", "__annotations__", "__annotate__", "__annotate_func__", "__type_params__"}
)
_BOOKKEEPING = NOTES | {
    *("__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "__static_attributes__", "__classdictcell__"),
    *("__annotations_cache__", "__orig_bases__", "__parameters__", "__match_args__", "__abstractmethods__"),
    *("_abc_impl", "_is_protocol", "_is_runtime_protocol", "__protocol_attrs__", "__non_callable_proto_members__"),
    *("__callable_proto_members_only__", "__dataclass_fields__", "__dataclass_params__"),
    # Pydantic derives these from a model's fields and decorators, and puts addresses into them.
    *("__pydantic_core_schema__", "__pydantic_validator__", "__pydantic_serializer__", "__pydantic_decorators__"),
    *("__pydantic_parent_namespace__", "__pydantic_setattr_handlers__"),
}
_CLASS_WRITERS = ("collections", "dataclasses", "enum", "typing")
_DATACLASS_OPTIONS = ("init", "repr", "eq", "order", "unsafe_hash", "frozen")
_FIELD_OPTIONS = ("name", "default", "default_factory", "init", "repr", "hash", "compare", "kw_only")


def class_contents(kind: type) -> list[object]:
    if type(kind).__name__ == "JitClassType":  # Numba's wrapper around the class has addresses in its names
        return [kind.__bases__, str(vars(kind)["class_type"].struct)]
    members = {name: member for name, member in vars(kind).items() if not _is_pythons(kind, name, member)}
    contents: list[object] = [kind.__name__, type(kind), kind.__bases__, sorted(members.items())]
    if issubclass(kind, enum.Enum):
        contents.append(list(kind.__members__.items()))
    if "__dataclass_fields__" in vars(kind):
        contents.append([getattr(vars(kind)["__dataclass_params__"], option) for option in _DATACLASS_OPTIONS])
        contents += map(_field_contents, vars(kind)["__dataclass_fields__"].values())
    if decorators := vars(kind).get("__pydantic_decorators__"):
        groups = (getattr(decorators, field.name) for field in dataclasses.fields(decorators))
        contents.append([(name, decorator.info) for group in groups for name, decorator in group.items()])
    return contents


def _field_contents(field: "dataclasses.Field[object]") -> list[object]:
    options = [getattr(field, option) for option in _FIELD_OPTIONS]
    return [dict(field.metadata), *(() if option is dataclasses.MISSING else (option,) for option in options)]


def _is_pythons(kind: type, name: str, member: object) -> bool:
    if name in _BOOKKEEPING or isinstance(member, types.MemberDescriptorType | types.GetSetDescriptorType):
        return True
    if member is object.__init__:  # a Protocol puts it there on first use
        return True
    if function := function_in(member):
        code, home = function.__code__, str(function.__globals__.get("__name__"))
        is_special = name.startswith("_") and (home in _CLASS_WRITERS or home.startswith("namedtuple_"))
        return is_special or code.co_qualname.startswith("__create_fn__") or code.co_filename.startswith("<attrs gen")
    if issubclass(kind, enum.Enum):
        return name in kind.__members__ or (name.startswith("_") and name.endswith("_"))
    return type(member).__name__ == "_tuplegetter"


def function_in(member: object) -> types.FunctionType | None:
    """The function behind a method or a property."""
    if isinstance(member, property):
        member = member.fget
    elif isinstance(member, classmethod | staticmethod):
        member = member.__func__
    inner = inspect.unwrap(member) if isinstance(member, types.FunctionType) else None
    return inner if isinstance(inner, types.FunctionType) else None


def filled_attributes(kind: type) -> set[str]:
    """The attributes that the methods use as caches."""
    members = (member for base in kind.__mro__ for member in vars(base).values())
    return {name.removeprefix("self.") for name in caches_in(members) if name.startswith("self.")}


def caches_in(members: Iterable[object]) -> set[str]:
    functions = filter(None, map(function_in, members))
    return {name for function in functions for name in uses_of(function.__code__).caches}
