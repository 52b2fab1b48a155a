"""Any Python function as a task."""

import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from netstudy.errors import InputError, unknown
from netstudy.identity.fingerprint import Fingerprint
from netstudy.store.labels import Axis
from netstudy.sweep.definition.task import Parameters, Record, Task


class FunctionTask(Task):
    arrays_in_groups = True

    def __init__(
        self, function: Callable[..., Any], axes: Sequence[Axis], split_by: Sequence[str], version: object
    ) -> None:
        self.function, self.version, self.split = function, version, frozenset(split_by)
        self.title = getattr(function, "__name__", "")
        names = [name for axis in axes for name in axis.columns]
        for name in self.split - {*names, *(axis.name for axis in axes)}:
            raise InputError("split_by", unknown("axis", name, [axis.name for axis in axes]))
        self._split_axes = self.split_axes(axes)
        try:
            inspect.signature(function).bind(**dict.fromkeys(names))
        except TypeError as error:
            raise InputError("sweep", f"the axes do not fit the function's arguments: {error}") from None
        except ValueError:  # a built-in, whose arguments are not known
            pass

    def definition(self) -> dict[str, dict[str, str]]:
        entries = {"split_by": ", ".join(sorted(self._split_axes)) or "nothing"}
        if self.version is not None:
            return {"": entries | {"version": str(self.version)}}
        parts = {f"the function's {key}": text for key, text in Fingerprint(self.function).parts.items()}
        return {"": entries | {"Python (whose bytecode is compared)": "{}.{}".format(*sys.version_info)} | parts}

    def modules(self) -> set[str]:
        return Fingerprint(self.function).modules

    def run(self, parameters: Parameters, prepared: Any, records: Mapping[str, Record]) -> Any:
        return self.function(**parameters)
