"""Measures, against integrals of exact solutions."""

import math

import numpy as np
import pytest

import netstudy as ns
from tests.helpers import star

TIMES = np.array([0, 0.1, 0.25, 0.4])


def decaying_wave(measure, **keys):
    edges = {"main": {"boundary": "exp(-t)*(1 - t)"}, "other": {"from": "v", "to": "v", "source": 0}}
    keys |= {"exact": {"main": "exp(-t)*(1 + x - t)", "other": 5}, "initial": {"main": "1 + x", "other": 5}}
    keys |= {"flux": "u", "source": "-u", "scheme": "muscl", "reference": "exact", "times": TIMES}
    return ns.Problem(edges=edges, t_end=0.4, measure=measure, **keys)


def integral_of_wave(a, t):
    """∫ exp(-s) (a - s) ds from 0 to t."""
    return (a - 1) - np.exp(-t) * (a - 1 - t)


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ({"integral": "u^2/2", "edges": "main"}, np.exp(-2 * TIMES) * ((2 - TIMES) ** 3 - (1 - TIMES) ** 3) / 6),
        ({"integral": lambda u, x, t: u * x * t, "edges": ["other"]}, 2.5 * TIMES),
        ({"integral": "(abs(x - 0.3) < 1e-7)*1e7"}, 4 + 0 * TIMES),
        ({"accumulated": "u", "edges": "ma*"}, integral_of_wave(1.5, TIMES)),
        ({"accumulated": "f(u)"}, integral_of_wave(1.5, TIMES) + 5 * TIMES),
        ({"passed": "main", "x": 0.3}, integral_of_wave(1.3, TIMES)),
        ({"passed": "main", "x": 0}, integral_of_wave(1, TIMES)),
        ({"passed": "main"}, integral_of_wave(2, TIMES)),
        (lambda solution: solution.edge_mass["main"], np.exp(-TIMES) * (1.5 - TIMES)),
        (lambda solution: len(solution.history["main"]), [1, 2, 3, 4]),
    ],
)
def test_a_measure_is_its_integral_at_every_time(measure, expected):
    solution = ns.solve(decaying_wave({"mine": measure}), 8)
    np.testing.assert_allclose(solution.by_time["mine"], expected, rtol=2e-5, atol=1e-14)
    assert solution.mine == solution.measures["mine"] == solution.by_time["mine"][-1]


def test_throughput_and_edge_mass_come_by_time():
    by_time = ns.solve(decaying_wave({}), 8).by_time
    np.testing.assert_allclose(by_time["throughput"]["main"], integral_of_wave(2, TIMES), rtol=1e-5)
    np.testing.assert_allclose(by_time["edge_mass"]["main"], np.exp(-TIMES) * (1.5 - TIMES), rtol=1e-5)


def test_the_norms_of_an_error_that_is_known():
    """The solution stays 1, and the claimed one is off by 2 t on a quarter of one edge."""
    measure = {norm: {"error": norm} for norm in ("l1", "l2", "max")} | {"none": {"error": "max", "edges": "out1"}}
    exact = {"in1": "1 + 2*t*(abs(x - 3/16) < 1/8)", "out1": 1}
    problem = star([1], [1], flux="u", t_end=0.4, times=TIMES, reference="exact", exact=exact, measure=measure)
    by_time = ns.solve(problem, 3).by_time
    for name, expected in {"l1": TIMES / 2, "l2": TIMES, "max": 2 * TIMES, "none": 0}.items():
        np.testing.assert_allclose(by_time[name], expected, atol=1e-14)


def test_what_is_known_only_at_the_end_is_nan_before():
    measure = {"e": {"error": "l1"}, "scaled": lambda solution, a: a * solution.l1_error}
    problem = star(["x"], [0], flux="u", t_end=0.4, times=TIMES, reference={"level": 6}, measure=measure)
    with pytest.warns(UserWarning, match="measure.scaled is NaN at t = 0, where it raised TypeError"):
        solution = ns.solve(problem, 3, a=3)
    np.testing.assert_equal(solution.by_time["scaled"], [math.nan] * 3 + [3 * solution.l1_error])
    assert np.isnan(solution.by_time["e"]).tolist() == [True, True, True, False]


def test_measuring_changes_no_result():
    def spoiling(solution):
        solution.u["in1"][:] = 9
        return 0

    measure = {"hours": {"accumulated": "u"}, "spoiling": spoiling}
    plain, measured = (
        ns.solve(star(["x"], [0.2], flux="u*(1 - u)", t_end=0.4, times=TIMES, measure=m), 5) for m in ({}, measure)
    )
    np.testing.assert_allclose(measured.history["in1"], plain.history["in1"], rtol=0, atol=1e-15)
    np.testing.assert_allclose(measured.u["in1"], plain.u["in1"], rtol=0, atol=1e-15)


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        ({"mass": {"integral": "u"}}, "measure.mass: this is also the name of a built-in result"),
        ({"m": "u^2"}, r'say what kind.*integral = "u\^2"'),
        ({"m": {"integral": "u", "edges": "mian"}}, "mian"),
        ({"m": {"passed": "in1", "x": 2}}, "from 0 to 1"),
        ({"m": {"error": "l2"}}, "needs a reference"),
        ({"m": {"integral": "log(u)"}}, "measure.m: it is not finite"),
        ({"m": lambda solution: solution.u}, "one real number"),
    ],
)
def test_a_mistaken_measure_is_refused(measure, message):
    with pytest.raises(ns.NetstudyError, match=message):
        ns.solve(star([0], [0], flux="u", t_end=0.1, measure=measure), 2)


@pytest.mark.parametrize("junction", ["shared", "per-lane", "balanced"])
def test_a_solution_goes_on_from_another(junction):
    """With steps of one length throughout, two runs are one."""
    keys = {"flux": "u", "junction": junction, "edges": {"in1": {"alpha": 2}}}
    whole, half = (ns.solve(star(["x", "sin(9*x)"], [0], t_end=t, **keys), 5) for t in (0.5, 0.25))
    edges = {"in1": {"to": "v", "alpha": 2}, "in2": {"to": "v"}, "out1": {"from": "v"}}
    onward = ns.Problem(initial=half.u, t_end=0.25, times=[0, 0.25], **keys | {"edges": edges})
    for name, u in ns.solve(onward, 5).u.items():
        np.testing.assert_allclose(u, whole.u[name], rtol=0, atol=1e-14)
    for level in (3, 8):
        assert ns.theory.mass(ns.solve(onward, level))[0] == pytest.approx(half.mass, rel=1e-13)
