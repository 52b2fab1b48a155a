"""The corrections that have changed some cases' numbers, and which cases each can have touched.

A change that alters a stored number beyond rounding adds an entry here, under the next numerics version.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netstudy.expressions import trees
from netstudy.expressions.features import pieces_of
from netstudy.expressions.trees import Floats
from netstudy.model.case import Case
from netstudy.model.curves import Curve
from netstudy.model.flux import STEPS
from netstudy.model.formula import Formula
from netstudy.model.problem import Statement
from netstudy.model.profile import Profile
from netstudy.model.survey import kinks_of
from netstudy.solver.cost import coarse_state
from netstudy.solver.state import State


@dataclass(frozen=True)
class Stored:
    """A case in a store. `result` reads one of its numbers by name."""

    problem: Statement
    case: Case
    result: Callable[[str], float]

    @functools.cached_property
    def coarse(self) -> State:
        return coarse_state(self.case)


class Correction(NamedTuple):
    """`may_apply` spares most problems a look at each case. `suspects` may err only by saying yes."""

    version: int
    text: str
    may_apply: Callable[[Statement], bool]
    suspects: Callable[[Stored], bool]


def _formulas_in(variable: str, problem: Statement) -> list[Formula]:
    return [formula for formula in problem.formulas() if formula.variable == variable]


def _has_changing_boundary(stored: Stored) -> bool:
    return any(side and side.constant is None for edge in stored.case.edges for side in (edge.left, edge.right))


def _is_tracked(problem: Statement) -> bool:
    return problem.reference is not None and problem.reference.kind == "front-tracking"


def _is_faint(stored: Stored) -> bool:
    """Whether little is left at t_end of the data's variation."""
    state = stored.coarse
    spread = (state.data_hi - state.data_lo) * max(edge.alpha for edge in stored.case.edges)
    return 0 < stored.result("total_variation") < spread / 32


def _has_narrow_data(stored: Stored) -> bool:
    """A feature narrower than a cell or than front tracking's first steps, or another value at an edge's very end."""
    case, is_tracked = stored.case, _is_tracked(stored.problem)
    for k, edge in enumerate(case.edges):
        cell = max(1.5 * case.base_dx * 2.0**-case.level, edge.length / 128 if is_tracked else 0)
        if any(_is_narrow(data, edge.length, cell) for data in (edge.initial, *(case.exact or ())[k : k + 1])):
            return True
    return False


def _is_narrow(profile: Profile, length: float, width: float) -> bool:
    if all(isinstance(value, float) for value in profile.values):
        return False
    data = profile.up_to(length)
    is_found = ~np.isin(data.bounds, [0, length, *profile.breaks])
    if (np.diff(data.bounds)[is_found[1:] | is_found[:-1]] < width).any():
        return True
    ends = ((profile.values[0], 0.0), (profile.values[-1], length))
    return not all(
        math.isclose(value(x), profile.end_value(length, x > 0), rel_tol=1e-9, abs_tol=1e-13)
        for value, x in ends
        if callable(value)
    )


def _has_general_flux(problem: Statement) -> bool:
    def is_quadratic(flux: Formula) -> bool:
        if callable(flux.source):
            return False
        # Any parameter but an exponent leaves a quadratic one.
        tree = trees.substitute(flux.source, {name: math.e + i for i, name in enumerate(flux.names)})
        return trees.quadratic_coefficients(tree) is not None

    return not all(map(is_quadratic, _formulas_in("u", problem)))


def _has_narrow_flux(stored: Stored) -> bool:
    """Values far from 1 in size, or features that 2,048 samples of the data's range, or of [0, 1], may have missed."""
    state = stored.coarse
    size = max(-state.data_lo, state.data_hi)
    for flux, shape in state.shapes.items():
        if flux.quadratic:
            continue
        if not 0.02 < size < 1e4:
            return True
        features = [shape.turns]
        if flux.value.tree is not None:
            features.append(tuple(pieces_of(flux.value.tree, shape.panels[0], shape.panels[-1]).bounds[1:-1]))
        for a, b in itertools.chain(*map(itertools.pairwise, features)):
            if b - a < max(shape.size, 1) / 256 and b >= state.data_lo - size and a <= state.data_hi + size:
                return True
    return False


