"""What anything but the user's code is made of. For most objects, that is what a pickle would hold."""

import enum
import functools
import logging
import os
import pickle
import sys
import types
from collections import OrderedDict
from collections.abc import Collection
from pathlib import PurePath
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from netstudy.identity import own, scopes
from netstudy.identity.classes import NOTES
from netstudy.identity.graph import Shape
from netstudy.identity.origins import is_compiled, is_user_module, public_name
from netstudy.identity.plain import buffer_digest, flat_digest, has_stable_hash, is_flat

MOST_LOADED_BYTES = 2**30
# By class, what is filled on first use or is scratch space, besides cached properties and names that say so.
_WORKED_OUT = {
    "vectorize": ("_ufunc",),
    "_spbase": ("_has_sorted_indices", "_has_canonical_format"),
    "Delaunay": ("_transform", "_vertex_to_simplex", "_vertex_neighbor_vertices"),
    "UnivariateSpline": ("_data",),
}


class Contents(NamedTuple):
    """`package` is the installed one that the label names."""

    label: str
    parts: Collection[object] = ()
    shape: Shape = Shape.SEQUENCE
    package: str = ""


class Reduced(NamedTuple):
    """A pickle's recipe for an object, with the attributes apart from any other state."""

    recipe: list[object]
    attributes: dict[str, object]


class IncomparableError(Exception):
    """Says why."""


def named(name: str) -> Contents:
    return Contents(name, package=name.partition(".")[0])


def contents_of(value: object) -> Contents | Reduced:
    return _container(value) or _array(value) or _wrapper(value) or _labelled(value) or _other(value) or _pickled(value)


def _container(value: Any) -> Contents | None:
    kind = type(value)
    if kind in (list, tuple):
        return Contents(f"{kind.__name__} {flat_digest(value)}") if is_flat(value) else Contents(kind.__name__, value)
    if kind is dict:
        if all(map(has_stable_hash, value)):
            return Contents("dict in order", [list(value), list(value.values())])
        return Contents("dict", [part for item in value.items() for part in item], Shape.MAPPING)
    if kind in (set, frozenset):
        return Contents(kind.__name__, value, Shape.SET)
    if isinstance(value, set | frozenset):
        return Contents("set", [kind, set(value), getattr(value, "__dict__", None)])
    return None


def _array(value: Any) -> Contents | None:
    if type(value) in (bytearray, memoryview):
        return Contents("buffer", [np.asarray(value)])
    if type(value).__name__ == "MaskedArray" and isinstance(value, np.ma.MaskedArray):
        return Contents("masked", [np.asarray(value), np.ma.getmaskarray(value), value.fill_value, value.hardmask])
    if type(value) not in (np.ndarray, np.memmap):
        return None
    if value.dtype.names:  # there may be meaningless bytes between the fields
        return Contents(f"records {value.dtype.names}", [value[name] for name in value.dtype.names], package="numpy")
    if value.dtype.kind in "OT":
        return Contents(f"objects {value.shape}", [value.ravel().tolist()], package="numpy")
    return Contents(f"array {value.dtype.str} {value.shape} {buffer_digest(value)}", package="numpy")


def _wrapper(value: Any) -> Contents | None:
    kind = type(value)
    if kind is types.MethodType:
        return Contents("method", [value.__func__, value.__self__])
    if isinstance(value, property):
        return Contents("property", [kind, value.fget, value.fset, value.fdel])
    if isinstance(value, functools.cached_property):
        return Contents("cached property", [kind, value.func])
    if isinstance(value, functools.singledispatchmethod):
        return Contents("dispatching method", [value.dispatcher])
    if kind.__name__ == "DelayedLeaf":  # its key is random
        return Contents("delayed", [kind, value._obj, value._nout])
    if str(kind.__module__).startswith("numba.") and hasattr(value, "__wrapped__"):
        # Its pickle has a random name, and the signatures that it has been called with.
        dispatcher = getattr(value, "_dispatcher", value)
        is_fixed = not getattr(dispatcher, "_can_compile", True) or getattr(value, "_frozen", False)
        signatures = getattr(value, "types", None) or getattr(value, "signatures", None) if is_fixed else None
        options = getattr(dispatcher, "targetoptions", None)
        return Contents("numba", [kind, value.__wrapped__, options, str(signatures), str(getattr(value, "locals", ""))])
    return None


def _labelled(value: Any) -> Contents | None:
    """xarray objects by their numbers. One that was opened from a file would be pickled as a handle."""
    kind = type(value)
    if not str(kind.__module__).startswith("xarray."):
        return None
    if kind.__name__ == "Dataset":
        return Contents("dataset", [kind, dict(value.variables), set(value.coords), value.attrs])
    if kind.__name__ == "DataArray":
        return Contents("data array", [kind, value.name, value.variable, dict(value.coords.variables)])
    if kind.__name__ in ("Variable", "IndexVariable"):
        if value.nbytes > MOST_LOADED_BYTES and not value._in_memory:
            raise IncomparableError("it is too large to load")
        return Contents("variable", [value.dims, value.values, value.attrs])
    return None


