"""The cases that a run has to compute, and what they will cost."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netstudy.errors import LimitError
from netstudy.store.chunks import groups_of
from netstudy.store.labels import Array, Indices, case_text
from netstudy.sweep.clusters.base import Demand
from netstudy.sweep.definition.grid import Grid
from netstudy.sweep.definition.task import Estimate, Parameters, Task

UNKNOWN = Estimate(seconds=0, memory=0, stored_bytes=0)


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
