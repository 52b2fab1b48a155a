"""Reading that takes no lock, and is repeated if a run has meanwhile put another store in the place of the one read."""

import json
from collections.abc import Callable, Sequence
from typing import TypeVar

from netstudy.errors import StoreError
from netstudy.store.location import Location
from netstudy.store.schema import read_manifest

Found = TypeVar("Found")
MOST_TRIES = 10


def read_steadily(locations: Sequence[Location], read: Callable[[], Found]) -> Found:
    """A chunk that is gone reads as its fill value, so only this shows that all of `read` was of one store."""
    before = list(map(mark_of, locations))
    for _ in range(MOST_TRIES):
        try:
            found = read()
        except Exception:
            if (after := list(map(mark_of, locations))) == before:
                raise
        else:
            if (after := list(map(mark_of, locations))) == before:
                return found
        before = after
    raise StoreError(f"{', '.join(map(str, locations))}: runs keep rewriting it; try again when they have ended")


def mark_of(location: Location) -> object:
    """It changes before the first file of a store or its draft is removed, but not as a store grows."""
    manifest, _ = read_manifest(location)
    if manifest is None or manifest.discarded:
        return None
    if manifest.draft == "whole":  # the draft is read, whatever is being copied over the store
        return manifest.draft, len(manifest.runs)
    with location.reporting("read the store"):
        status = json.loads(location.read("status/zarr.json") or b"{}")
    return manifest.draft, status.get("attributes", {}).get("store_id")
