"""Folders in which a new file is all that a new scheme, junction or network format needs."""

import importlib
import pkgutil
from types import ModuleType
from typing import Any


def modules_in(package: str) -> dict[str, ModuleType]:
    """By their names with hyphens."""
    names = [module.name for module in pkgutil.iter_modules(importlib.import_module(package).__path__)]
    return {name.replace("_", "-"): importlib.import_module(f"{package}.{name}") for name in names}


def found_in(package: str, attribute: str) -> dict[str, Any]:
    """The `attribute` of each module that has one."""
    modules = modules_in(package)
    return {name: getattr(module, attribute) for name, module in modules.items() if hasattr(module, attribute)}
