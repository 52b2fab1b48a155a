"""Making and replacing the groups and arrays of a store, in few requests. It counts on being the only writer."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from netstudy.store.chunks import Layout, ZarrArray, new_array
from netstudy.store.location import Location

# It writes the values of a new array.
Filler = Callable[[ZarrArray], None]


def write_group(location: Location, path: str, attributes: Mapping[str, object]) -> None:
    """Write a group's zarr.json in one piece, without consolidated metadata."""
    document = {"attributes": attributes, "zarr_format": 3, "node_type": "group"}
    location.write(join(path, "zarr.json"), json.dumps(document, indent=2).encode(), make_folder=True)


def join(group: str, name: str) -> str:
    return f"{group}/{name}" if group else name


class ArrayMaker:
    def __init__(self, location: Location) -> None:
        self.location = location
        self._members: dict[str, set[str]] = {}

    def create(self, path: str, layout: Layout) -> ZarrArray:
        """An empty array, in place of whatever was at `path`."""
        group, _, name = path.rpartition("/")
        members = self._members_of(group)
        if name in members:
            self.location.delete(path)
        members.add(name)
        array, document = new_array(self.location.zarr_path(path, write=True), layout)
        self.location.write(f"{path}/zarr.json", document, make_folder=True)
        return array

    def _members_of(self, group: str) -> set[str]:
        """The first call makes the group and those above it, unless they exist."""
        if group not in self._members:
            members = set(self.location.names(group))
            if group:
                self._members_of(group.rpartition("/")[0])
                if "zarr.json" not in members:
                    write_group(self.location, group, {})
            self._members[group] = members
        return self._members[group]


def rewrite(location: Location, path: str, old: ZarrArray, layout: Layout, fill: Filler) -> ZarrArray:
    """Replace an array by one of another type or shape, such that a kill at any moment leaves the one or the other.

    Zarr has two ways to name chunks. The new ones are written beside the old under the other names, and then a single
    write of zarr.json makes them the array.
    """
    remove_stray_chunks(location, path, old)
    layout = layout._replace(flat=True, naming="default" if _has_bare_keys(old) else "v2")
    new, document = new_array(location.zarr_path(path, write=True), layout)
    fill(new)
    location.write(f"{path}/zarr.json", document)
    remove_stray_chunks(location, path, new)
    return new


def has_been_rewritten(location: Location, path: str, array: ZarrArray) -> bool:
    """Whether the chunks that `array` would read are gone. A reader asks this after it has read them."""
    stored, opened = json.loads(location.read(f"{path}/zarr.json") or b"{}"), _document(array)
    return any(stored.get(key) != opened[key] for key in ("data_type", "chunk_grid", "chunk_key_encoding"))


def _document(array: ZarrArray) -> Any:
    return json.loads(json.dumps(array.metadata.to_dict()))


def remove_stray_chunks(location: Location, path: str, array: ZarrArray) -> None:
    """Those that are named in the way that the array does not use."""
    for name in location.names(path):
        if name.startswith("c") if _has_bare_keys(array) else name[0].isdigit():
            location.delete(f"{path}/{name}")


def _has_bare_keys(array: ZarrArray) -> bool:
    return bool(array.metadata.chunk_key_encoding.name == "v2")