def _other(value: object) -> Contents | None:
    kind = type(value)
    if value is os.environ:
        raise IncomparableError("each process has its own environment")
    if kind.__name__ in ("LocalStore", "FsspecStore", "ZipStore"):
        raise IncomparableError("it leaves its numbers in files")
    if isinstance(value, PurePath):
        return Contents("path", [kind, str(value)])
    if isinstance(value, logging.Logger):  # named after its module, as a rule
        return Contents("logger")
    if isinstance(value, enum.Enum):
        attributes = {name: part for name, part in vars(value).items() if not name[0] == name[-1] == "_"}
        return Contents("member", [kind, value._name_, value._value_, sorted(attributes.items())])
    if own.is_ours(kind) and (statement := own.statement_of(value)) is not None:
        return Contents("ours", statement, package="netstudy")
    return None


def _pickled(value: object) -> Contents | Reduced:
    reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
    reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return _global(value, reduced)
    make, arguments, state, items, pairs, set_state = (*reduced, None, None, None, None)[:6]
    entries = list(pairs or ())
    in_order = isinstance(value, OrderedDict) or not isinstance(value, dict)
    attributes = {}
    has_slots = type(state) is tuple and len(state) == 2 and not hasattr(value, "__setstate__")
    pieces: Any = state if has_slots else (state,)
    if all(piece is None or (type(piece) is dict and set(map(type, piece)) <= {str}) for piece in pieces):
        attributes = {name: part for piece in pieces for name, part in (piece or {}).items() if name not in NOTES}
        state = None
    elif type(state) is tuple and state and type(state[-1]) is dict:  # as compiled classes add their attributes
        rest = {name: part for name, part in state[-1].items() if not _is_worked_out(value, str(name))}
        state = (*state[:-1], rest) if rest else state[:-1]
    recipe = [type(value), make, arguments, state, list(items or ()), entries if in_order else dict(entries), set_state]
    return Reduced(recipe, {name: part for name, part in attributes.items() if not _is_worked_out(value, name)})


def _is_worked_out(value: object, name: str) -> bool:
    """Whether an installed package keeps a cache in this attribute."""
    kind = type(value)
    owner = next((base for base in kind.__mro__ if name in vars(base)), None)
    if owner and isinstance(vars(owner)[name], functools.cached_property):
        return not is_user_module(owner.__module__)
    is_listed = any(name in _WORKED_OUT.get(base.__name__, ()) for base in kind.__mro__)
    is_named_so = name.startswith("_") and name.strip("_").endswith("cache")
    return (is_listed or is_named_so) and not is_user_module(kind.__module__)


def _global(value: object, name: str) -> Contents:
    """An object that is pickled as its name."""
    if isinstance(value, np.ufunc):
        homes = (home for home in ("numpy", "scipy.special") if getattr(sys.modules.get(home), name, None) is value)
        module = next(homes, None) or pickle.whichmodule(value, name)  # type: ignore[attr-defined]
    else:
        module = getattr(value, "__module__", None) or type(value).__module__
    if public := public_name(value, module, name):
        return named(public)
    if hasattr(value, "__wrapped__"):  # functools.cache
        attributes = {key: part for key, part in vars(value).items() if key not in {*NOTES, "cache_parameters"}}
        return Contents("wrapper", [type(value), sorted(attributes.items())])
    if is_compiled(sys.modules.get(module)) and is_user_module(module):
        raise IncomparableError("it is compiled code")
    if is_user_module(type(value).__module__):
        return Contents(f"the one {name}", [type(value), getattr(value, "__dict__", None)])
    raise IncomparableError("it does not show what it holds")


def made_by_library(function: types.FunctionType, home: str) -> Contents:
    """A function that an installed package has made on request, as a decorator does: by its maker and its values."""
    if home == "functools" and hasattr(function, "registry"):  # the rest of a singledispatch is its cache
        return Contents("dispatching", [dict(function.registry)])
    package, code = home.partition(".")[0], function.__code__
    values = [value for name, value in scopes.outer_values(function) if name in code.co_freevars]
    # Its name does not tell one lambda from the next, nor code that was made from text.
    is_anonymous = code.co_name == "<lambda>" or code.co_filename.startswith("<")
    parts = [values, sorted(scopes.defaults(function).items()), vars(function), code if is_anonymous else None]
    return Contents(f"{package} {code.co_qualname}", parts, package=package)
