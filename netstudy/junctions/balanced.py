"""The paper's vertex without its volume: the value c solves Σ_in F(u, c) = Σ_out F(c, u) at each step.

F is Godunov's flux whatever the scheme, since a flux that is not monotone may have no such c, and a viscous one
would leave a layer of the first order.
"""

import math
from collections.abc import Sequence

from netstudy.expressions.trees import Floats
from netstudy.junctions.junction import Arm, Junction, face_flux

MOST_TRIES = 200
# Relative to the data: how far a value is sought, and how well one is known among many that balance.
FURTHEST, FLAT = 1e12, 1e-7


class Leg(Arm):
    size: float  # that of the case's data
    least: float  # the values of u between which the edge's flux is known so far
    most: float


def excess(arms: Sequence[Leg], c: float) -> float:
    """Set the flows for c. Returns Σ_in - Σ_out, which never rises with c, as 0 if it is only rounding."""
    net = total = 0.0
    for i in range(len(arms)):
        arm = arms[i]
        arm.flow = face_flux(arm, c, arm.near) if arm.inward > 0 else face_flux(arm, arm.near, c)
        net, total = net - arm.inward * arm.flow, total + abs(arm.flow)
    return 0.0 if abs(net) <= 4e-16 * total else net


def root_from(arms: Sequence[Leg], start: float, at_start: float, wall: float, size: float) -> float:
    """The nearest root between `start` and `wall`, by secants within a bracket: `near` is short of it, `far` not."""
    way = math.copysign(1.0, at_start)
    near, far, stride, zeros = start, way * math.inf, 1e-3 * arms[0].size, 0
    last, at_last, c = start, at_start, start + way * 1e-5 * size
    for tries in range(MOST_TRIES):
        c = 0.0 if near * c < 0 else c  # a flux may end at 0
        c = wall if way * c > way * wall else c
        at_c = excess(arms, c)
        zeros += at_c == 0
        if way * at_c > 0:
            near = c
        else:
            far = c
        if abs(near) > FURTHEST * max(size, arms[0].size):
            return math.nan
        if near == wall:
            return wall + 3 * (wall - start) + way * stride
        middle = (near + far) / 2
        if (zeros and abs(far - near) <= FLAT * size) or (middle in (near, far) and math.isfinite(far)):
            break
        secant = c - at_c * ((c - last) / (at_c - at_last)) if at_c != at_last else math.nan
        last, at_last = c, at_c
        if zeros:
            c = far - way * FLAT * size / 2 if zeros == 1 else middle
        elif math.isfinite(far):
            is_trusted = tries < 12 or tries % 2 == 0
            c = secant if is_trusted and way * near < way * secant < way * far else middle
        else:
            stride *= 4
            reach = way * (secant - near) * (1 if tries < 12 else 2)
            c = near + way * (max(reach, 4e-16 * abs(near)) if 0 <= reach < stride else stride)
    c = far if math.isfinite(far) else near
    return math.nan if math.isnan(excess(arms, c)) else c


def balance(arms: Sequence[Leg], numbers: Floats, kept: Floats, dt: float) -> bool:
    """The search begins at the last value. It leaves NaN if there is none."""
    last = kept[0]
    least, most, size = -math.inf, math.inf, abs(last)
    for i in range(len(arms)):
        arm = arms[i]
        least, most, size = max(least, arm.least), min(most, arm.most), max(size, abs(arm.near))
    if not least <= last <= most:
        return False
    c, at_last = last, excess(arms, last)
    if at_last != 0:
        c = root_from(arms, last, at_last, most if at_last > 0 else least, size or arms[0].size)
    # The greatest flow takes what rounding has left over, so that no mass is made.
    net, greatest = 0.0, 0
    for i in range(len(arms)):
        net -= arms[i].inward * arms[i].flow
        greatest = i if abs(arms[i].flow) > abs(arms[greatest].flow) else greatest
    arms[greatest].flow += arms[greatest].inward * net
    kept[0] = c
    return bool(least <= c <= most)


JUNCTION = Junction(rule=balance, arm=Leg, has_value=True)
