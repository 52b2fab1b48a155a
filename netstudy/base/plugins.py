"""Folders in which a new file is all that a new scheme or junction needs."""

import importlib
import pkgutil
from typing import Any


def found_in(package: str, attribute: str) -> dict[str, Any]:
    """The `attribute` of each module that has one, by the module's name with hyphens."""
    names = [module.name for module in pkgutil.iter_modules(importlib.import_module(package).__path__)]
    modules = {name.replace("_", "-"): importlib.import_module(f"{package}.{name}") for name in names}
    return {name: getattr(module, attribute) for name, module in modules.items() if hasattr(module, attribute)}
