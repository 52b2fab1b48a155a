"""The cases that a run has to compute, what they will cost, and the blocks that they are cut into by that."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from netstudy.errors import LimitError
from netstudy.store.chunks import CHUNK_BYTES, case_chunks, groups_of
from netstudy.store.labels import Array, Indices, case_text
from netstudy.sweep.clusters.base import Demand
from netstudy.sweep.definition.grid import Grid
from netstudy.sweep.definition.task import Estimate, Parameters, Task
from netstudy.sweep.worker.block import MOST_BYTES

UNKNOWN = Estimate(seconds=0, memory=0, stored_bytes=0)
# A task costs Dask a few milliseconds. Long studies take longer blocks, for fewer files.
SHORTEST_BLOCK, LONGEST_BLOCK = 0.25, 4.0
MOST_CASES = 4096

new_number = itertools.count().__next__


class Part(NamedTuple):
    """The cases to run at one position on the split axes. `sample` is one of them that is valid."""

    key: int
    cases: Indices
    sample: Parameters | None = None
    estimate: Estimate = UNKNOWN


@dataclass(frozen=True)
class Workload:
    """`wanted` marks the sweep's cases that pass `where`, and `skipped` counts its others that are not done."""

    grid: Grid
    cases: Indices
    parts: tuple[Part, ...]
    wanted: Array
    skipped: int

    @functools.cached_property
    def shared_seconds(self) -> float:
        """What one family of cases spends on the preparation that they share."""
        return max((part.estimate.shared_seconds for part in self.parts), default=0.0)

    def families(self, cases: Indices) -> int:
        """How many shared preparations these cases need."""
        return len(np.unique(self.grid.keys(cases, self.grid.family_dims))) if self.shared_seconds else 0

    @functools.cached_property
    def seconds(self) -> float:
        own = sum(part.estimate.seconds * len(part.cases) for part in self.parts)
        return own + self.shared_seconds * self.families(self.cases)

    @property
    def demand(self) -> Demand:
        largest = max(self.parts, key=lambda part: part.estimate.memory, default=Part(0, self.cases))
        return Demand(case_text(largest.sample or {}), largest.estimate.memory)


def estimated(task: Task, grid: Grid, cases: Indices, wanted: Array | None = None, skipped: int = 0) -> Workload:
    keys = grid.keys(cases, grid.split_dims)
    parts = (_part(task, grid, int(keys[members[0]]), cases[members]) for members in groups_of(keys))
    return Workload(grid, cases, tuple(parts), grid.selected() if wanted is None else wanted, skipped)


def _part(task: Task, grid: Grid, key: int, cases: Indices) -> Part:
    """Estimated from the first valid case. If there is none, the workers will say what is wrong with each."""
    for sample in map(grid.case, cases):
        try:
            return Part(key, cases, sample, task.estimate(sample) or UNKNOWN)
        except LimitError:
            raise
        except Exception:
            continue
    return Part(key, cases)


@dataclass
class Family:
    """Cases whose reference is a task of its own. `case` is any of them, and `left` counts those not yet over."""

    case: int
    left: int
    deaths: int = 0
    number: int = field(default_factory=new_number)


@dataclass
class Block:
    """Cases of which one task takes the first `limit`. `number` is in its keys, and `rank` is its place in line.

    `seconds` says how dear it is, or its `family` if it has one, so that a family's blocks stay together.
    """

    cases: Indices
    seconds: float = 0.0
    family: Family | None = None
    limit: int = MOST_CASES**2
    deaths: int = 0
    rank: int | None = None
    has_handed_in: bool = False  # its task was sent more cases than it has now
    number: int = field(default_factory=new_number)

    @property
    def sent(self) -> Indices:
        return self.cases[: self.limit]


class _Piece(NamedTuple):
    """Cases that stay together, with the seconds and the bytes of them all."""

    cases: Indices
    seconds: float
    size: float


