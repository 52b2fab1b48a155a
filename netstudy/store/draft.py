"""Rewriting a store: its next state is built as a store inside it, which then takes its place.

One write of the root's zarr.json passes from each step to the next, so a kill leaves the old store or the new.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from netstudy.store.labels import Axis
from netstudy.store.location import Location
from netstudy.store.lock import Claim
from netstudy.store.nodes import write_group
from netstudy.store.reader import FIELDS, NETWORK, StoreReader
from netstudy.store.schema import BOOKKEEPING, DRAFT, FORMAT, DraftState, Manifest, Variable, read_manifest
from netstudy.store.writer import StoreWriter


def without_arrays(manifest: Manifest) -> Manifest:
    """That of a new store with the same definitions and run log."""
    return replace(manifest, bookkeeping=[], variables=None, coordinates=[], constants="", journal={}, draft="")


def draft_writer(claim: Claim, manifest: Manifest, axes: Sequence[Axis]) -> StoreWriter:
    return StoreWriter(replace(claim, inside=DRAFT), manifest, axes)


def begin_draft(claim: Claim, writer: StoreWriter, constants: Mapping[str, Variable]) -> None:
    """It counts for nothing until it is marked."""
    drop_draft(claim)
    writer.begin(None, True, constants)


def mark_draft(claim: Claim, state: DraftState) -> None:
    location = claim.guarded_store
    manifest, _ = read_manifest(location)
    assert manifest
    with location.reporting("write the store"):
        claim.check()
        marked = replace(manifest, draft=state, format=FORMAT if state else manifest.format)
        write_group(location, "", marked.attributes())


def drop_draft(claim: Claim) -> None:
    mark_draft(claim, "")
    with claim.store.reporting("write the store"):
        _delete_draft(claim.guarded_store)


def _delete_draft(location: Location) -> None:
    location.delete(f"{DRAFT}/status")  # first, since it tells a lazy reader that its store is gone
    location.delete(DRAFT)


def adopt_draft(claim: Claim) -> None:
    """Copy the draft over the store. Readers use the draft meanwhile, so this can be repeated from the start."""
    location = claim.guarded_store
    mark_draft(claim, "whole")
    old, new = read_manifest(location)[0], StoreReader.open(location)
    assert old
    with location.reporting("write the store"):
        # `status` goes first, since it tells a lazy reader that its store is gone. The user's own arrays stay.
        leftovers = [name for name in location.names() if name.endswith(".partial")]
        for name in dict.fromkeys([*BOOKKEEPING, *_names_in(old), *leftovers, *new.location.names()]):
            if name != "zarr.json":
                location.delete(name)
        for file in new.location.files():
            if file != "zarr.json" and not file.endswith(".partial"):
                claim.check()
                location.write(file, new.location.read(file) or b"", make_folder=True)
        writer = StoreWriter(claim, new.manifest, new.axes)
        writer.commit()
        _delete_draft(location)
    writer.end()


def _names_in(manifest: Manifest) -> list[str]:
    labels = [name for entry in manifest.axes for name in (entry.name, *entry.parameters)]
    return [FIELDS, NETWORK, *labels, *(manifest.variables or []), *manifest.coordinates]
