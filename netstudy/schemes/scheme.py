"""What a scheme is: one formula in NumPy operations. One stepper calls it, and the other traces and compiles it."""

import functools
import inspect
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from netstudy.expressions.expression import Expression
from netstudy.expressions.tracing import Term, Untraceable, as_term
from netstudy.expressions.trees import Floats, names_in

# Half of a cell's slope, times dx, from the differences behind and ahead of it: φ(r)·ahead/2, with r = behind/ahead.
Limiter = Callable[[Floats, Floats], Floats]


class LocalFlux(NamedTuple):
    """An edge's flux f, with f' as `df`, on the values that a step of `dt` can meet.

    Up to the first of `turns` it rises, or else falls, and at each it turns round. `heights` are its
    values there, and `viscosity` is at least max |f'|.
    """

    f: Callable[[Floats], Floats]
    df: Callable[[Floats], Floats]
    rises_first: bool
    turns: Sequence[float]
    heights: Sequence[float]
    viscosity: float
    alpha: float
    dx: float
    dt: float
    ratio: float  # dt/dx
    is_even: bool = False  # about its one turn


@dataclass(frozen=True)
class WrittenFlux:
    """A user's numerical flux, and the key under which it was given."""

    expression: Expression
    key: str = ""

    def __call__(self, flux: LocalFlux, a: Floats, b: Floats) -> Floats:
        F: Floats = self.expression(ul=a, ur=b, f=flux.f, df=flux.df, alpha=flux.alpha, dx=flux.dx, dt=flux.dt)
        return F


@dataclass(frozen=True)
class WrittenLimiter:
    """A user's φ(r)."""

    expression: Expression
    key: str = ""

    def __call__(self, behind: Floats, ahead: Floats) -> Floats:
        # Where r would be infinite, a large one gives the limit of φ(r)·ahead.
        least = 1e-30 * behind
        divisor = np.where(np.abs(ahead) < np.abs(least), least, ahead)
        return np.where(divisor == 0, 0.0, 0.5 * divisor * self.expression(r=behind / divisor))


class Scheme(NamedTuple):
    """`face_flux(flux, a, b)` is F between a left state a and a right state b. A `limiter` makes it second order.

    Unless it is a `WrittenFlux`, it is trusted to be consistent, monotone, and the same in any unit of u.
    """

    face_flux: Callable[[LocalFlux, Floats, Floats], Floats]
    needs_monotone: bool = False
    limiter: Limiter | None = None

    @property
    def written(self) -> list[Expression]:
        """What a user wrote of it. With any of that, the solution may leave the range of its data."""
        parts = (self.face_flux, self.limiter)
        return [part.expression for part in parts if isinstance(part, WrittenFlux | WrittenLimiter)]

    @property
    def needs_dt(self) -> bool:
        """Whether the flux through a face can be known only once the time step is."""
        return self.limiter is not None or "dt" in self.reads

    @property
    def reads(self) -> frozenset[str]:
        """Of its flux: among others "dt", and "df" unless it is written."""
        own = self.face_flux
        return own.expression.names if isinstance(own, WrittenFlux) else _names_read(own)


def written(name: str, face_flux: Callable[..., Floats]) -> Scheme:
    """For a file's flux that is to be checked and run as a user's is. It takes `ul`, `ur`, `f` and so on by name."""
    return Scheme(WrittenFlux(Expression.of(face_flux, list(inspect.signature(face_flux).parameters), name), name))


@functools.cache
def _names_read(face_flux: Callable[..., Any]) -> frozenset[str]:
    names: set[str] = set()
    u: Any = Term("u")
    dt: Any = Term("dt")
    for rises, turns in itertools.product((True, False), ([], [0.0], [0.0, 1.0])):
        probe = LocalFlux(lambda v: v, lambda v: v * Term("df"), rises, turns, turns, 1.0, 1.0, 1.0, dt, dt)
        try:
            names |= names_in(as_term(face_flux(probe, u, u)).tree)
        except Untraceable as reason:
            raise TypeError(f"the scheme in {face_flux.__module__} cannot be compiled, since {reason}") from None
    return frozenset(names)
