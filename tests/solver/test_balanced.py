"""A vertex that holds no mass."""

import numpy as np
import pytest

import netstudy as ns
from tests.helpers import star

BACKENDS = ("numba", "numpy")


@pytest.mark.parametrize("level", [0, 2, 6])
def test_it_starts_with_exactly_the_datas_mass(level):
    problem = star(["x^2", 3], ["exp(-x)"], flux="u^2/2", t_end=0.01, times=[0, 0.01], junction="balanced")
    assert ns.theory.mass(ns.solve(problem, level))[0] == pytest.approx(1 / 3 + 3 + 1 - np.exp(-1), rel=1e-14)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("scheme", ["godunov", "lax-friedrichs", "muscl"])
def test_a_green_light_passes_the_capacity_from_the_start(scheme, backend):
    wide = {name: {"alpha": 2} for name in ("in1", "out1")}
    problem = star([2], [0], flux="u*(1 - u)", t_end=0.4, junction="balanced", edges=wide, scheme=scheme)
    solution = ns.solve(problem, 5, backend=backend)
    assert solution.throughput["in1"] == pytest.approx(0.4 * 0.5, rel=1e-13)
    assert solution.edge_mass["out1"] == pytest.approx(0.4 * 0.5, rel=1e-4)


@pytest.mark.parametrize("backend", BACKENDS)
def test_its_value_passes_on_the_arriving_flow(backend):
    """Three edges share the flow 1/2 + 2 of two, so c²/2 = 5/6."""
    problem = star([1, 2], [0, 5, 1], flux="u^2/2", t_end=0.1, junction="balanced")
    assert ns.solve(problem, 4, backend=backend).u_vertex["v"] == pytest.approx((5 / 3) ** 0.5, rel=1e-13)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_vertex_that_no_value_balances_is_an_error(backend):
    problem = star([1, 1], [0], flux="min(u, 1)", t_end=0.1, junction="balanced")
    with pytest.raises(ns.NetstudyError, match='no value at the vertex "v" lets out as much as comes in'):
        ns.solve(problem, 2, backend=backend)
