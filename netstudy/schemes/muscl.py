"""Second order in one stage, after van Leer and Hancock: a flux is given the values at a face half a step later."""

import numpy as np

from netstudy.expressions.trees import Floats
from netstudy.schemes.godunov import godunov
from netstudy.schemes.limiters import monotonized_central, tvd_range
from netstudy.schemes.scheme import Limiter, LocalFlux, Scheme, WrittenLimiter


def sides(limiter: Limiter, flux: LocalFlux, before: Floats, u: Floats, after: Floats) -> tuple[Floats, Floats]:
    """A cell's values at its left and right face: u ∓ (1 ± ν)·σ/2, for its slope σ and ν = f'(u)·dt/dx.

    The half step takes neither further than the slope or the neighbours allow. Then a monotone flux with a TVD
    limiter makes no new extremum, up to cfl = 1/2.
    """
    behind, ahead = u - before, after - u
    courant = flux.df(u) * flux.ratio
    to_left = to_right = limiter(behind, ahead)
    left_range = right_range = least, most = tvd_range(behind, ahead)
    if isinstance(limiter, WrittenLimiter):  # it may be neither symmetric nor TVD
        to_left = limiter(ahead, behind)
        left_range, right_range = ((np.minimum(least, half), np.maximum(most, half)) for half in (to_left, to_right))
    to_left, to_right = to_left + courant * to_left, to_right - courant * to_right
    # On the side that waves run towards, the half step only shortens the way.
    if flux.turns or flux.rises_first:
        to_left = np.clip(to_left, *left_range)
    if flux.turns or not flux.rises_first:
        to_right = np.clip(to_right, *right_range)
    return u - to_left, u + to_right


SCHEME = Scheme(godunov, limiter=monotonized_central)
