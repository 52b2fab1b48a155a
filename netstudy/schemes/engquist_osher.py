"""The flux of Engquist and Osher: (f(a) + f(b))/2 - ½ ∫ |f'| from a to b, which is f(a) plus all that f falls."""

import numpy as np

from netstudy.expressions.trees import Floats, paired
from netstudy.schemes.godunov import godunov
from netstudy.schemes.scheme import LocalFlux, Scheme


def engquist_osher(flux: LocalFlux, a: Floats, b: Floats) -> Floats:
    if not flux.turns:
        return godunov(flux, a, b)
    falling = range(1 if flux.rises_first else 0, len(flux.turns) + 1, 2)
    fallen_a, fallen_b = (paired(np.add, [_on_branch(flux, i, u) for i in falling]) for u in (a, b))
    return (flux.f(a) - fallen_a) + fallen_b


def _on_branch(flux: LocalFlux, i: int, u: Floats) -> Floats:
    """f at the point nearest to u between the turns i - 1 and i."""
    f = flux.f(u)
    if i < len(flux.turns):
        f = np.where(u < flux.turns[i], f, flux.heights[i])
    return np.where(u < flux.turns[i - 1], flux.heights[i - 1], f) if i else f


SCHEME = Scheme(engquist_osher)