def block_seconds(whole: float) -> float:
    """How long a block should be, in work of `whole` seconds."""
    return min(max(whole / 256, SHORTEST_BLOCK), LONGEST_BLOCK)


def tile_sides(work: Workload) -> dict[int, tuple[int, ...]]:
    """For each part with an estimate, the cases of a tile: one chunk of its field, and at most one block's work."""
    target = block_seconds(work.seconds)
    families = work.families(work.cases)
    inner = [work.grid.axes[dim] for dim in work.grid.inner_dims]
    sides = {}
    for part in work.parts:
        if part.estimate.seconds:
            seconds = work.seconds / families if families else part.estimate.seconds
            most = min(target / seconds, CHUNK_BYTES / part.estimate.field_bytes, MOST_CASES)
            sides[part.key] = case_chunks(inner, most)
    return sides


def blocks_of(work: Workload, sides: Mapping[int, Sequence[int]], join_tiles: bool = True) -> list[Block]:
    """Dearest first. A dear family has blocks of its own; cheap ones stay whole, in blocks made of tiles."""
    grid, target = work.grid, block_seconds(work.seconds)
    blocks, tiles = [], []
    for parts in _teams(work):
        cases, counts = np.concatenate([part.cases for part in parts]), [len(part.cases) for part in parts]
        seconds = np.repeat([part.estimate.seconds or 1e-4 for part in parts], counts)
        sizes = np.repeat([part.estimate.stored_bytes for part in parts], counts)
        shared = max(part.estimate.shared_seconds for part in parts)
        if shared and shared + seconds.sum() / work.families(cases) > 2 * target:
            for members in groups_of(grid.keys(cases, grid.family_dims)):
                levels = [_Piece(cases[i : i + 1], seconds[i], sizes[i]) for i in members]
                family, whole = Family(int(cases[members[0]]), len(members)), shared + float(seconds[members].sum())
                blocks += [Block(piece.cases, whole, family) for piece in _joined(levels, target)]
        else:
            for members in groups_of(grid.keys(cases, grid.inner_dims, _team_tile(work, parts, sides))):
                whole = float(seconds[members].sum()) + shared * work.families(cases[members])
                tiles.append(_Piece(cases[members], whole, sizes[members].sum()))
    blocks += [Block(piece.cases, piece.seconds) for piece in (_joined(tiles, target) if join_tiles else tiles)]
    return sorted(blocks, key=lambda block: -block.seconds)


def _teams(work: Workload) -> list[list[Part]]:
    """The parts that differ only along shared axes."""
    grid = work.grid
    own_dims = [dim for dim in grid.split_dims if dim in grid.family_dims]
    teams: dict[int, list[Part]] = {}
    for part in work.parts:
        teams.setdefault(int(grid.keys(part.cases[:1], own_dims)[0]), []).append(part)
    return list(teams.values())


def _team_tile(work: Workload, parts: Sequence[Part], sides: Mapping[int, Sequence[int]]) -> list[int]:
    """The largest of their tiles, stretched to hold whole families."""
    grid = work.grid
    shapes = [sides[part.key] for part in parts if part.key in sides] or [(16,) * len(grid.inner_dims)]
    largest = dict(zip(grid.inner_dims, np.max(shapes, axis=0).tolist(), strict=True))
    return [side if dim in grid.family_dims else grid.shape[dim] for dim, side in largest.items()]


def _joined(pieces: Sequence[_Piece], target: float) -> Iterator[_Piece]:
    """Dearest first, as many at a time as fit into `target` seconds and a worker's memory."""
    run: list[Indices] = []
    seconds = size = 0.0
    for piece in sorted(pieces, key=lambda piece: -piece.seconds):
        if run and (seconds + piece.seconds > target or size + piece.size > MOST_BYTES):
            yield _Piece(np.concatenate(run), seconds, size)
            run, seconds, size = [], 0.0, 0.0
        run.append(piece.cases)
        seconds, size = seconds + piece.seconds, size + piece.size
    if run:
        yield _Piece(np.concatenate(run), seconds, size)
