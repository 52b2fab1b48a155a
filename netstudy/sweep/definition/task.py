"""What a sweep needs to know of the work that it runs."""

import abc
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from netstudy.base.watch import UNWATCHED, Watch
from netstudy.identity.fingerprint import Fingerprint
from netstudy.store.definitions import Definition
from netstudy.store.labels import Array, Axis, Label
from netstudy.store.reader import StoreReader
from netstudy.store.schema import Kind, Variable
from netstudy.sweep.definition.columns import Column

Parameters = Mapping[str, Label]
Record = Callable[[int, Array], None]


class Estimate(NamedTuple):
    """The cost of one case. `shared_seconds` is spent once for all the cases that share its preparation."""

    seconds: float
    memory: float
    stored_bytes: float
    shared_seconds: float = 0.0
    field_bytes: int = 8


class Remarked(NamedTuple):
    """A case's results, with a sentence about it by kind of remark. A run reports one case of each kind."""

    results: Any
    remarks: Mapping[str, str]


class Unmeasured(NamedTuple):
    """A case's results so far, which may be `Remarked`, and what `measure` needs for the rest.

    `final` may travel between workers, as a preparation may, so neither holds any of the user's code.
    """

    results: object
    final: object


class Freed(NamedTuple):
    """A stored definition as if some of its constants had been axes, and the `labels` of those that are known."""

    definition: Definition
    labels: dict[str, Column]


class Identity(abc.ABC):
    """What decides a task's results, and what it can tell of the cases of a store that has another definition."""

    @abc.abstractmethod
    def today(self) -> Definition:
        """In sections. The section "" holds for every case."""

    @abc.abstractmethod
    def upgraded(self, store: StoreReader) -> Definition:
        """A store's definition as this version would write it, if an earlier one wrote it in another form.

        It raises a `StoreError` if a correction has changed the stored numbers since.
        """

    @abc.abstractmethod
    def fingerprints(self) -> Sequence[Fingerprint]:
        """Of all the user's code that the task runs."""

    def packages(self) -> dict[str, str]:
        """The versions of the installed packages that the results depend on."""
        return {name: version for each in self.fingerprints() for name, version in each.packages.items()}

    def modules(self) -> set[str]:
        """The user's modules whose code must travel to the workers."""
        return {module for each in self.fingerprints() for module in each.modules}

    def warnings(self) -> list[str]:
        """Why results may be stale or repeated. A run says so even if it has no case to compute."""
        return sorted({warning for each in self.fingerprints() for warning in each.warnings})

    @abc.abstractmethod
    def constants(self) -> Mapping[str, object]:
        """All that could be swept but is the same for every case, by name."""

    def names(self) -> Collection[str]:
        """Those that have a value in each case, besides the axes."""
        return self.constants().keys()

    @abc.abstractmethod
    def values(self, labels: Parameters, names: Collection[str]) -> Mapping[str, object]:
        """At least these `names`, as they are in one case."""

    @abc.abstractmethod
    def freed(self, store: StoreReader, names: Collection[str], split: Collection[str]) -> Freed:
        """`names` are to become parameters of the store's axes, of which `split` will change the arrays' shapes."""

    def default_label(self, name: str) -> Column | None:
        """What a parameter would be today, were it not swept."""
        return None

    def misfit(self, store: StoreReader) -> str:
        """Why the cases that are done cannot share their arrays with today's, if that is known before any is run."""
        return ""


class Task(abc.ABC):
    """One case's parameters to its named results.

    `split` names the parameters along which arrays change shape; each of their values has a group,
    named after it and the `fixed` labels. Cases that differ only in `shared` parameters are a family.
    `prepare` runs once for it, perhaps while its cases `run`, and `measure` then brings the two together.
    A task's `fields` are large results, which it writes row by row through `records`, straight from the worker.
    """

    kind: Kind = "function"
    title = ""
    identity: Identity
    # The seconds that one case may take. It is no part of the definition.
    timeout: float | None = None
    # What the dashboard calls the work of `run`.
    name = "solve"
    split: frozenset[str] = frozenset()
    shared: frozenset[str] = frozenset()
    fixed: Mapping[str, Label] = {}
    fields: tuple[str, ...] = ()
    arrays_in_groups = False
    # A promise that spares each case its checks and copies: `run` gives a dict of numbers and new arrays, and
    # within a group each name always has one shape.
    uniform = False
    # The dimensions and attributes of results that come as bare numbers and arrays.
    described: Mapping[str, tuple[tuple[str, ...], Mapping[str, str]]] = {}

    @abc.abstractmethod
    def run(self, parameters: Parameters, records: Mapping[str, Record], watch: Watch = UNWATCHED) -> object:
        """A mapping of numbers and arrays, or an xarray Dataset; or either as `Remarked`.

        A task that has `shared` parameters gives a mapping, and wraps it in `Unmeasured`.
        """

    def over(self, axes: Sequence[Axis], split: Collection[str]) -> "Task":
        """The same task with some of its constants on axes. Of those, `split` change the shape of arrays."""
        raise NotImplementedError

    def refine_in_rounds(self, result: str) -> None:
        """Get ready for one run whose levels come one after the other, until the error of `result` is small enough."""
        return

    def result_keys(self) -> Collection[str]:
        """The results that each case gives, by the names that `run` uses, if they are known before one is run."""
        return ()

    def prepare(self, parameters: Parameters, watch: Watch = UNWATCHED) -> object:
        return None

    def measure(self, final: Any, prepared: Any, records: Mapping[str, Record]) -> dict[str, object]:
        """The results of a case that need its family's preparation."""
        return {}

    def check(self, samples: Iterator[Parameters]) -> list[str]:
        """Raise a mistake that would fail every case. Returns notes for the user."""
        return []

    def estimate(self, parameters: Parameters) -> Estimate | None:
        """None if the cost is not known beforehand. It may raise, as `run` would."""
        return None

    def field_layout(self, parameters: Parameters) -> tuple[dict[str, Variable], dict[str, Variable]]:
        """The fields as variables of no cases, and their coordinates."""
        return {}, {}

    def constants(self) -> dict[str, Variable]:
        """Arrays that hold for the whole study, by their path in the store."""
        return {}

    def split_axes(self, axes: Sequence[Axis]) -> list[str]:
        return [axis.name for axis in axes if self.split & {axis.name, *axis.columns}]
