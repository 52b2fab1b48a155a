"""Any Python function as a task."""

from collections.abc import Callable, Collection, Mapping, Sequence

from netstudy.base import keys
from netstudy.base.watch import UNWATCHED, Watch
from netstudy.errors import InputError, unknown
from netstudy.store.labels import Axis
from netstudy.sweep.definition.arguments import Arguments
from netstudy.sweep.definition.function_definition import FunctionDefinition
from netstudy.sweep.definition.task import Parameters, Record, Task


class FunctionTask(Task):
    arrays_in_groups = True

    def __init__(
        self,
        function: Callable[..., object],
        axes: Sequence[Axis],
        split_by: Sequence[str],
        version: object,
        fixed: Mapping[str, object] | None = None,
        seed: int | None = None,
        allow_nan: bool = False,
    ) -> None:
        self.function, self.split, self.version = function, frozenset(split_by), version
        self.allow_nan = keys.flag(allow_nan, "allow_nan")
        self.title = getattr(function, "__name__", "")
        self.name = str(self.title) or "function"
        names = [name for axis in axes for name in axis.columns]
        for name in self.split - {*names, *(axis.name for axis in axes)}:
            raise InputError("split_by", unknown("axis", name, [axis.name for axis in axes]))
        self.arguments = Arguments(function, axes, keys.named({} if fixed is None else fixed, "fixed"), seed)
        self.identity = FunctionDefinition(self.arguments, self.split_axes(axes), version)

    def over(self, axes: Sequence[Axis], split: Collection[str]) -> "FunctionTask":
        names = {name for axis in axes for name in axis.columns}
        fixed = {name: value for name, value in self.arguments.fixed.items() if name not in names}
        kept = self.split & {*names, *(axis.name for axis in axes)}
        split_by = [*kept, *(name for name in split if name not in self.arguments.names)]
        return FunctionTask(self.function, axes, split_by, self.version, fixed, self.arguments.seed, self.allow_nan)

    def run(self, parameters: Parameters, records: Mapping[str, Record], watch: Watch = UNWATCHED) -> object:
        return self.function(**parameters) if self.arguments.are_labels else self.arguments.call(parameters)
