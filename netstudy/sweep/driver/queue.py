"""The cases of a run cut into blocks, dearest first, and what becomes of a block whose worker dies."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from netstudy.store.chunks import CHUNK_BYTES, case_chunks, groups_of
from netstudy.store.labels import Indices
from netstudy.sweep.driver.workload import Part, Workload

# A task costs Dask a few milliseconds. Long studies take longer blocks, for fewer files.
SHORTEST_BLOCK, LONGEST_BLOCK = 0.25, 4.0
MOST_CASES = 4096


@dataclass
class Block:
    """Cases that may share chunks, so only one task works on them at a time: on the first `limit` of them."""

    cases: Indices
    seconds: float = 0.0
    limit: int = MOST_CASES**2
    alone: bool = False
    send_job: bool = False

    @property
    def sent(self) -> Indices:
        return self.cases[: self.limit]


def tile_sides(work: Workload) -> dict[int, tuple[int, ...]]:
    """For each part with an estimate, the cases that one block, and so one chunk of its field, should hold."""
    target = min(max(work.seconds / 256, SHORTEST_BLOCK), LONGEST_BLOCK)
    families = work.families(work.cases)
    inner = [work.grid.axes[dim] for dim in work.grid.inner_dims]
    sides = {}
    for part in work.parts:
        if part.estimate.seconds:
            seconds = work.seconds / families if families else part.estimate.seconds
            most = min(target / seconds, CHUNK_BYTES / part.estimate.field_bytes, MOST_CASES)
            sides[part.key] = case_chunks(inner, most)
    return sides


class BlockQueue:
    """Tasks with estimates get blocks that follow the chunks. For others, blocks grow with the measured rate."""

    def __init__(self, work: Workload, sides: Mapping[int, Sequence[int]]) -> None:
        self.suspects: deque[Block] = deque()
        self._last_count, self._last_seconds = 0, math.inf
        self._loose = np.empty(0, dtype=np.intp) if sides else work.cases[::-1]
        blocks = _tiles(work, sides) if sides else []
        self._ready = deque(sorted(blocks, key=lambda block: -block.seconds))

    def __len__(self) -> int:
        """How many workers could be busy with what is left."""
        return len(self._ready) + math.ceil(len(self._loose) / self._size(1)) + min(len(self.suspects), 1)

    def next_is_short(self) -> bool:
        return (self._ready[0].seconds if self._ready else self._last_seconds) < 1

    def pop(self, threads: int, idle: bool) -> Block | None:
        if self._ready:
            return self._ready.popleft()
        if len(self._loose):
            size = self._size(threads)
            cases, self._loose = self._loose[:size], self._loose[size:]
            return Block(cases)
        return self.suspects.popleft() if idle and self.suspects else None

    def finished(self, block: Block, left: Indices, seconds: float, needs_job: bool) -> None:
        if count := len(block.sent) - len(left):
            self._last_count, self._last_seconds = count, seconds
        rest = np.concatenate([left, block.cases[block.limit :]])
        if len(rest):
            self._requeue(Block(rest, block.seconds, 2 * block.limit, block.alone, needs_job), not block.seconds)

    def lost(self, block: Block) -> bool:
        """A worker died with this block. Returns whether its one case is now proven to be the cause.

        Dask blames every task on the worker, so the block is tried in ever smaller parts, and a case
        that dies in the end gets a last try while nothing else runs.
        """
        if block.alone:
            return True
        if len(block.sent) > 1:
            self._requeue(Block(block.cases, block.seconds, max(1, len(block.sent) // 16)))
        else:
            self.suspects.append(Block(block.sent, block.seconds, alone=True))
            if len(block.cases) > 1:
                self._requeue(Block(block.cases[1:], block.seconds, 1))
        return False

    def _requeue(self, block: Block, may_split: bool = False) -> None:
        if block.alone:
            self.suspects.appendleft(block)
        elif may_split and not block.send_job and block.limit > MOST_CASES:
            self._loose = np.concatenate([block.cases, self._loose])
        else:
            self._ready.appendleft(block)

    def _size(self, threads: int) -> int:
        """The cases for a block without an estimate, by the rate of the last one."""
        in_time = self._last_count * SHORTEST_BLOCK / max(self._last_seconds, 1e-6)
        fair_share = math.ceil(len(self._loose) / (2 * threads))
        return int(max(1, min(in_time, 8 * self._last_count, MOST_CASES, fair_share)))


def _tiles(work: Workload, sides: Mapping[int, Sequence[int]]) -> list[Block]:
    grid = work.grid
    # Parts that differ only along shared axes are tiled together, by the largest of their chunks.
    own_dims = [dim for dim in grid.split_dims if dim in grid.family_dims]
    teams: dict[int, list[Part]] = {}
    for part in work.parts:
        teams.setdefault(int(grid.keys(part.cases[:1], own_dims)[0]), []).append(part)
    blocks = []
    for parts in teams.values():
        shapes = [sides[part.key] for part in parts if part.key in sides] or [(16,) * len(grid.inner_dims)]
        largest = dict(zip(grid.inner_dims, np.max(shapes, axis=0).tolist(), strict=True))
        tile = [side if dim in grid.family_dims else grid.shape[dim] for dim, side in largest.items()]
        cases = np.concatenate([part.cases for part in parts])
        seconds = np.concatenate([np.full(len(part.cases), part.estimate.seconds or 1e-4) for part in parts])
        for members in groups_of(grid.keys(cases, grid.inner_dims, tile)):
            shared = work.families(cases[members]) * work.shared_seconds
            blocks.append(Block(cases[members], float(seconds[members].sum()) + shared))
    return blocks
