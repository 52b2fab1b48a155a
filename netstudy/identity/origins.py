"""Whose code something is: the user's, which is compared by value, or an installed package's, which goes by name."""

import csv
import functools
import importlib.metadata
import importlib.util
import sys
import sysconfig
import types
import warnings
from collections.abc import Iterable
from contextlib import suppress
from importlib.machinery import ModuleSpec
from pathlib import Path

from netstudy.version import __version__

_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


def is_user_module(name: object) -> bool:
    """Whether a module is the user's own work, as opposed to Python's, an installed package's or ours."""
    if not isinstance(name, str) or name == "__main__":
        return True
    top = name.partition(".")[0]
    if top == "netstudy" or top.startswith("_cython"):
        return False
    # A package may share its top name with others, so the nearest module that has a place decides.
    places = _places(name)
    if not places and name != top:
        return is_user_module(name.rpartition(".")[0])
    if not places:
        return top not in sys.stdlib_module_names
    return any(not _is_installed(place, name) for place in places)


def is_user_namespace(module: types.ModuleType) -> bool:
    """Whether a module is the user's, and has its content in Python, so that it can be read and sent."""
    is_loaded_by_hand = sys.modules.get(module.__name__) is not module and type(module) is types.ModuleType
    return (is_loaded_by_hand or is_user_module(module.__name__)) and not is_compiled(module)


def is_compiled(module: object) -> bool:
    return str(getattr(module, "__file__", "")).endswith((".so", ".pyd"))


def exists(name: str) -> bool:
    """Whether a top-level module could be imported."""
    return name in sys.modules or name in sys.stdlib_module_names or _spec(name) is not None


def _spec(name: str) -> ModuleSpec | None:
    with suppress(ImportError, ValueError):
        return importlib.util.find_spec(name)
    return None


def _places(name: str) -> list[str]:
    """A module's file, or a namespace package's folders. Nothing is imported."""
    if name in sys.modules:
        members = getattr(sys.modules[name], "__dict__", {})
        file, folders = members.get("__file__"), members.get("__path__")
    elif "." not in name and (spec := _spec(name)):
        file, folders = spec.origin if spec.has_location else None, spec.submodule_search_locations
    else:
        return []
    return [file] if file else list(folders or ())


@functools.cache
def _is_installed(place: str, name: str) -> bool:
    path, standard = Path(place).resolve(), Path(sysconfig.get_path("stdlib"))
    if Path(place).is_relative_to(standard) or path.is_relative_to(standard.resolve()):
        return True
    if _LIBRARY_FOLDERS & set(path.parts):
        return True
    # pip install --target, and the module systems of clusters, put packages in folders of any name.
    top = name.partition(".")[0]
    root = _import_root(path, top)
    return root != Path.cwd() and bool(_distributions(root, top))


def _import_root(path: Path, top: str) -> Path:
    """The entry of the search path in which the top-level module was found."""
    homes = [home for home in (path, *path.parents) if home.name.partition(".")[0] == top]
    outermost = (home for home in homes if not (home.parent / "__init__.py").exists())
    return next(outermost, path).parent


@functools.cache
def _distributions(root: Path, top: str) -> dict[str, str]:
    """The versions of what has put `top` into the folder. Most are named after it, so these are read first."""
    for pattern in (f"{top}-*.*-info", "*.dist-info"):
        candidates = map(importlib.metadata.PathDistribution, root.glob(pattern))
        if found := {candidate.name: candidate.version for candidate in candidates if _provides(candidate, top)}:
            return found
    return {}


def _provides(distribution: importlib.metadata.Distribution, top: str) -> bool:
    record = distribution.read_text("RECORD")
    if record is None:  # as a system's package manager leaves it
        return top in (distribution.read_text("top_level.txt") or top).split() and distribution.name == top
    rows = csv.reader(line for line in record.splitlines() if line.startswith((f"{top}/", f"{top}.")))
    return any(not row[0].endswith(".pth") for row in rows)


def versions(modules: Iterable[str]) -> dict[str, str]:
    """The installed distributions that hold these top-level modules."""
    found = {}
    for top in set(modules) - sys.stdlib_module_names:
        if top == "netstudy":
            found[top] = __version__
            continue
        for place in _places(top):
            found |= _distributions(_import_root(Path(place), top), top)
    return dict(sorted(found.items()))


def public_name(value: object, module: object, qualified: object) -> str | None:
    """The shortest name by which an installed package offers the value, since private modules come and go."""
    if not isinstance(module, str) or not isinstance(qualified, str) or is_user_module(module):
        return None
    parts = module.split(".")
    for length in range(1, len(parts) + 1):
        home = ".".join(parts[:length])
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            if functools.reduce(getattr, qualified.split("."), sys.modules[home]) is value:
                return f"{home}.{qualified}"
    return None
