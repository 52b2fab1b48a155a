"""An array replaced by one of another type or shape, such that a kill at any moment leaves the one or the other.

Zarr has two ways to name chunks. The new ones are written beside the old under the other names, and then a single
write of zarr.json makes them the array.
"""

import json
from collections.abc import Callable
from typing import Any

from netstudy.store.chunks import Layout, ZarrArray, new_array
from netstudy.store.location import Location

# It writes the values of a new array.
Filler = Callable[[ZarrArray], None]


def rewrite(location: Location, path: str, old: ZarrArray, layout: Layout, fill: Filler) -> ZarrArray:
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
