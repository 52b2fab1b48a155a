"""What acts on each cell alone: a source, or a measure that accumulates. Both steppers use these formulas."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from netstudy.errors import InputError, within
from netstudy.expressions.expression import Expression
from netstudy.expressions.separation import is_affine
from netstudy.expressions.trees import Floats, derivative
from netstudy.model.case import Case
from netstudy.model.density import Density
from netstudy.solver.data import cell_averages
from netstudy.solver.history import History, history_of
from netstudy.solver.mesh import Mesh

# How far a half step of a source may be from that of its tangent, for the size of the solution.
MOST_DEFECT = 1e-3


class CellTerm(NamedTuple):
    """A density on the cells of an edge, and the ledger to which it adds. That of the sources is the first."""

    edge: int
    ledger: int
    is_source: bool
    density: Density
    in_x: list[Floats]
    in_t: list[History]

    def means(self, start: float, stop: float, cells: slice | list[int] = slice(None)) -> dict[str, Floats | float]:
        """Its factors in x and t."""
        in_t = {f"t{j}": history.mean(start, stop) for j, history in enumerate(self.in_t)}
        return {f"x{j}": means[cells] for j, means in enumerate(self.in_x)} | in_t


def cell_terms(case: Case, mesh: Mesh) -> Iterator[CellTerm]:
    """The sources first."""
    sources = [(k, edge.source) for k, edge in enumerate(case.edges) if edge.source]
    measures = [list(zip(own.edges, own.densities, strict=True)) for own in case.measures if own.kind == "accumulated"]
    for ledger, densities in enumerate(filter(None, [sources, *measures])):
        for k, density in densities:
            with within(density.key):
                in_t = [history_of(profile, case.t_end) for profile in density.in_t]
            yield CellTerm(k, ledger, densities is sources, density, factors_in_x(density, case, mesh, k), in_t)


def factors_in_x(density: Density, case: Case, mesh: Mesh, k: int) -> list[Floats]:
    with within(density.key):
        factors = [np.asarray(cell_averages(profile, mesh, k)) for profile in density.in_x]
    if not all(np.isfinite(factor).all() for factor in factors):
        raise InputError(density.key, f"not finite somewhere on the edge {case.edges[k].name}; check its formula")
    return factors


class Source(NamedTuple):
    """A source s with its derivative by u, which is None if it is known to be 0."""

    value: Expression
    slope: Expression | None
    is_affine: bool

    @classmethod
    def of(cls, value: Expression) -> "Source":
        if value.tree is None:
            return cls(value, Expression(None, _difference_quotient(value), value.arguments), False)
        slope = Expression(derivative(value.tree, "u")) if "u" in value.names else None
        return cls(value, slope, is_affine(value.tree, "u"))

    def after(self, u: Floats, h: float, means: dict[str, Floats | float]) -> tuple[Floats, Floats | float]:
        """u after a time h of u' = s(u), and how far from its tangent s took it.

        The tangent's equation is solved exactly. That is of second order, and stable however fast the decay.
        """
        s = self.value(u=u, **means)
        if self.slope is None:
            return u + h * s, 0.0
        z = h * self.slope(u=u, **means)
        if not self.is_affine:
            z = np.where(np.abs(z) < np.inf, np.minimum(z, 1.0), 0.0)
        series = 1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720)))))
        new = u + h * s * np.where(np.abs(z) < 1e-2, series, (np.exp(z) - 1) / z)
        # A source that ends at 0 takes no cell beyond it, where the flux may have no value.
        at_zero = self.value(u=0 * u, **means) + 0 * u
        is_held = ((u >= 0) & (new < 0) & ~(at_zero < 0)) | ((u <= 0) & (new > 0) & ~(at_zero > 0))
        new = np.where(is_held, 0.0, new)
        if self.is_affine:
            return new, 0.0
        defect = np.abs(h * (self.value(u=new, **means) - s) - z * (new - u))
        return new, np.where(defect < np.inf, defect, np.inf)


def _difference_quotient(value: Expression) -> Callable[..., Floats]:
    def slope(u: Floats, **means: Floats) -> Floats:
        step = 1e-7 * np.abs(u) + 1e-9 * (np.abs(u).max() or 1.0)
        return (value(u=u + step, **means) - value(u=u, **means)) / step  # type: ignore[no-any-return]

    return slope