def _may_end_on_a_kink(stored: Stored) -> bool:
    """A callable's difference quotient blurred its kinks, so for one it was enough to come near them in the run."""
    state = stored.coarse
    has_callable = any(callable(flux.source) for flux in _formulas_in("u", stored.problem))
    for flux, shape in state.shapes.items():
        kinks = [] if flux.quadratic else [kink for kink, _ in kinks_of(flux, shape.panels[0], shape.panels[-1])]
        if kinks and has_callable:
            return True
        if np.isclose(np.array(kinks)[:, None], _plateaus(state), rtol=1e-9, atol=0).any():
            return True
    return False


def _plateaus(state: State) -> Floats:
    """The values per lane at which an edge's range ends, or may come to: its first extremes and its constant data."""
    constants = [
        value / edge.alpha
        for edge in state.case.edges
        for profile in filter(None, (edge.initial, edge.left, edge.right))
        for value in profile.values
        if isinstance(value, float)
    ]
    return np.array([value for value in {*state.seen_lo, *state.seen_hi, *constants} if value])


def _has_new_jam_density(stored: Stored) -> bool:
    """A flux without a value at 0 was not known for a bell. Only data or a vertex can take it beyond its jam."""
    state = stored.coarse
    for flux in state.shapes:
        if flux.is_continued and (jam := state.jam_density(flux)) and (stored.case.vertices or state.data_hi > jam):
            return True
    return False


def _has_an_overflowing_slope(stored: Stored) -> bool:
    nodes = (node for flux in stored.coarse.shapes for node in trees.subtrees(flux.value.tree or 0.0))
    return any(map(trees.is_steep_exp, nodes)) and stored.coarse.data_lo <= 0


def _has_a_coarse_flux(stored: Stored) -> bool:
    shapes = stored.coarse.shapes.items()
    return any(flux.untraced and flux.relative_step(shape.size) > STEPS[0] for flux, shape in shapes)


def _has_a_reduction(stored: Stored) -> bool:
    """A callable that gives one number for many points, and yet is no constant."""
    case = stored.case
    profiles = [*(own for edge in case.edges for own in (edge.initial, edge.left, edge.right)), *(case.exact or ())]
    curves = [*(edge.flux.value for edge in case.edges), *(own for each in profiles if each for own in each.values)]
    points = np.linspace(0, max(1.0, case.t_end, *(edge.length for edge in case.edges)), 257)
    for curve in {curve for curve in curves if isinstance(curve, Curve)}:
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            if curve.function and np.size(curve.function(points.copy())) == 1 and len(np.unique(curve(points))) > 1:
                return True
    return False


CORRECTIONS = (
    Correction(
        2,
        "boundary data now enters by its mean over each step, not by its value at the step's start",
        lambda problem: bool(_formulas_in("t", problem)),
        _has_changing_boundary,
    ),
    Correction(
        2,
        "output times no longer cut the time steps",
        lambda problem: bool(problem.times),
        lambda stored: any(0 < t < stored.case.t_end for t in stored.case.times),
    ),
    Correction(
        2,
        "narrow features of data are no longer missed, and its value at a single point no longer counts",
        lambda problem: bool(_formulas_in("x", problem)),
        _has_narrow_data,
    ),
    Correction(
        2,
        "the shape of a flux is now found in any units, and however narrow its features are",
        _has_general_flux,
        _has_narrow_flux,
    ),
    Correction(
        2,
        "values on a kink of the flux now take their time step from its steeper side",
        _has_general_flux,
        _may_end_on_a_kink,
    ),
    Correction(2, "a flux that is undefined at 0 now has its limit there", _has_general_flux, _has_new_jam_density),
    Correction(2, "a slope that overflows at 0 now has its limit there", _has_general_flux, _has_an_overflowing_slope),
    Correction(2, "a flux's rounding no longer shortens the time step", _has_general_flux, _has_a_coarse_flux),
    Correction(2, "front tracking now resolves a faint remainder of the data", _is_tracked, _is_faint),
    Correction(
        2,
        "front tracking now sees a flux turn between the values of two edges",
        lambda problem: _is_tracked(problem) and _has_general_flux(problem),
        lambda stored: not stored.result("monotone"),
    ),
    Correction(
        2,
        "a callable that reduces, as with numpy.min, is now called point by point and not taken for a constant",
        lambda problem: any(callable(formula.source) for formula in problem.formulas()),
        _has_a_reduction,
    ),
)
NUMERICS_VERSION = max(correction.version for correction in CORRECTIONS)
