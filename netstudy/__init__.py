"""Parameter and convergence studies of scalar conservation laws on networks."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from netstudy.base.garbage import uncollected
from netstudy.errors import NetstudyError
from netstudy.version import __version__

if TYPE_CHECKING:
    from netstudy import theory
    from netstudy.analysis.opening import open_fields, open_study
    from netstudy.merging import merge
    from netstudy.model.network import Network
    from netstudy.model.problem import Problem
    from netstudy.readers.network import read_network
    from netstudy.solving.one_case import solve
    from netstudy.solving.solution import Solution
    from netstudy.study import Study

__all__ = [
    "NetstudyError",
    "Network",
    "Problem",
    "Solution",
    "Study",
    "__version__",
    "merge",
    "open_fields",
    "open_study",
    "read_network",
    "solve",
    "theory",
]

# Loaded on first use, so that the command line and the workers start quickly.
_HOMES = {
    "Network": "model.network",
    "Problem": "model.problem",
    "Solution": "solving.solution",
    "Study": "study",
    "merge": "merging",
    "open_fields": "analysis.opening",
    "open_study": "analysis.opening",
    "read_network": "readers.network",
    "solve": "solving.one_case",
}


def __getattr__(name: str) -> Any:
    if name == "theory":
        return importlib.import_module("netstudy.theory")
    if name not in _HOMES:
        raise AttributeError(f"module 'netstudy' has no attribute {name!r}")
    with uncollected():
        return getattr(importlib.import_module(f"netstudy.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


if hasattr(sys.modules.get("xarray"), "register_dataset_accessor"):
    from netstudy.analysis import accessor  # noqa: F401
