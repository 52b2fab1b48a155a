"""Making the groups and arrays of a store, in few requests. It counts on being the store's only writer."""

import json
from collections.abc import Mapping

from netstudy.store.chunks import Layout, ZarrArray, new_array
from netstudy.store.location import Location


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
