"""Find damaged and missing chunks, and mark their cases to be run again."""

import itertools
import math
from collections.abc import Iterator
from types import EllipsisType
from typing import NamedTuple

import numpy as np

from netstudy.errors import StoreError
from netstudy.store import kinds
from netstudy.store.chunks import ZarrArray
from netstudy.store.labels import Array
from netstudy.store.location import Location
from netstudy.store.lock import Lock
from netstudy.store.reader import NETWORK, StoreReader
from netstudy.store.schema import DONE, DRAFT, FAILED, PENDING, Group, read_manifest
from netstudy.store.writer import StoreWriter

Region = tuple[int | slice | EllipsisType, ...]


class Damage(NamedTuple):
    chunks: list[str]
    cases: int


def verify(location: Location) -> Damage:
    StoreReader.open(location)  # no lock is made beside what is not a store
    with Lock(location) as claim, location.reporting("verify the store"):
        store = StoreReader.open(location)
        if (found := read_manifest(location)[0]) and found.draft:
            raise StoreError(f"{location}: a run was stopped as it rewrote the store; run the study, then verify")
        if store.manifest.journal or "status" not in store.manifest.bookkeeping:
            raise StoreError(f"{location}: a run was stopped as it set the store up; run the study, then verify")
        check = _Check(store)
        if check.found:
            writer = StoreWriter(claim, store.manifest, store.axes)
            # Status goes first: a kill after it leaves damage, but no case that counts as done.
            for key in check.found:
                if key.startswith("status/"):
                    location.delete(key)
            writer.array("status")[...] = np.where(check.lost, PENDING, check.status)
            writer.commit()
            for key in check.doomed:
                location.delete(key)
            writer.end()
        return Damage(check.found, int(check.lost.sum()))


def _is_unset(path: str, values: Array) -> Array | bool:
    """A case that is done has results and a run, so a fill value there means that a lost chunk was made anew."""
    return values == -1 if path == "run" else kinds.is_unset(values)


class _Check:
    """Reads everything. `found` names the damage, `doomed` is to be deleted, and `lost` marks the cases."""

    def __init__(self, store: StoreReader) -> None:
        self.store, manifest = store, store.manifest
        self.found: list[str] = []
        self.doomed: list[str] = []
        self.status = np.full(store.shape, PENDING, dtype=np.uint8)
        self.lost = np.zeros(store.shape, dtype=bool)
        self.files = set(store.location.files())
        self._read_status()
        for name in {*manifest.bookkeeping, *(manifest.variables or [])} - {"status"}:
            self._check_results(name, (...,), FAILED if name == "failure" else DONE)
        groups = store.groups()
        for group in groups:
            self._check_group(group)
        self._check_all_have_a_group(groups)
        self._check_constants()

    def _read_status(self) -> None:
        # A chunk of `run` is written just before the same chunk of `status`.
        ran = self.store.array("run")
        for key, region, values in self._chunks("status"):
            if values is not None:
                self.status[region] = values
            elif key in self.files or key.replace("status", "run", 1) in self.files:
                self.found.append(key)
                runs = self._read(ran, region)
                self.lost[region] = runs is None or runs >= 0

    def _check_results(self, path: str, part: Region, kind: int) -> None:
        status, lost = self.status[part], self.lost[part]
        for key, region, values in self._chunks(path):
            cases: Region = (*region[: status.ndim], ...)
            bad = status[cases] == kind
            if values is not None:
                unset = _is_unset(path, values)
                bad &= np.all(unset, axis=tuple(range(status.ndim, np.ndim(unset))))
            elif key in self.files:
                self.doomed.append(key)
            if bad.any() or key in self.doomed[-1:]:
                self.found.append(key)
                lost[cases] |= bad

    def _check_group(self, group: Group) -> None:
        labels = [name for axis in self.store.axes if axis.name not in group.at for name in axis.coordinates()]
        names = group.coordinates + labels
        broken = [key for name in names for key in self._broken(f"{group.path}/{name}")]
        broken += [key for name in group.variables if (key := f"{group.path}/{name}/zarr.json") not in self.files]
        if broken:
            self.found += broken
            self.doomed += [f"{group.path}/zarr.json", group.path]
            self.lost[self.store.part_of(group)] |= self.status[self.store.part_of(group)] == DONE
            return
        for name in group.variables:
            self._check_results(f"{group.path}/{name}", self.store.part_of(group), DONE)

    def _check_all_have_a_group(self, groups: list[Group]) -> None:
        manifest, homeless = self.store.manifest, np.array(self.status == DONE)
        if not (manifest.has_fields if manifest.is_of_a_problem else groups):
            made_groups = [number for number, run in enumerate(manifest.runs) if run.get("has_groups")]
            runs = np.full(self.store.shape, -1)
            for _, region, values in self._chunks("run") if made_groups else ():
                runs[region] = -1 if values is None else values
            homeless &= np.isin(runs, made_groups)
        for group in groups:
            homeless[self.store.part_of(group)] = False
        if homeless.any():
            self.found.append("a group under fields")
            self.lost |= homeless

    def _check_constants(self) -> None:
        manifest = self.store.manifest
        labels = {name for axis in self.store.axes for name in axis.columns}
        results = {*manifest.bookkeeping, *(manifest.variables or []), *labels}
        arrays = {file.rpartition("/zarr.json")[0] for file in self.files} - results - {"", NETWORK}
        for path in sorted(path for path in arrays if path.partition("/")[0] not in ("fields", DRAFT)):
            if broken := self._broken(path):
                self.found += broken
                manifest.constants = ""
                if path in manifest.coordinates:  # only the cases know it
                    self.lost |= self.status == DONE
                    self.doomed += [*(manifest.variables or []), *manifest.coordinates]
                    manifest.variables, manifest.coordinates = None, []
                    return

    def _broken(self, path: str) -> list[str]:
        try:
            return [key for key, _, values in self._chunks(path) if values is None]
        except StoreError:
            return [f"{path}/zarr.json"]

    def _chunks(self, path: str) -> Iterator[tuple[str, tuple[slice, ...], Array | None]]:
        """Each chunk's key, region and values; None if it is missing or fails its checksum."""
        array = self.store.array(path)
        counts = [range(math.ceil(size / side)) for size, side in zip(array.shape, array.chunks, strict=True)]
        for index in itertools.product(*counts):
            key = f"{path}/{array.metadata.encode_chunk_key(index)}"
            region = tuple(slice(i * side, (i + 1) * side) for i, side in zip(index, array.chunks, strict=True))
            yield key, region, self._read(array, region) if key in self.files else None

    @staticmethod
    def _read(array: ZarrArray, region: tuple[slice, ...]) -> Array | None:
        try:
            return np.asarray(array[region])
        except OSError:  # storage that cannot be reached is not damage
            raise
        except Exception:
            return None
