"""A worker's side of a store: it writes the profiles of its block, whose chunks no other block touches."""

import math
from collections.abc import Callable

import numpy as np

from netstudy.store.chunks import open_array, write_cases
from netstudy.store.labels import Array
from netstudy.store.lock import Claim


class FieldWriter:
    """Takes one array of each case, row by row. Small cases wait for `flush`; a large one goes out as it comes."""

    def __init__(self, claim: Claim, group: str, name: str, axes: int) -> None:
        self.claim, self.name, self.path = claim, name, f"{group}/{name}"
        with claim.store.reporting(f"open {self.path}"):
            self.array = open_array(claim.store.zarr_path(self.path, write=True))
        self.shape = self.array.shape[axes:]
        cases_share_chunks = math.prod(self.array.chunks[:axes]) > 1
        self._blank = np.full(self.shape, np.nan).reshape(-1, self.shape[-1]) if cases_share_chunks else None
        self.waiting: dict[tuple[int, ...], Array] = {}

    def recorder(self, position: tuple[int, ...]) -> Callable[[int, Array], None]:
        """`record(row, values)`. The rows run along the array's first own dimension; with one, there is one."""
        if self._blank is not None:
            rows = self.waiting[position] = self._blank.copy()
            return rows.__setitem__
        if len(self.shape) == 1:
            return lambda _, values: self._write(position, values)
        rows_per_chunk = self.array.chunks[-2]
        if rows_per_chunk == 1:
            return lambda row, values: self._write((*position, row), values)
        slab = np.empty((rows_per_chunk, self.shape[-1]))

        def record(row: int, values: Array) -> None:
            first = row - row % rows_per_chunk
            slab[row - first] = values
            if row + 1 in (self.shape[0], first + rows_per_chunk):
                self._write((*position, slice(first, row + 1)), slab[: row + 1 - first])

        return record

    def _write(self, region: tuple[int | slice, ...], values: Array) -> None:
        self.claim.check()
        with self.claim.store.reporting(f"write {self.path}"):
            self.array[region] = values

    def flush(self) -> None:
        if self.waiting:
            positions = list(np.array(list(self.waiting), dtype=np.intp).T)
            values = np.concatenate(list(self.waiting.values())).reshape(-1, *self.shape)
            self.claim.check()
            with self.claim.store.reporting(f"write {self.path}"):
                write_cases(self.array, positions, values)
