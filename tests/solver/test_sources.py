"""Sources, against ordinary differential equations and balances of mass."""

import math

import numpy as np
import pytest

import netstudy as ns
from tests.helpers import all_cells, star

BACKENDS = ("numba", "numpy")
RING = {"ring": {"from": "v", "to": "v"}}


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("scheme", ["godunov", "muscl"])
def test_rain_on_a_dry_slope_gives_the_kinematic_wave(scheme, backend):
    """The depth rises as r t until the wave from the top arrives, and is then steady at (r x)^(2/3)."""
    keys = {"flux": "u^1.5", "source": 2, "initial": 0, "reference": "exact", "exact": "min(2*t, (2*x)^(2/3))"}
    problem = ns.Problem(edges={"slope": {"boundary": 0}}, t_end=0.5, scheme=scheme, **keys)
    coarse, fine = (ns.solve(problem, level, backend=backend) for level in (4, 6))
    assert fine.l1_error < min(coarse.l1_error / 2.5, 0.02)
    assert fine.u_min >= 0
    assert fine.mass + fine.throughput["slope"] == pytest.approx(2 * 0.5, rel=1e-13)
    assert abs(fine.mass_defect) < 1e-14


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("k", [1, 1e3, 1e12])
def test_decay_is_exact_however_fast_and_takes_no_more_steps(k, backend):
    problem = ns.Problem(flux="u", edges=RING, source="-k*(u - 1)", initial=3, t_end=0.5)
    solution = ns.solve(problem, 4, backend=backend, k=k)
    np.testing.assert_allclose(solution.u["ring"], 1 + 2 * math.exp(-k / 2), rtol=1e-12)
    assert solution.steps <= 17


@pytest.mark.parametrize(
    ("source", "initial", "at_the_end"),
    [
        ("-1000*u^2", 1, 1 / 1001),
        ("30*u*(1 - u)", 1e-9, 1 / (1 + (1e9 - 1) * math.exp(-30))),
        ("-4*sqrt(u)", 1, 0),
        ("(0.50001 < t)*(t < 0.50002)*1e5", 0, 1),
        (lambda u, t: -2 * t * u, 1, math.exp(-1)),
    ],
)
def test_uniform_data_follows_its_ordinary_differential_equation(source, initial, at_the_end):
    solution = ns.solve(ns.Problem(flux="u", edges=RING, source=source, initial=initial, t_end=1), 6)
    np.testing.assert_allclose(solution.u["ring"], at_the_end, rtol=2e-3, atol=1e-12)


@pytest.mark.parametrize("level", [0, 3, 7])
def test_a_narrow_source_adds_its_mass_on_every_level(level):
    edges = {"in1": {"source": "1e6*(abs(x - 0.3) < 1e-6)*(t < 0.1)"}, "out1": {"length": 9}}
    solution = ns.solve(
        star([0], [0], flux="u", t_end=0.2, edges=edges | {"in1": edges["in1"] | {"boundary": 0}}), level
    )
    assert solution.mass + solution.throughput["out1"] == pytest.approx(0.2, rel=1e-9)


def test_an_edges_own_source_replaces_the_common_one():
    edges = {"a": {"from": "v", "to": "v"}, "b": {"from": "w", "to": "w", "source": 0}}
    edges["c"] = {"from": "z", "to": "z", "alpha": 2, "source": "alpha"}
    solution = ns.solve(ns.Problem(flux="u", edges=edges, source="-u", initial=1, t_end=1), 3)
    assert solution.edge_mass == pytest.approx({"a": math.exp(-1), "b": 1, "c": 3})
    assert solution.throughput["a"] == pytest.approx(1 - math.exp(-1), rel=1e-3)


def test_output_times_and_units_change_nothing():
    def solved(times=None, size=1):
        keys = {"flux": f"u^2/2/{size}", "source": f"{size}*x - u^2/{size}", "scheme": "muscl", "junction": "balanced"}
        return ns.solve(star([f"{size}*x"], [0], t_end=0.4, times=times, **keys), 5)

    plain = all_cells(solved())
    np.testing.assert_array_equal(all_cells(solved([0.013, 0.2, 0.4]))[-1:], plain)
    np.testing.assert_allclose(all_cells(solved(size=1024)), 1024 * plain, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_blow_up_is_an_error_that_names_the_source(backend):
    with pytest.raises(ns.NetstudyError, match="source"):
        ns.solve(ns.Problem(flux="u", edges=RING, source="u^2", initial=1, t_end=2), 1, backend=backend)


def test_a_callable_takes_no_unknown_name_for_u():
    problem = ns.Problem(flux="u", edges=RING, source=lambda rate: rate, initial=1, t_end=1)
    assert ns.solve(problem, 2, rate=3).mass == pytest.approx(4)
    with pytest.raises(ns.NetstudyError, match='source: unknown name "rate"'):
        ns.solve(problem, 2)


def test_a_parameter_called_source_keeps_its_meaning():
    problem = ns.Problem(flux="u", edges={"e": {"boundary": "source"}}, initial="0*ul", t_end=0.25)
    assert ns.solve(problem, 5, source=2, ul=1).mass == pytest.approx(0.5)
