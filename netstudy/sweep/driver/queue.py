"""The blocks that a run has yet to submit, and what becomes of one whose worker dies."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from netstudy.store.labels import Indices
from netstudy.sweep.driver.workload import MOST_CASES, Block, Family, Workload, block_seconds, blocks_of, new_number

# Dask blames every task on a dead worker. One that was there this often gets a last try while nothing else runs.
STRIKES = 2
GROWTH = 8


class BlockQueue:
    """Tasks with estimates get blocks that follow the chunks. For others, blocks grow with the measured rate."""

    def __init__(self, work: Workload, sides: Mapping[int, Sequence[int]]) -> None:
        self.work = work
        self.suspects: deque[Block] = deque()
        self._last_count, self._last_seconds = 0, math.inf
        self._loose = np.empty(0, dtype=np.intp) if sides else work.cases[::-1]
        self._ready = deque(blocks_of(work, sides) if sides else [])

    def __len__(self) -> int:
        """How many workers could be busy with what is left."""
        return len(self._ready) + math.ceil(len(self._loose) / self._size(1)) + min(len(self.suspects), 1)

    def next_seconds(self) -> float | None:
        """How dear the next block is, or 0 if that is not known. None if there is none but the suspects."""
        return self._ready[0].seconds if self._ready else 0.0 if len(self._loose) else None

    def is_learning(self) -> bool:
        """Whether blocks are still growing, so that it is too early to cut many."""
        return bool(len(self._loose)) and (not self._last_count or GROWTH * self._last_count < self._fitting())

    def pop(self, threads: int) -> Block:
        if self._ready:
            return self._ready.popleft()
        size = self._size(threads)
        cases, self._loose = self._loose[:size], self._loose[size:]
        return Block(cases)

    def finished(self, block: Block, left: Indices, seconds: float) -> None:
        self._last_count, self._last_seconds = len(block.sent) - len(left), seconds
        rest = np.concatenate([left, block.cases[block.limit :]])
        if not block.seconds and block.limit > MOST_CASES:
            self._loose = np.concatenate([rest, self._loose]) if len(rest) else self._loose
        elif len(rest):
            self._ready.appendleft(_part(block, rest, 2 * block.limit))

    def lost(self, block: Block) -> bool:
        """A worker died with this block, which is tried in ever smaller parts. Is its one case the proven cause?"""
        if block.deaths == STRIKES:
            return True
        if len(block.sent) > 1:
            self._ready.appendleft(_part(block, block.cases, max(1, len(block.sent) // 16), deaths=1))
            return False
        if len(block.cases) > 1:
            self._ready.appendleft(_part(block, block.cases[1:], 1))
        single = _part(block, block.sent, 1, block.deaths + 1)
        if single.deaths < STRIKES:
            self._ready.appendleft(single)
            return False
        if self.work.shared_seconds and not single.family:  # apart, so that the blame falls on the right one
            single.family = Family(int(single.cases[0]), left=1)
        self.suspects.append(single)
        return False

    def again(self, block: Block) -> None:
        self._ready.appendleft(_part(block, block.cases, block.limit))

    def without(self, block: Block, case: int) -> None:
        if len(block.cases) > 1:
            self._ready.appendleft(_part(block, block.cases[block.cases != case], 1))

    def wait_for_reference(self, block: Block) -> None:
        """A worker died with this block's reference."""
        assert block.family
        is_suspect = max(block.deaths, block.family.deaths) >= STRIKES
        (self.suspects if is_suspect else self._ready).appendleft(block)

    def take_family(self, block: Block) -> list[Block]:
        """`block`, and the suspects that need the same reference, which leave the queue."""
        grid = self.work.grid
        keys = grid.keys(np.array([each.cases[0] for each in (block, *self.suspects)]), grid.family_dims)
        marked = list(zip(self.suspects, keys[1:] == keys[0], strict=True))
        self.suspects = deque(each for each, is_kin in marked if not is_kin)
        return [block, *(each for each, is_kin in marked if is_kin)]

    def _fitting(self) -> float:
        """The cases that fit into a block, by the rate of the last one."""
        each = max(self._last_seconds, 1e-6) / max(self._last_count, 1)
        return min(block_seconds(each * len(self._loose)) / each, MOST_CASES)

    def _size(self, threads: int) -> int:
        if not self._last_count:
            return 1
        fair_share = math.ceil(len(self._loose) / (2 * max(threads, 1)))
        return int(max(1, min(self._fitting(), GROWTH * self._last_count, fair_share)))


def _part(block: Block, cases: Indices, limit: int, deaths: int = 0) -> Block:
    return replace(block, cases=cases, limit=limit, deaths=deaths, has_handed_in=False, number=new_number())
