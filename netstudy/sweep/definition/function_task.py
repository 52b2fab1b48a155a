"""Any Python function as a task."""

import inspect
from collections.abc import Callable, Mapping, Sequence

from netstudy.base.watch import UNWATCHED, Watch
from netstudy.errors import InputError, unknown
from netstudy.store.labels import Axis
from netstudy.store.reader import StoreReader
from netstudy.store.schema import Definition
from netstudy.sweep.definition.function_definition import FunctionDefinition
from netstudy.sweep.definition.task import Parameters, Record, Task


class FunctionTask(Task):
    arrays_in_groups = True

    def __init__(
        self, function: Callable[..., object], axes: Sequence[Axis], split_by: Sequence[str], version: object
    ) -> None:
        self.function, self.split = function, frozenset(split_by)
        self.title = getattr(function, "__name__", "")
        self.name = str(self.title) or "function"
        names = [name for axis in axes for name in axis.columns]
        for name in self.split - {*names, *(axis.name for axis in axes)}:
            raise InputError("split_by", unknown("axis", name, [axis.name for axis in axes]))
        self._definition = FunctionDefinition(function, self.split_axes(axes), version)
        try:
            inspect.signature(function).bind(**dict.fromkeys(names))
        except TypeError as error:
            raise InputError("sweep", f"the axes do not fit the function's arguments: {error}") from None
        except ValueError:  # a built-in, whose arguments are not known
            pass

    def definition(self) -> Definition:
        return self._definition.today()

    def upgraded(self, store: StoreReader) -> Definition:
        return self._definition.upgraded(store)

    def warnings(self) -> list[str]:
        return self._definition.warnings()

    def packages(self) -> dict[str, str]:
        return self._definition.packages()

    def modules(self) -> set[str]:
        return self._definition.modules()

    def run(self, parameters: Parameters, records: Mapping[str, Record], watch: Watch = UNWATCHED) -> object:
        return self.function(**parameters)
