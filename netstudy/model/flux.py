"""The flux f of one lane. An edge of capacity α carries speed · α · f(u / α)."""

import functools

import numpy as np

from netstudy.errors import InputError
from netstudy.expressions import trees
from netstudy.expressions.tracing import Untraceable, trace
from netstudy.expressions.trees import Floats
from netstudy.model.curves import Curve

# A point where the formula for f' is undefined, as for u·sqrt(abs(u)) at 0, is approached this closely.
NUDGE, LEAST_NUDGE = 1e-13, 1e-100
# Of a callable's difference quotient, relative to the value. Noise in it would pass for turns of the flux.
STEPS, _MOST_NOISE = (1e-7, 1e-5, 1e-3), 1e-3
_PROBES = np.linspace(0.031, 0.971, 32)


class Flux:
    """f with its derivative. `quadratic` is (c0, c1, c2) if f(v) = c0 + c1·v + c2·v², else None.

    `untraced` says why a callable has not become a tree. `is_continued` says that the formula had no value at 0.
    """

    def __init__(self, curve: Curve, untraced: str = "", is_continued: bool = False) -> None:
        self.value, self.untraced, self.is_continued = curve, untraced, is_continued
        self.derivative = None if curve.tree is None else Curve(trees.derivative(curve.tree))
        self.quadratic = None if curve.tree is None else trees.quadratic_coefficients(curve.tree)
        self._steps: dict[float, float] = {}

    def sample(self, v: Floats) -> Floats:
        """f at points that the solution may never reach: NaN where a callable refuses them."""
        try:
            return self.value(v)
        except InputError as error:
            raise InputError("flux", error.problem) from None
        except (ArithmeticError, TypeError, ValueError):
            if v.size == 1:
                return np.full(v.shape, np.nan)
            return np.array([self.sample(point) for point in v.reshape(-1, 1)]).reshape(v.shape)

    def slope(self, v: Floats, size: float) -> Floats:
        """`size` is that of the values in use. It sets the step of a callable's difference quotient."""
        if self.derivative is None:
            return self._difference_quotient(v, self.difference_step(v, size))
        slope = self.derivative(v)
        if np.isnan(slope).any():
            step = NUDGE * np.abs(v) + LEAST_NUDGE
            nearby = np.fmax(self.derivative(v - step), self.derivative(v + step))
            return np.where(np.isnan(slope), nearby, slope)
        return slope

    @functools.cached_property
    def slope_tree(self) -> trees.Tree | None:
        """f' as a scheme gets it, the same in both steppers."""
        if self.quadratic:
            _, c1, c2 = self.quadratic
            curved: trees.Tree = "u" if c2 == 0.5 else ("*", 2 * c2, "u")
            return ("+", c1, curved) if c1 and c2 else curved if c2 else c1
        if self.derivative is None or (tree := self.derivative.tree) is None:
            return None
        if not (np.isnan(self.derivative(0.0)) or any(map(_may_be_singular, trees.subtrees(self.value.tree or 0.0)))):
            return tree
        nearby = trees.substitute(tree, {"u": ("+", ("*", 1 - NUDGE, "u"), LEAST_NUDGE)})
        return ("where", ("==", tree, tree), tree, nearby)

    def difference_step(self, v: Floats, size: float) -> Floats:
        return self.relative_step(size) * (np.abs(v) + 1e-2 * size)

    def relative_step(self, size: float) -> float:
        """The finest of `STEPS`, unless rounding swamps it, as in single precision; then the steadiest."""
        if size not in self._steps:
            noise = [self._noise(STEPS[0], size)]
            if noise[0] > _MOST_NOISE:
                noise += [self._noise(step, size) for step in STEPS[1:]]
            self._steps[size] = STEPS[int(np.argmin(noise))]
        return self._steps[size]

    def _noise(self, step: float, size: float) -> float:
        """How much two quotients with nearly this step typically differ, for the size of the slopes."""
        v = size * _PROBES
        fine, coarse = (self._difference_quotient(v, factor * step * v) for factor in (1, 3.7))
        is_known = np.isfinite(fine + coarse) & ((fine != 0) | (coarse != 0))
        gaps, sizes = np.abs(fine - coarse)[is_known], np.maximum(np.abs(fine), np.abs(coarse))[is_known]
        return float(np.median(gaps / sizes)) if len(gaps) else 0.0

    def _difference_quotient(self, v: Floats, step: Floats) -> Floats:
        below, at, above = self.sample(v - step), self.sample(v), self.sample(v + step)
        with np.errstate(all="ignore"):
            one_sided = np.fmax(above - at, at - below)
            return np.where(np.isnan(above - below), one_sided, (above - below) / 2) / step


def _may_be_singular(node: tuple[trees.Tree, ...]) -> bool:
    is_root = node[0] == "^" and not (isinstance(node[2], float) and (node[2] >= 1 or node[2].is_integer()))
    return is_root or node[0] in ("sqrt", "log")


@functools.lru_cache(maxsize=256)
def jam_density(flux: Flux, size: float) -> float | None:
    """For a bell-shaped flux, positive between two zeros of which the first is 0: the second.

    It is sought within a factor of a million of `size`.
    """
    if flux.quadratic:
        c0, c1, c2 = flux.quadratic
        return -c1 / c2 if c0 == 0 and c1 > 0 > c2 else None
    v = np.concatenate([[0.0], size * np.geomspace(1e-6, 1e6, 241)])
    f = flux.sample(v)
    if f[0] != 0 or not f[1] > 0:
        return None
    for _ in range(8):
        stopped = np.flatnonzero(~(f[1:] > 0))
        if not stopped.size:
            return None
        v = np.linspace(v[stopped[0]], v[stopped[0] + 1], 65)
        f = flux.sample(v)
    return float(v[-1])


def flux_of(curve: float | Curve) -> Flux:
    if not isinstance(curve, Curve) or curve.function is None:
        return _flux_of_tree(curve.tree if isinstance(curve, Curve) else curve)
    try:
        return _flux_of_tree(trace(curve.function, "u"))
    except Untraceable as reason:
        return Flux(curve, str(reason))


@functools.lru_cache(maxsize=256)
def _flux_of_tree(tree: trees.Tree) -> Flux:
    """A formula such as Greenberg's u·log(1/u) is 0·∞ on an empty road. There it gets its limit, if that is 0."""
    at_zero, nearer, near = np.abs(Curve(tree)(np.array([0.0, 1e-150, 1e-100])))
    if np.isnan(at_zero) and nearer <= 1e-6 * near < np.inf:
        return Flux(Curve(("where", ("==", "u", 0.0), 0.0, tree)), is_continued=True)
    return Flux(Curve(tree))
