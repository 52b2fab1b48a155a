"""A pass of front tracking at one resolution: what it gives, and how much it may cost."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from netstudy.errors import SolverError
from netstudy.references.norms import Steps

MAX_FRONTS = 30_000_000
FINER_LEVEL = "use reference = { level = N } with N above every swept level"

# For some edges, a narrow range of u in which the lattice has as many nodes again.
Windows = Mapping[int, tuple[float, float]]


class Pass(NamedTuple):
    """Each edge at t_end, the `work` in fronts, and the lattice's spacing on each edge.

    `stairs` is the L¹ distance from the jumps that stand for fans to those fans, where the tracker can tell.
    """

    edges: list[Steps]
    work: int
    spacings: Sequence[float]
    stairs: float = 0.0


class TooManyFronts(Exception):
    """A pass would go over the limit."""


def work_left(work: int) -> int:
    return MAX_FRONTS - work


def check_work(work: float, budget: float = math.inf) -> None:
    if work > min(budget, MAX_FRONTS):
        raise TooManyFronts


def refusal(reason: str, advice: str = FINER_LEVEL) -> SolverError:
    return SolverError(f"reference: {reason}; {advice}")
