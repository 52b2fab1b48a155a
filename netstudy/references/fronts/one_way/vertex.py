"""A vertex in front tracking: the value c⁰ that passes on each flow that arrives."""

import numpy as np
from scipy.optimize.elementwise import find_root

from netstudy.errors import LimitError
from netstudy.expressions.trees import Floats
from netstudy.model.case import Case
from netstudy.references.fronts.one_way.layout import Layout, NotOneWay
from netstudy.references.norms import Steps, common_bounds
from netstudy.solver.balance import common_branch

# Vertex values are sought up to 2^this times the size of the data.
_DOUBLINGS = 10


def check_one_way(case: Case) -> None:
    """Raise at once if the data, or the flow that it first sends to a vertex, makes waves run both ways."""
    layout = Layout(case, 256)
    outflows = layout.first_outflows()
    for name in case.vertices:
        vertex = Vertex(layout, name)
        vertex.history(outflows, case.t_end)
        vertex.check_load()


class Vertex:
    """Inverts c ↦ Σ f(c) over the downwind edges, between the rungs of a fixed ladder of values.

    As the ladder is fixed, an answer depends on its own flow alone, to the last bit.
    """

    def __init__(self, layout: Layout, name: str) -> None:
        self.sign = layout.sign
        self.upwind = [k for k, _ in layout.side(name, downwind=False)]
        self.downwind = [leg for _, leg in layout.side(name, downwind=True)]
        legs = [leg for _, leg in layout.legs[name]]
        size = layout.size / min(leg.scale for leg in legs) or 1.0
        far = size * 2.0 ** np.arange(1, _DOUBLINGS + 1)
        reach = [far[-1] * leg.scale / leg.edge.alpha for leg in legs]
        try:
            legs = [leg._replace(shape=leg.shape.covering(-r, r)) for leg, r in zip(legs, reach, strict=True)]
        except LimitError:  # too many features out there, where the solution need never go
            raise NotOneWay from None
        window = common_branch(legs, self.sign)
        if window is None:
            raise NotOneWay
        rungs = np.unique(np.clip(np.concatenate([-far, np.linspace(-size, size, 2049), far]), *window))
        flows = self._carried(rungs)
        self.rungs, self.flows = rungs[np.isfinite(flows)], flows[np.isfinite(flows)]
        self._is_overloaded = False

    def check_load(self) -> None:
        """Raise if the latest `history` had to cut the flow."""
        if self._is_overloaded:
            raise NotOneWay

    def history(self, outflows: list[Steps], t_end: float) -> Steps:
        """The vertex's value over time, given each edge's outflow. Too great a flow is cut, and noted."""
        arriving = [outflows[k] for k in self.upwind]
        times = np.unique(common_bounds(*arriving)) if arriving else np.array([0.0, t_end])
        total = Steps(times, sum((steps.after(times[:-1]) for steps in arriving), np.zeros(len(times) - 1))).merged()
        flow = np.clip(total.values, self.flows[0], self.flows[-1])
        self._is_overloaded = bool((np.abs(flow - total.values) > 1e-12 * np.abs(flow).max()).any())

        above = np.searchsorted(self.flows, flow).clip(0, len(self.flows) - 1)
        below = np.maximum(above - 1, 0)
        nearest = np.where(self.flows[above] - flow < flow - self.flows[below], above, below)
        values = self.rungs[nearest]
        between = np.abs(self.flows[nearest] - flow) > 4e-16 * np.abs(flow)
        if between.any():
            bracket = self.rungs[below[between]], self.rungs[above[between]]
            values[between] = find_root(lambda c, q: self._carried(c) - q, bracket, args=(flow[between],)).x
        return Steps(total.bounds, values)

    def _carried(self, value: Floats) -> Floats:
        return np.asarray(self.sign * sum(leg.edge.sample(leg.scale * value) for leg in self.downwind))
