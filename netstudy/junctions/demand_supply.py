"""The first-order node model of Tampère, Corthout, Cattrysse and Immers (2011), and a road's open ends in its terms.

Each arriving road sends what it demands, unless a road that it leads on to is short of supply. It is then held back as
a whole, first in, first out, and the roads that compete for that supply get it by their priorities and shares.
"""

import math
from collections.abc import Sequence

from netstudy.expressions.trees import Floats
from netstudy.junctions.junction import Arm, Junction, flux_at

# The numbers of each arriving road: these two, and then a share for each road that leaves.
GATE, PRIORITY, SHARES = range(3)
# What an entrance keeps: how much waits there, and the integral of that over time.
WAITING, WAITED = range(2)


class Road(Arm):
    critical: float  # the density at which it carries its capacity
    capacity: float
    left: float  # of its demand or supply, as the flows are settled; -1 for a road that has its flow


def demand(road: Road) -> float:
    return road.capacity if road.near >= road.critical else max(flux_at(road, road.near), 0.0)


def supply(road: Road) -> float:
    return road.capacity if road.near <= road.critical else max(flux_at(road, road.near), 0.0)


def enter(road: Road, offered: float, kept: Floats, dt: float) -> None:
    """What the road cannot take waits, and enters first when it can."""
    waiting, room = kept[WAITING], supply(road)
    left = waiting + dt * (offered - room)
    road.flow = room if left > 0 else offered + waiting / dt
    lasts = dt if left >= 0 else waiting / (room - offered)
    kept[WAITING] = max(left, 0.0)
    kept[WAITED] += lasts * (waiting + kept[WAITING]) / 2


def send(roads: Sequence[Road], numbers: Floats, arriving: int, i: int, flow: float) -> None:
    """Settle the flow of the arriving road i."""
    shares = i * (SHARES + len(roads) - arriving) + SHARES - arriving
    roads[i].flow, roads[i].left = flow, -1.0
    for j in range(arriving, len(roads)):
        roads[j].flow += flow * numbers[shares + j]


def ration(roads: Sequence[Road], numbers: Floats, arriving: int) -> None:
    """Raise all unsettled flows in step with their priorities, until a demand is met or a supply is used up."""
    stride = SHARES + len(roads) - arriving
    for _ in range(arriving):
        level, scarce = math.inf, -1
        for j in range(arriving, len(roads)):
            claims = 0.0
            for i in range(arriving):
                if roads[i].left >= 0:
                    claims += priority_of(roads, numbers, stride, i) * numbers[i * stride + SHARES + j - arriving]
            own = max(roads[j].left - roads[j].flow, 0.0) / claims if claims > 0 else math.inf
            if own < level:
                level, scarce = own, j
        is_any_met = False
        for i in range(arriving):
            if 0 <= roads[i].left <= level * priority_of(roads, numbers, stride, i):
                send(roads, numbers, arriving, i, roads[i].left)
                is_any_met = True
        for i in range(0 if is_any_met or scarce < 0 else arriving):
            if roads[i].left >= 0 and numbers[i * stride + SHARES + scarce - arriving] > 0:
                send(roads, numbers, arriving, i, level * priority_of(roads, numbers, stride, i))


def priority_of(roads: Sequence[Road], numbers: Floats, stride: int, i: int) -> float:
    """Roads of priority 0 take what the others leave, by their capacities."""
    given: float = numbers[i * stride + PRIORITY]
    return given if given > 0 else 1e-100 * roads[i].capacity


def cross(roads: Sequence[Road], numbers: Floats, kept: Floats, dt: float) -> bool:
    """An entrance is a vertex that one road leaves, with one number: the flow offered. An exit has no shares."""
    arriving = 0
    for road in roads:
        arriving += road.inward < 0
        road.flow = 0.0
    if arriving == 0:
        if len(numbers):
            enter(roads[0], numbers[0], kept, dt)
        return True
    stride = SHARES + len(roads) - arriving
    for i in range(arriving):
        send(roads, numbers, arriving, i, min(demand(roads[i]), numbers[i * stride + GATE] * roads[i].capacity))
    is_short = False
    for j in range(arriving, len(roads)):
        roads[j].left = supply(roads[j])
        is_short |= roads[j].flow > roads[j].left
    if is_short:
        for i in range(len(roads)):
            roads[i].left, roads[i].flow = roads[i].flow if i < arriving else roads[i].left, 0.0
        ration(roads, numbers, arriving)
    return True


JUNCTION = Junction(rule=cross, arm=Road)
