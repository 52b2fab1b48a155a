"""The slope limiters with names. Each is a `Limiter`, written without a division by what may be 0."""

import numpy as np

from netstudy.expressions.trees import Floats
from netstudy.schemes.scheme import Limiter


def tvd_range(behind: Floats, ahead: Floats) -> tuple[Floats, Floats]:
    """How far a cell's faces may be from its value and pass neither neighbour. One of the two is 0."""
    return np.minimum(np.maximum(behind, ahead), 0.0), np.maximum(np.minimum(behind, ahead), 0.0)


def minmod(behind: Floats, ahead: Floats) -> Floats:
    """φ = max(0, min(1, r))"""
    least, most = tvd_range(behind, ahead)
    return 0.5 * (least + most)


def monotonized_central(behind: Floats, ahead: Floats) -> Floats:
    """φ = max(0, min(2r, (1 + r)/2, 2))"""
    return np.clip(0.25 * (behind + ahead), *tvd_range(behind, ahead))


def van_leer(behind: Floats, ahead: Floats) -> Floats:
    """φ = (r + |r|)/(1 + |r|)"""
    least, most = tvd_range(behind, ahead)
    return np.where(least < most, behind * (ahead / (behind + ahead)), 0.0)


def superbee(behind: Floats, ahead: Floats) -> Floats:
    """φ = max(0, min(2r, 1), min(r, 2))"""
    steeper = np.where(ahead > 0, np.maximum(behind, ahead), np.minimum(behind, ahead))
    return np.clip(0.5 * steeper, *tvd_range(behind, ahead))


LIMITERS: dict[str, Limiter] = {"minmod": minmod, "mc": monotonized_central, "van-leer": van_leer, "superbee": superbee}
