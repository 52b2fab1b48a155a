"""Slopes: the order on smooth solutions, and no new extremum on rough ones."""

import re

import numpy as np
import pytest

import netstudy as ns
from netstudy.references.norms import Ramps, Steps, l1_distance
from tests.helpers import star

LIMITERS = {name: {"limiter": name} for name in ("minmod", "mc", "van-leer", "superbee")}
LIMITERS["koren"] = {"limiter": "max(0, min(2*r, (2 + r)/3, 2))"}
RING = {"ring": {"from": "v", "to": "v"}}


def exactly(exact, **keys):
    """A problem that starts from its exact solution."""
    initial = {edge: re.sub(r"\bt\b", "0", text) for edge, text in exact.items()}
    keys = {"scheme": "muscl", "t_end": 0.5, "schemes": LIMITERS} | keys
    return ns.Problem(initial=initial, exact=exact, reference="exact", measure={"e1": {"error": "l1"}}, **keys)


def orders(problem, levels=(7, 8, 9, 10), **values):
    """Of the reconstruction, and of the cell averages."""
    solutions = [ns.solve(problem, level, **values) for level in levels]
    assert max(abs(solution.mass_defect) for solution in solutions) < 1e-12
    return -np.polyfit(levels, np.log2([(solution.l1_error, solution.e1) for solution in solutions]), 1)[0]


def merge(**keys):
    """Two edges of speeds 1 and 2 into one of 1.5, which carries the sum of their flows."""
    first, second = "(2 + sin(3*({})))".format, "(1 + cos(2*({}))/2)".format
    exact = {"a": first("x - t"), "b": second("x/2 - t")}
    exact["c"] = f"({first('1 + x/1.5 - t')} + 2*{second('0.5 + x/1.5 - t')})/1.5"
    edges = {"a": {"to": "v", "boundary": first("-t")}, "b": {"to": "v", "speed": 2, "boundary": second("-t")}}
    return exactly(exact, flux="u", edges=edges | {"c": {"from": "v", "speed": 1.5}}, **keys)


@pytest.mark.parametrize("junction", ["shared", "balanced"])
@pytest.mark.parametrize("scheme", ["muscl", "van-leer", "koren"])
def test_the_order_on_a_ring(scheme, junction):
    assert (
        min(orders(exactly({"ring": "sin(2*pi*(x - t))"}, flux="u", edges=RING, scheme=scheme, junction=junction)))
        > 1.9
    )


@pytest.mark.parametrize("scheme", ["muscl", "minmod"])
def test_the_order_through_a_balanced_merge(scheme):
    assert min(orders(merge(junction="balanced", scheme=scheme))) > 1.9


def test_the_order_of_a_nonlinear_fan_through_a_merge_that_runs_backwards():
    """u = -(2 - x)/(1 + t) solves Burgers' equation, and at the vertex two such edges carry the flow of the third."""
    exact = {
        "in1": "-sqrt(2)*(2 - x/sqrt(2) + 1/sqrt(2))/(1 + t)",
        "out1": "-(2 - x)/(1 + t)",
        "out2": "-(2 - x)/(1 + t)",
    }
    beyond = {"from": "v", "boundary": "-1/(1 + t)"}
    edges = {"in1": {"to": "v"}, "out1": beyond, "out2": beyond}
    assert min(orders(exactly(exact, flux="u^2/2", edges=edges, junction="balanced"), (5, 6, 7, 8))) > 1.9


def test_a_vertex_volume_gives_order_one_and_says_why():
    with pytest.warns(UserWarning, match='will show order 1.*vertex "v".*"balanced"'):
        assert orders(merge(), (6, 7, 8)) == pytest.approx(1, abs=0.05)


def test_the_order_with_decay_through_open_ends():
    edges = {"pipe": {"boundary": "exp(-2*t)*(2 - sin(3*t))"}}
    problem = exactly({"pipe": "exp(-2*t)*(2 + sin(3*(x - t)))"}, flux="u", source="-2*u", edges=edges)
    assert min(orders(problem)) > 1.9


