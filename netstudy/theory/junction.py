"""Stationary states at one vertex (the paper's sections 2, 4.2 and 6)."""

import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from netstudy.errors import InputError, SolverError
from netstudy.expressions.trees import Floats
from netstudy.model import settings
from netstudy.model.binding import Binding
from netstudy.model.problem import Problem
from netstudy.model.shape import shape_of
from netstudy.solver.balance import Leg, balanced_value, carrying, common_branch


class Junction:
    """One vertex with its edges. A *state* has one constant for each edge, the incoming ones first.

    Args:
        flux: f(u), for the edges that have none of their own.
        incoming: For each edge its α, or a dict with `alpha`, `speed` and `flux`.
        outgoing: The same for the edges that leave.
        parameters: Named numbers for the expressions.

    Examples:
        >>> star = Junction("u^2/2", incoming=[1, 1], outgoing=[1, 1, 1])
        >>> round(star.vertex_value([1, 1]) ** 2, 12) == round(2 / 3, 12)
        True
    """

    def __init__(
        self,
        flux: object,
        incoming: Sequence[float | Mapping[str, object]],
        outgoing: Sequence[float | Mapping[str, object]],
        *,
        parameters: Mapping[str, object] | None = None,
    ) -> None:
        if not (len(incoming) and len(outgoing)):
            raise InputError("junction", "it needs an incoming and an outgoing edge; give each its alpha")
        edges = {
            f"{side}{i + 1}": {end: "v", **(edge if isinstance(edge, Mapping) else {"alpha": edge})}
            for side, end, group in (("in", "to", incoming), ("out", "from", outgoing))
            for i, edge in enumerate(group)
        }
        problem = Problem(flux=flux, edges=edges, parameters=parameters, initial=0, t_end=1, level=0)
        self._edges = Binding(problem, ()).case({}).edges
        self._incoming = np.array([edge.head is not None for edge in self._edges])

    def __repr__(self) -> str:
        return f"<Junction of {self._incoming.sum()} incoming and {(~self._incoming).sum()} outgoing edge(s)>"

    def flux(self, state: ArrayLike) -> Floats:
        """f^k(c^k) on each edge k."""
        return np.array([edge.f(c) for edge, c in zip(self._edges, self._checked(state), strict=True)])

    def rankine_hugoniot_residual(self, state: ArrayLike) -> float:
        """Σ_in f^k(c^k) - Σ_out f^k(c^k), which is zero just for a stationary state."""
        return self._in_less_out(self.flux(state))

    def entropy_flux(self, state: ArrayLike, other: ArrayLike) -> Floats:
        """Kruzkov's q^k = sgn(u^k - c^k) (f^k(u^k) - f^k(c^k)) on each edge; it is symmetric in the states."""
        sign: Floats = np.sign(self._checked(state) - self._checked(other))
        return sign * (self.flux(state) - self.flux(other))

    def mutually_consistent(self, states: Iterable[ArrayLike], tolerance: float = 1e-12) -> bool:
        """Whether all the states are stationary, and Σ_in q^k ≥ Σ_out q^k for every pair of them."""
        listed = list(states)
        slack = tolerance * max((np.abs(self.flux(state)).sum() for state in listed), default=0.0)
        gains = (self._in_less_out(self.entropy_flux(c, d)) for c, d in itertools.combinations(listed, 2))
        residuals = map(self.rankine_hugoniot_residual, listed)
        return all(abs(residual) <= slack for residual in residuals) and all(gain >= -slack for gain in gains)

    def vertex_value(self, upwind: ArrayLike, *, decreasing: bool = False) -> float:
        """c⁰ with Σ_out f^k(c⁰) = Σ_in f^k(c^k), given the c^k of the incoming edges.

        Decreasing fluxes carry waves backwards: give the outgoing edges' states, and the sums swap.
        """
        is_upwind = self._incoming != decreasing
        given = self._checked(upwind, int(is_upwind.sum()))
        sign = -1 if decreasing else 1
        # A downwind edge has no data to pick its branch by, so it takes that of an upwind one, lane for lane.
        alphas = np.array([edge.alpha for edge in self._edges])
        for per_lane in given / alphas[is_upwind]:
            state = per_lane * alphas
            state[is_upwind] = given
            value = balanced_value(self._legs(state, state), [sign])
            if value is not None:
                return value
        way = "decrease" if decreasing else "increase"
        raise SolverError(f"no vertex value passes this flow on while every flux continues to {way}")

    def stationary_state(self, upwind: ArrayLike, *, decreasing: bool = False) -> Floats:
        """The discrete stationary state with these upwind values: every downwind edge holds c⁰."""
        state = np.full(len(self._edges), self.vertex_value(upwind, decreasing=decreasing))
        state[self._incoming != decreasing] = upwind
        return state

    def is_discrete_stationary(
        self, state: ArrayLike, vertex_value: float, scheme: str = "godunov", tolerance: float = 1e-12
    ) -> bool:
        """Rankine-Hugoniot, with F^k(c^k, c⁰) = f^k(c^k) coming in and F^k(c⁰, c^k) = f^k(c^k) going out."""
        chosen = settings.SCHEMES[settings.checked("scheme", scheme, "scheme")]
        values, f, c0 = self._checked(state), self.flux(state), np.array(float(vertex_value))
        legs = self._legs(np.minimum(values, c0), np.maximum(values, c0))
        if chosen.needs_monotone and any({1, -1} <= set(leg.shape.signs_on(leg.lo, leg.hi)) for leg in legs):
            raise SolverError('upwind needs fluxes that are monotone on these values; use "godunov"')
        viscosity = max(leg.edge.speed * leg.shape.max_slope(leg.lo, leg.hi) for leg in legs)
        F = []
        for leg, c in zip(legs, values, strict=True):
            flux = leg.shape.local_flux(leg.edge, leg.lo, leg.hi, viscosity)
            F.append(chosen.face_flux(flux, c, c0) if leg.incoming else chosen.face_flux(flux, c0, c))
        slack = tolerance * (np.abs(f).sum() + np.abs(F).sum())
        return bool(abs(self._in_less_out(f)) <= slack and (np.abs(np.array(F) - f) <= slack).all())

    def bracket(self, lo: ArrayLike, hi: ArrayLike) -> tuple[Floats, Floats] | None:
        """Discrete stationary states below and above data that lies in [lo[k], hi[k]] on edge k.

        The solution stays between them if its vertex value starts between theirs. None if the fluxes
        are not monotone the same way on the data, or if no such states exist on those branches.
        """
        legs = self._legs(self._checked(lo), self._checked(hi))
        if any(leg.lo > leg.hi for leg in legs):
            raise InputError("lo", "it is above hi on some edge; swap them")
        for sign in (1, -1):
            below = self._bound(legs, self._checked(lo), sign, -1)
            above = self._bound(legs, self._checked(hi), sign, +1)
            if below is not None and above is not None:
                return below, above
        return None

    def admissible(self, lo: ArrayLike, hi: ArrayLike) -> bool:
        """Whether stationary states bracket such data, so that the convergence theory applies to it."""
        return self.bracket(lo, hi) is not None

    def _bound(self, legs: list[Leg], state: Floats, sign: int, side: int) -> Floats | None:
        """The bound on `state` above (`side` +1) or below (-1): raise whichever side of the vertex carries less."""
        window = common_branch(legs, sign)
        if window is None:
            return None
        is_upwind = self._incoming == (sign > 0)
        upwind, downwind = (list(itertools.compress(legs, mask)) for mask in (is_upwind, ~is_upwind))
        extreme = side * (side * state[~is_upwind]).max()
        arriving, leaving = self.flux(state)[is_upwind].sum(), sum(leg.f(extreme) for leg in downwind)
        if side * sign * (arriving - leaving) >= 0:
            value = carrying(downwind, arriving, sign, *window)
            return None if value is None else np.where(is_upwind, state, value)
        if not window[0] <= extreme <= window[1]:
            return None
        state[~is_upwind] = extreme
        # One upwind edge after the other takes up what is missing, as far as its branch goes.
        for k, leg in zip(np.flatnonzero(is_upwind), upwind, strict=True):
            branch = common_branch([leg], sign)
            assert branch is not None
            others = self.flux(state)[is_upwind].sum() - leg.f(state[k])
            value = carrying([leg], leaving - others, sign, *branch)
            if value is not None:
                state[k] = value
                return state
            state[k] = branch[side > 0] if np.isfinite(branch[side > 0]) else state[k]
        return None

    def _legs(self, lo: Floats, hi: Floats) -> list[Leg]:
        legs, size = [], float(np.abs([lo, hi]).max())
        for edge, trace, most in zip(self._edges, lo.tolist(), hi.tolist(), strict=True):
            per_lane = trace / edge.alpha, most / edge.alpha
            shape = shape_of(edge.flux, *per_lane, size / edge.alpha)
            legs.append(Leg(edge, shape, edge.head is not None, 1.0, trace, *per_lane))
        return legs

    def _in_less_out(self, values: Floats) -> float:
        return float(values[self._incoming].sum() - values[~self._incoming].sum())

    def _checked(self, state: ArrayLike, count: int | None = None) -> Floats:
        values, count = np.array(state, dtype=float, ndmin=1), count or len(self._edges)
        if values.shape != (count,) or not np.isfinite(values).all():
            raise InputError("state", f"expected {count} finite number(s), one for each edge")
        return values
