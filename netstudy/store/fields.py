"""A worker's side of a store: it writes the profiles of its block, whose chunks no other block touches."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from netstudy.store.chunks import ZarrArray, open_array, write_cases
from netstudy.store.labels import Array
from netstudy.store.lock import Claim


class FieldWriter:
    """Takes each case's array row by row. Small cases wait for `flush`; a large one goes out as it comes."""

    def __init__(self, claim: Claim) -> None:
        self.claim = claim
        self._arrays: dict[str, tuple[ZarrArray, tuple[int, ...], int]] = {}
        self._waiting: dict[str, dict[tuple[int, ...], Array]] = defaultdict(dict)

    def recorder(self, path: str, position: tuple[int, ...]) -> Callable[[int, Array], None]:
        """`record(row, values)`. The rows run along the array's first own dimension; with one, there is one."""
        if path not in self._arrays:
            with self.claim.store.reporting(f"open {path}"):
                array = open_array(self.claim.store.zarr_path(path, write=True))
            self._arrays[path] = array, array.shape[len(position) :], math.prod(array.chunks[: len(position)])
        array, shape, cases_per_chunk = self._arrays[path]
        if cases_per_chunk > 1:
            whole = self._waiting[path][position] = np.full(shape, np.nan)
            return whole.reshape(-1, shape[-1]).__setitem__
        if len(shape) == 1:
            return lambda _, values: self._write(path, position, values)
        rows_per_chunk = array.chunks[-2]
        slab = np.empty((rows_per_chunk, shape[-1])) if rows_per_chunk > 1 else None

        def record(row: int, values: Array) -> None:
            first = row - row % rows_per_chunk
            if slab is None:
                self._write(path, (*position, row), values)
                return
            slab[row - first] = values
            if row + 1 in (shape[0], first + rows_per_chunk):
                self._write(path, (*position, slice(first, row + 1)), slab[: row + 1 - first])

        return record

    def _write(self, path: str, region: tuple[int | slice, ...], values: Array) -> None:
        self.claim.check()
        with self.claim.store.reporting(f"write {path}"):
            self._arrays[path][0][region] = values

    def forget(self, path: str, position: tuple[int, ...]) -> None:
        self._waiting[path].pop(position, None)

    def flush(self) -> None:
        for path, cases in self._waiting.items():
            if cases:
                self.claim.check()
                with self.claim.store.reporting(f"write {path}"):
                    positions = list(np.array(list(cases), dtype=np.intp).T)
                    write_cases(self._arrays[path][0], positions, np.array(list(cases.values())))
        self._waiting.clear()
