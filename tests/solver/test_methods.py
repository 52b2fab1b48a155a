"""A flux is written once, and both steppers use it."""

import math
import random

import numpy as np
import pytest

import netstudy as ns
from netstudy.expressions.tracing import Untraceable, trace
from netstudy.expressions.trees import evaluate
from netstudy.solver.compiled import tables
from tests.helpers import all_cells, star

BACKENDS = ("numba", "numpy")


def in_place(u):
    f = 1 - u
    alias = f
    alias *= u
    return f


def guarded(u):
    try:
        return u if u > 0 else -u
    except Exception:
        return 2 * u


@pytest.mark.parametrize(
    "function",
    [
        lambda u: u * (1 - u),
        lambda u: np.minimum(u, (1 - u) / 2),
        lambda u: np.where((u > 0) & ~(u >= 1), u**1.5, -np.abs(u)),
        lambda u: np.clip(u, None, 0.4) * np.exp(-np.square(u)),
        lambda u: np.polyval([1, -2, 0.5], u) + np.zeros_like(u),
        lambda u: u * ((u > 0.2) + (u > 0.6)),  # NumPy adds truths by "or"
        lambda u: 3.0,
        in_place,
    ],
)
def test_a_callable_of_numpy_operations_becomes_a_tree(function):
    u = np.random.default_rng(0).uniform(0.01, 1.5, 50)
    np.testing.assert_allclose(evaluate(trace(function, "u"), {"u": u}), function(u), rtol=1e-15)


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda u: min(u, 1 - u), "branches on its argument"),
        (guarded, "branches on its argument"),
        (lambda u: math.sin(u), "elementwise"),
        (lambda u: np.interp(u, [0, 1], [0, 2]), "numpy.interp"),
        (lambda u: u / np.max(u), "numpy.max"),
        (lambda u: u * random.random(), "other values"),
        (lambda u: u if isinstance(u, np.ndarray) else 2 * u, "other values"),
    ],
)
def test_any_other_callable_is_not_traced(function, reason):
    with pytest.raises(Untraceable, match=reason):
        trace(function, "u")


def test_a_traced_flux_gives_its_expressions_bits_and_another_falls_back_with_a_note():
    def solved(flux):
        return all_cells(ns.solve(star([0.3, "x/2"], [0.6], flux=flux, t_end=0.3), 4))

    written = solved("min(u, (1 - u)/2)")
    np.testing.assert_array_equal(solved(lambda u: np.minimum(u, (1 - u) / 2)), written)
    with pytest.warns(UserWarning, match="NumPy stepper.*branches on its argument"):
        np.testing.assert_allclose(solved(lambda u: min(u, (1 - u) / 2)), written, atol=1e-7)


def test_other_parameters_compile_nothing():
    problem = star([0.1], [0.2], flux="a*u*(1 - u/b)^p", t_end=0.1)
    ns.solve(problem, 2, a=1.1, b=2, p=1.5)
    before = tables._compiled.cache_info().misses
    ns.solve(problem, 2, a=3, b=2.7, p=1.2)
    assert tables._compiled.cache_info().misses == before


def test_a_flux_with_many_extrema():
    problem = star(["3*x"], [{"breaks": [0.5], "values": [0.2, 2.9]}], flux="sin(30*u)/30", t_end=0.2)
    for scheme in ("godunov", "engquist-osher"):
        compiled, plain = (all_cells(ns.solve(problem, 3, backend=backend, scheme=scheme)) for backend in BACKENDS)
        np.testing.assert_allclose(compiled, plain, atol=1e-11)
