"""Front tracking of a case, to a given accuracy."""

from collections.abc import Sequence

from netstudy.model.case import Case
from netstudy.references.fronts import network, vertex
from netstudy.references.norms import Steps


def check_applies(case: Case) -> None:
    """Raise at once if front tracking cannot follow the case."""
    vertex.check_applies(case)


class FrontTracking:
    """The solution at t_end of a case, whose level is the finest that it is to measure."""

    def __init__(self, case: Case) -> None:
        self.case = case

    def converged(self, scheme: Sequence[Steps], tolerance: float) -> tuple[list[Steps], float]:
        return network.converged_fronts(self.case, scheme, tolerance)
