"""Front tracking of a case, by the tracker that serves it, to a given accuracy."""

import functools
import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from netstudy.errors import SolverError
from netstudy.model.case import Case
from netstudy.model.settings import JUNCTIONS
from netstudy.references.fronts import passes
from netstudy.references.fronts.one_way.layout import NotOneWay
from netstudy.references.fronts.one_way.network import track_one_way
from netstudy.references.fronts.one_way.vertex import check_one_way
from netstudy.references.fronts.passes import FINER_LEVEL, Pass, TooManyFronts, Windows, refusal
from netstudy.references.fronts.two_way.network import TwoWayTracker
from netstudy.references.norms import Cellwise, Steps, l1_distance

Track = Callable[[int, Windows], Pass]
_LEAST_RESOLUTION = 256
# So many fronts take about a second.
_QUICK_LOOK = 500_000


def check_applies(case: Case) -> None:
    """Raise if a quick look shows that front tracking cannot follow the case."""
    _check_model(case)
    try:
        check_one_way(case)
    except (NotOneWay, TooManyFronts):
        with suppress(TooManyFronts):
            TwoWayTracker(case).track(_LEAST_RESOLUTION, {}, _QUICK_LOOK)


class FrontTracking:
    """The solution at t_end of a case, whose level is the finest that it is to measure.

    The first pass is made at once, so that most refusals come before the scheme has run.
    """

    def __init__(self, case: Case) -> None:
        _check_model(case)
        self.case = case
        self.track: Track = functools.partial(track_one_way, case)
        self.resolution, self.is_one_way = 2 ** min(max(case.level, 8), 18), True
        self.windows: Windows = {}
        try:
            self.fine = self.track(self.resolution, {})
        except (NotOneWay, TooManyFronts):
            self._go_two_way()

    def converged(self, scheme: Sequence[Cellwise], tolerance: float) -> tuple[list[Steps], float]:
        """A solution with its estimated L¹ error, which is below `tolerance` times that of the `scheme`'s solution."""
        if self.is_one_way:
            with suppress(NotOneWay, TooManyFronts):
                return self._refined(scheme, tolerance)
            self._go_two_way()
        try:
            return self._refined(scheme, tolerance)
        except TooManyFronts:
            purpose = f", to be within {tolerance:g} of the finest level's error"
            raise _too_many(purpose, f"raise reference.tolerance, or {FINER_LEVEL}") from None

    def _go_two_way(self) -> None:
        self.track, self.is_one_way = TwoWayTracker(self.case).track, False
        self.resolution, self.windows = _LEAST_RESOLUTION, {}
        try:
            self.fine = self.track(self.resolution, {})
        except TooManyFronts:
            raise _too_many(", even at its lowest resolution", FINER_LEVEL) from None

    def _refined(self, scheme: Sequence[Cellwise], tolerance: float) -> tuple[list[Steps], float]:
        """The estimate is the distance to a solution of about half the resolution, whose error is twice as large.

        Both may draw a weak fan as one jump, so the estimate is never less than twice the error of the stairs.
        """
        while True:
            fine = self.fine
            target = max(0.9 * tolerance * sum(map(l1_distance, scheme, fine.edges)), self._rounding())
            if not self.windows and (windows := _faint_edges(scheme, fine.spacings, target)):
                self.windows = windows
                self.fine = self.track(self.resolution, self.windows)
                continue
            coarse = self.track(int(0.53 * self.resolution), self.windows)
            estimate = max(sum(map(l1_distance, fine.edges, coarse.edges)), 2 * fine.stairs)
            if estimate <= target:
                return fine.edges, estimate
            self.resolution = math.ceil(self.resolution * self._growth(1.25 * estimate / target))
            self.fine = self.track(self.resolution, self.windows)

    def _rounding(self) -> float:
        if self.is_one_way:
            return 1e-13 * sum(float(np.abs(steps.values).max() * steps.bounds[-1]) for steps in self.fine.edges)
        spans = zip(self.fine.edges, self.fine.spacings, strict=True)
        sizes = ((max(np.abs(steps.values).max(), spacing * self.resolution), steps) for steps, spacing in spans)
        return 1e-12 * sum(float(size * steps.bounds[-1]) for size, steps in sizes)

    def _growth(self, needed: float) -> float:
        """Errors fall as 1/resolution, but on a coarse lattice often faster. So a cheap pass is not trusted far."""
        work = max(self.fine.work, self.resolution)
        if not self.is_one_way and work < passes.MAX_FRONTS / 200:
            return min(needed, 8)
        passes.check_work(needed * work)
        return needed


def _check_model(case: Case) -> None:
    if case.has_source:
        edge = next(edge for edge in case.edges if edge.source)
        raise refusal(f"front tracking needs constant states between its fronts, but the edge {edge.name} has a source")
    if case.vertices and case.junction.rule and case.junction != JUNCTIONS["balanced"]:
        raise refusal('front tracking knows only the junctions "shared", "per-lane" and "balanced"')


def _too_many(purpose: str, advice: str) -> SolverError:
    return refusal(f"front tracking would need over {passes.MAX_FRONTS:,} fronts{purpose}", advice)


def _faint_edges(scheme: Sequence[Cellwise], spacings: Sequence[float], target: float) -> Windows:
    """Where what is left at t_end lies between a few nodes, two resolutions would agree in missing it."""
    ranges = {k: (float(steps.values.min()), float(steps.values.max())) for k, steps in enumerate(scheme)}
    faint = {k: (lo, hi) for k, (lo, hi) in ranges.items() if 0 < hi - lo < 4 * spacings[k]}
    if sum((hi - lo) * scheme[k].bounds[-1] for k, (lo, hi) in faint.items()) <= target:
        return {}
    return {k: (2 * lo - hi, 2 * hi - lo) for k, (lo, hi) in faint.items() if hi - lo > 1e-9 * max(-lo, hi)}
