"""What a store holds, apart from the numbers: variables, constants, and the manifest in its root attributes."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from netstudy.errors import StoreError
from netstudy.store.labels import Array, Axis, Label
from netstudy.store.location import Location
from netstudy.store.runlog import Run

FORMAT = 1
PENDING, DONE, FAILED = 0, 1, 2
BOOKKEEPING = {
    "status": "status (0 pending, 1 done, 2 failed)",
    "run": "index into the run log",
    "wall_time": "wall time (s)",
    "failure": "why the case failed",
}

# All that decides the results, as text by section and key.
Definition = dict[str, dict[str, str]]
Kind = Literal["problem", "function"]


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


class AxisEntry(NamedTuple):
    name: str
    parameters: list[str]
    size: int
    digest: str
    keys: Mapping[str, list[str]] = {}

    @classmethod
    def of(cls, axis: Axis) -> "AxisEntry":
        return cls(axis.name, list(axis.columns), len(axis), axis.digest(), axis.keys)

    def __str__(self) -> str:
        return self.name if self.parameters == [self.name] else f"{self.name}({', '.join(sorted(self.parameters))})"


@dataclass
class Manifest:
    """The root attributes. They are replaced in one write, and only what they list counts.

    While the store grows, `journal` holds the new labels, so that the next run can finish what a kill left half done.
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

    @property
    def is_of_a_problem(self) -> bool:
        return self.kind == "problem"

    @property
    def has_fields(self) -> bool:
        return self.definition[""].get("fields") == "true"

    def attributes(self) -> dict[str, Any]:
        layout = vars(self) | {"axes": [entry._asdict() for entry in self.axes]}
        public = {key: layout.pop(key) for key in ("title", "kind", "definition", "runs")}
        return {"netstudy_format": FORMAT, **public, "layout": layout}


def read_manifest(location: Location) -> tuple[Manifest | None, bool]:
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
            raise StoreError(
                f"{location}: the store has format {version}, but this netstudy knows only up to {FORMAT}; "
                "upgrade netstudy"
            )
        public = {key: attributes[key] for key in ("title", "definition", "runs")}
        layout = attributes["layout"] | {"axes": [AxisEntry(**entry) for entry in attributes["layout"]["axes"]]}
        manifest = Manifest(**public, kind=_kind(attributes), **layout)
    except (ValueError, KeyError, TypeError):
        raise StoreError(f"{location}: this is not a netstudy store, and is left as it is; give another path") from None
    return manifest, bool(document.get("consolidated_metadata")) and not temporary


def _kind(attributes: Mapping[str, Any]) -> Kind:
    """The first release wrote no `kind`. Only its definitions of a problem have a numerics version."""
    inferred: Kind = "problem" if "numerics version" in attributes["definition"].get("", {}) else "function"
    return attributes.get("kind") or inferred


def check_same_study(location: Location, stored: Manifest, wanted: Manifest) -> None:
    """Refuse to mix results. A section of the definition that only one side has is no conflict."""
    changes = []
    for section in sorted(stored.definition.keys() & wanted.definition.keys()):
        old, new = stored.definition[section], wanted.definition[section]
        changes += [_change(key, old.get(key), new.get(key)) for key in old | new if old.get(key) != new.get(key)]
    old_axes, new_axes = (", ".join(sorted(map(str, manifest.axes))) for manifest in (stored, wanted))
    if old_axes != new_axes:
        changes.insert(0, _change("the set of axes", f"[{old_axes}]", f"[{new_axes}]"))
    if changes := list(dict.fromkeys(changes)):
        listing = "; ".join(changes[:6]) + (f"; and {len(changes) - 6} more" if len(changes) > 6 else "")
        raise StoreError(
            f"{location}: the store holds a different study: {listing}. "
            "Use another store, or replace this one with --overwrite (overwrite=True in Python)"
        )


def _change(key: str, old: str | None, new: str | None) -> str:
    if old is None or new is None:
        return f"{key} is new" if old is None else f"{key} is gone"
    is_digest = len(old) == 16 and all(c in "0123456789abcdef" for c in old)
    return f"{key} changed" if is_digest else f"{key} changed from {old[:80]} to {new[:80]}"