def test_the_order_with_a_source_in_u_x_and_t():
    """The source is what the exact solution leaves over in Burgers' equation."""
    wave = "2*pi*(x - t)"
    source = f"2*pi*cos({wave})*(u - 1)"
    problem = exactly({"ring": f"2 + sin({wave})"}, flux="u^2/2", source=source, edges=RING, t_end=0.1)
    assert min(orders(problem)) > 1.9


def test_a_finer_level_as_reference_shows_the_order_too():
    keys = {"flux": "u^2/2", "initial": "1 + sin(2*pi*x)/4", "t_end": 0.2, "measure": {"e1": {"error": "l1"}}}
    assert min(orders(ns.Problem(edges=RING, scheme="muscl", reference={"level": 11}, **keys), (6, 7, 8))) > 1.9


@pytest.mark.parametrize("scheme", LIMITERS)
@pytest.mark.parametrize("flux", ["u", "-u", "u^2/2", "u*(1 - u)", "u^3 - u"])
@pytest.mark.filterwarnings("ignore:scheme. the flux is neither")
def test_a_tvd_limiter_makes_no_new_extremum(flux, scheme):
    rng = np.random.default_rng(len(flux) + len(scheme))
    for edges in (RING, {"road": {}}):
        rough = {"breaks": np.sort(rng.random(11)), "values": rng.uniform(-1, 1, 12)}
        times = np.linspace(0, 0.3, 13)
        problem = ns.Problem(flux=flux, edges=edges, initial=rough, t_end=0.3, times=times, schemes=LIMITERS)
        solution = ns.solve(problem, 6, scheme=scheme)
        (rows,) = solution.history.values()
        assert rows.max() <= rows[0].max() + 1e-14
        assert rows.min() >= rows[0].min() - 1e-14
        assert np.diff(ns.theory.total_variation(solution)).max() < 1e-13


@pytest.mark.parametrize("scheme", LIMITERS)
def test_densities_stay_physical_through_a_balanced_junction(scheme):
    queue = {"breaks": [0.3, 0.9], "values": [0, 1, 0.1]}
    problem = star([queue, 1], [queue], flux="u*(1 - u)", t_end=1, times=np.linspace(0, 1, 21), schemes=LIMITERS)
    for rows in ns.solve(problem, 6, scheme=scheme, junction="balanced").history.values():
        assert -1e-14 <= rows.min() <= rows.max() <= 1 + 1e-14


def test_distances_of_ramps_agree_with_a_fine_sum():
    rng = np.random.default_rng(0)
    one, other = (Ramps(np.sort([0, 1, *rng.random(n - 1)]), rng.random(n), rng.normal(0, 9, n)) for n in (5, 8))
    x = (np.arange(10**6) + 0.5) / 10**6

    def sampled(bounds, values, slopes=None):
        i = np.digitize(x, bounds) - 1
        return values[i] + (0 if slopes is None else slopes[i] * (x - (bounds[i] + bounds[i + 1]) / 2))

    for second in (other, Steps(*other[:2])):
        assert l1_distance(one, second) == pytest.approx(np.abs(sampled(*one) - sampled(*second)).mean(), abs=1e-5)
    np.testing.assert_allclose(one.averages(np.linspace(0, 1, 5)), sampled(*one).reshape(4, -1).mean(axis=1), atol=1e-5)


@pytest.mark.parametrize(
    ("flux", "left", "right", "is_in_doubt"),
    [
        ("u^3", 1, -1, True),
        ("u^3", 1, 0, False),
        ("u^2/(u^2 + (1 - u)^2/2)", 1, 0, True),
        ("u^2/(u^2 + (1 - u)^2/2)", 1, 0.5, False),
        ("min(u, (1 - u)/2)", 1, 0, False),
        ("max(0, min(u, 1))", 2, -1, True),
    ],
)
def test_slopes_across_an_inflection_get_a_warning(flux, left, right, is_in_doubt, recwarn):
    """For the first of these the error stalls at 2e-3, while Godunov's goes on falling."""
    problem = ns.Problem(flux=flux, edges={"r": {}}, initial=f"where(x < 0.5, {left}, {right})", t_end=0.1)
    ns.solve(problem, 4, backend="numpy")
    assert not recwarn
    ns.solve(problem, 4, backend="numpy", scheme="muscl")
    assert ["not the entropy solution" in str(each.message) for each in recwarn] == [True] * is_in_doubt
