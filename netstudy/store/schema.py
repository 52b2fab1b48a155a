"""What a store holds, apart from the numbers: variables, constants, and the manifest in its root attributes."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypedDict

from netstudy.errors import StoreError
from netstudy.store.definitions import Definition as Definition
from netstudy.store.definitions import Earlier
from netstudy.store.labels import Array, Axis, Label
from netstudy.store.runlog import Run

if TYPE_CHECKING:  # it imports Zarr, which a lone solve does without
    from netstudy.store.location import Location

FORMAT = 2
PENDING, DONE, FAILED, SKIPPED = 0, 1, 2, 3
BOOKKEEPING = {
    "status": "status (0 pending, 1 done, 2 failed, 3 skipped)",
    "run": "index into the run log",
    "wall_time": "wall time (s)",
    "failure": "why the case failed",
}

Kind = Literal["problem", "function"]
OnChange = Literal["refuse", "keep", "redo"]
# A store inside the store, which is to take its place. Readers see an "open" one laid over the store, and do not see
# one that is "apart", since its arrays have other shapes. A "whole" one is the store, and is being copied over it.
DraftState = Literal["", "open", "apart", "whole"]
DRAFT = "netstudy-draft"


class Variable(NamedTuple):
    """An array with its dimensions. For a result, `values` has one more in front, over cases."""

    dims: tuple[str, ...]
    values: Array
    attributes: Mapping[str, Any] = {}

    @property
    def units(self) -> str:
        return str(self.attributes.get("units", "")).strip()


class Arrays(NamedTuple):
    """Results with their coordinates, by name."""

    variables: dict[str, Variable]
    coordinates: dict[str, Variable]


@dataclass
class Group:
    """The arrays of the cases `at` one position on each split axis. It exists once its attributes do."""

    path: str
    at: dict[str, int]
    variables: list[str]
    coordinates: list[str]


class AxisEntry(NamedTuple):
    name: str
    parameters: list[str]
    size: int
    digest: str
    keys: Mapping[str, list[str]] = {}
    drawn: str = ""

    @classmethod
    def of(cls, axis: Axis) -> "AxisEntry":
        return cls(axis.name, list(axis.columns), len(axis), axis.digest(), axis.keys, axis.drawn)

    def __str__(self) -> str:
        return self.name if self.parameters == [self.name] else f"{self.name}({', '.join(sorted(self.parameters))})"


class Tolerance(TypedDict):
    """Levels are refined until the error `of` that result, or of the usual one for "", is at most `bound`."""

    bound: float
    of: str
    start: float  # coarser levels, which an earlier sweep may have left, do not count


class Errors(NamedTuple):
    """What a tolerance is held against, by case, and NaN where it is not known. It takes `levels` of them to know."""

    values: Array
    meaning: str
    levels: int


@dataclass
class Manifest:
    """The root attributes. They are replaced in one write, and only what they list counts.

    While the store grows, `journal` holds the new labels, so that the next run can finish what a kill left half done.
    The `earlier` definitions and then the present one are numbered from 0, and each run has the number of its own.
    While `is_redoing`, every run computes again the cases that are of another definition.
    """

    title: str = ""
    definition: Definition = field(default_factory=dict)
    runs: list[Run] = field(default_factory=list)
    axes: list[AxisEntry] = field(default_factory=list)
    split: list[str] = field(default_factory=list)
    fixed: dict[str, Label] = field(default_factory=dict)
    bookkeeping: list[str] = field(default_factory=list)
    variables: list[str] | None = None
    coordinates: list[str] = field(default_factory=list)
    constants: str = ""
    journal: dict[str, dict[str, list[Label]]] = field(default_factory=dict)
    discarded: bool = False
    kind: Kind = "function"
    format: int = FORMAT
    earlier: list[Earlier] = field(default_factory=list)
    is_redoing: bool = False
    draft: DraftState = ""
    tolerance: Tolerance | None = None

    @property
    def is_of_a_problem(self) -> bool:
        return self.kind == "problem"

    @property
    def has_fields(self) -> bool:
        return self.definition[""].get("fields") == "true"

    @property
    def root(self) -> Group:
        return Group("", {}, self.variables or [], self.coordinates)

    def attributes(self) -> dict[str, Any]:
        axes = [{key: part for key, part in entry._asdict().items() if part not in ({}, "")} for entry in self.axes]
        layout = vars(self) | {"axes": axes}
        public = {key: layout.pop(key) for key in ("title", "kind", "definition", "runs")}
        if earlier := layout.pop("earlier"):
            public["earlier_definitions"] = earlier
        for key in ("is_redoing", "draft", "tolerance"):  # a store of format 1 that is only verified must stay one
            if not layout[key]:
                del layout[key]
        return {"netstudy_format": layout.pop("format"), **public, "layout": layout}


def read_manifest(location: "Location") -> tuple[Manifest | None, bool]:
    """The manifest, or None where there is room for a new store; and whether the last run ended in order."""
    with location.reporting("read the store"):
        names = location.names()
        # A kill during a run's very first write leaves only Zarr's temporary file to show for it.
        temporary = [name for name in names if name.startswith("zarr.") and name.endswith(".partial")]
        if names == temporary and not location.is_file():
            return None, False
        content = location.read("zarr.json")
    try:
        document = json.loads(content or b"")
        attributes = document["attributes"]
        version = attributes["netstudy_format"]
        if version > FORMAT:
            problem = f"the store has format {version}, but this netstudy knows only up to {FORMAT}"
            raise StoreError(f"{location}: {problem}; upgrade netstudy")
        public = {key: attributes[key] for key in ("title", "definition", "runs")}
        layout = attributes["layout"] | {"axes": [AxisEntry(**entry) for entry in attributes["layout"]["axes"]]}
        earlier = attributes.get("earlier_definitions", [])
        manifest = Manifest(**public, kind=_kind(attributes), format=version, earlier=earlier, **layout)
    except (ValueError, KeyError, TypeError):
        raise StoreError(f"{location}: this is not a netstudy store, and is left as it is; give another path") from None
    return manifest, bool(document.get("consolidated_metadata")) and not temporary


def _kind(attributes: Mapping[str, Any]) -> Kind:
    """The first release wrote no `kind`. Only its definitions of a problem have a numerics version."""
    inferred: Kind = "problem" if "numerics version" in attributes["definition"].get("", {}) else "function"
    return attributes.get("kind") or inferred
