"""Front tracking where waves run both ways, against formulas and against the scheme."""

import numpy as np
import pytest

import netstudy as ns
from netstudy.references.fronts.one_way.network import track_one_way
from netstudy.references.fronts.tracking import FrontTracking
from netstudy.references.fronts.two_way.network import TwoWayTracker
from netstudy.references.norms import Steps, l1_distance
from netstudy.references.reference import profiles
from netstudy.solver.marching import march
from tests.helpers import random_data, random_edges, slow, star
from tests.solver.test_front_tracking import case_of

TRAFFIC = "u*(1 - u)"
KNOWN_JUNCTIONS = ["shared", "per-lane", "balanced"]
FLUXES = {
    "buckley-leverett": ("u^2/(u^2 + (1 - u)^2/2)", lambda u: u**2 / (u**2 + (1 - u) ** 2 / 2)),
    "with-gravity": (
        "u^2*(1 - 4*(1 - u)^2)/(u^2 + (1 - u)^2)",
        lambda u: u**2 * (1 - 4 * (1 - u) ** 2) / (u**2 + (1 - u) ** 2),
    ),
    "sine": ("sin(u)", np.sin),
    "burgers": ("u^2/2", lambda u: u**2 / 2),
    "double-well": ("(u^2 - 1)*(u^2 - 4)/4", lambda u: (u**2 - 1) * (u**2 - 4) / 4),
    "trapezoid": ("min(u, 0.25, 1 - u)", lambda u: np.minimum(np.minimum(u, 1 - u), 0.25)),
    "only-sampled": (lambda u: np.interp(u, [0, 0.25, 0.5, 1], [0, 0.5, 0.1, 0.3]),) * 2,
}


def tracked(problem, level=7, **values):
    """The reference, its stated error, and the scheme's error on that level."""
    case = case_of(problem, level, **values)
    scheme = profiles(march(case).state)
    solution, estimate = FrontTracking(case).converged(scheme, 0.01)
    return solution, estimate, sum(map(l1_distance, scheme, solution))


def osher(f, left, right, t, faces):
    """Cell averages of a Riemann problem at x = 0: ∫ u dx = max over [left, right] of x·u - t·f(u), or else the min."""
    u = np.append(
        np.linspace(left, right, 20_001), np.clip([0.25, 0.5, 0.75], *sorted([left, right]))
    )  # with the kinks
    pick, heights = np.max if left < right else np.min, t * f(u)
    return np.diff([pick(x * u - heights) for x in faces]) / np.diff(faces)


@pytest.mark.parametrize(
    ("name", "left", "right"),
    [
        ("buckley-leverett", 1, 0),
        ("buckley-leverett", 1.5, -0.5),
        ("with-gravity", 1, 0),
        ("with-gravity", 0, 1),
        ("sine", np.pi / 4, 3.5 * np.pi),
        ("sine", np.pi / 4, 15 * np.pi / 4),
        ("sine", 9, -2),
        ("burgers", -1, 2),
        ("double-well", 2, -2),
        ("double-well", -3, 3),
        ("trapezoid", 1, 0),
        ("only-sampled", 0, 1),
        ("only-sampled", 0.15, 0.95),  # it rises at both values, and falls between them
    ],
)
@pytest.mark.parametrize("through_a_vertex", [False, True])
def test_riemann_problems_follow_oshers_formula(name, left, right, through_a_vertex):
    (flux, f), t = FLUXES[name], 0.3
    whole = {"edges": {"e": {"length": 2}}, "initial": {"breaks": [1], "values": [left, right]}}
    problem = star([left], [right], flux=flux, t_end=t) if through_a_vertex else ns.Problem(flux=flux, t_end=t, **whole)
    solution, estimate, scheme_error = tracked(problem)
    faces = np.linspace(-1, 1, 401)
    found = np.concatenate(
        [edge.averages(np.linspace(0, edge.bounds[-1], 1 + 400 // len(solution))) for edge in solution]
    )
    error = np.abs(found - osher(f, left, right, t, faces)) @ np.diff(faces)
    assert error <= estimate + 1e-10
    assert estimate < 0.01 * scheme_error


@pytest.mark.parametrize("junction", KNOWN_JUNCTIONS)
def test_the_green_light_through_a_junction(junction):
    exact = {
        "in1": {"breaks": ["1 - t"], "values": [1, "(1 - (x - 1)/t)/2"]},
        "out1": {"breaks": ["t"], "values": ["(1 - x/t)/2", 0]},
    }
    problem = star([1], [0], flux=TRAFFIC, t_end=0.6, exact=exact, reference="exact", junction=junction)
    solution, estimate, scheme_error = tracked(problem, 9)
    error = sum(map(l1_distance, solution, case_of(problem, 9).exact))
    assert estimate / 3 < error < estimate < 0.01 * scheme_error


@pytest.mark.parametrize("junction", KNOWN_JUNCTIONS)
def test_a_queue_spills_back_through_two_junctions(junction):
    """A jam meets 0.2 and runs back at 0.2. Where it fills the merge, it meets 0.1 and 0.4 and goes on at those."""
    edges = {"a": {"to": "v"}, "b": {"to": "v"}, "c": {"from": "v", "to": "w", "length": 0.1}, "d": {"from": "w"}}
    b = (1 - (1 - 4 * (0.16 - 0.09)) ** 0.5) / 2
    initial = {"a": 0.1, "b": b, "c": 0.2, "d": {"breaks": [0.1], "values": [0.2, 1]}}
    solution, estimate, _ = tracked(ns.Problem(flux=TRAFFIC, edges=edges, initial=initial, t_end=3, junction=junction))
    queues = [Steps(np.array([0, 1 - 2 * u, 1]), np.array([u, 1])) for u in (0.1, b)]
    jams = [Steps(np.array([0, length]), np.ones(1)) for length in (0.1, 1)]
    assert max(estimate, sum(map(l1_distance, solution, queues + jams))) < 1e-12


@pytest.mark.parametrize(
    ("boundary", "inside", "exact"),
    [
        (-1, 1, {"breaks": ["t"], "values": ["x/t", 1]}),  # only the half of the fan that runs inward
        (0.5, -1, -1),  # the shock would run outward, so the data is not taken
        (2, -1, {"breaks": ["t/2"], "values": [2, -1]}),
        ({"breaks": [0.25], "values": [0.5, 2]}, -1, {"breaks": ["(t - 0.25)/2"], "values": [2, -1]}),
    ],
)
def test_boundary_data_holds_in_the_sense_of_bardos_le_roux_and_nedelec(boundary, inside, exact):
    edges = {"e": {"boundary": [boundary, "neumann"]}}
    problem = ns.Problem(flux="u^2/2", edges=edges, initial=inside, exact=exact, reference="exact", t_end=0.5)
    case = case_of(problem, 7)
    solution, estimate, _ = tracked(problem)
    assert l1_distance(solution[0], case.exact[0]) <= estimate + 1e-14


def test_a_sine_on_a_ring_breaks_into_a_standing_shock():
    """By Lax's formula, ∫ u dx is the least of U(y) + (x - y)²/2t, where U is the integral of the data."""
    problem = ns.Problem(flux="u^2/2", edges={"e": {"from": "v", "to": "v"}}, initial="sin(2*pi*x)", t_end=0.4)
    (solution,), estimate, scheme_error = tracked(problem, 6)
    faces, y = np.linspace(0, 1, 513), np.linspace(0, 1, 40_001)
    integral = -np.cos(2 * np.pi * y) / (2 * np.pi)
    exact = np.diff([(integral + (x - y) ** 2 / 0.8).min() for x in faces]) / np.diff(faces)
    assert np.abs(solution.averages(faces) - exact).mean() < estimate < 0.01 * scheme_error


def test_shocks_are_exact_with_any_flux():
    initial = {"breaks": [0.5], "values": [0.3, 2.1]}
    (solution,), estimate, _ = tracked(ns.Problem(flux="sin(u)", edges={"e": {}}, initial=initial, t_end=1))
    assert solution.bounds == pytest.approx([0, 0.5 + (np.sin(2.1) - np.sin(0.3)) / 1.8, 1], abs=1e-14)
    assert estimate < 1e-14


def test_a_faint_remainder_is_resolved():
    exact = "(x - 0.5)/(1 + t)"
    problem = ns.Problem(flux="u^2/2", edges={"e": {}}, initial="x - 0.5", exact=exact, reference="exact", t_end=300)
    solution, estimate, scheme_error = tracked(problem, 5)
    assert l1_distance(solution[0], case_of(problem, 5).exact[0]) < estimate < 0.01 * scheme_error


@pytest.mark.parametrize("flux", ["u^2/2", "u^2/2 - u"])
def test_the_cells_of_a_solution_are_data_in_steps(flux):
    """Whether waves run one way or both. The first and the last cell are half cells."""
    cells, steps = np.array([1.5, 0.25, 0.5, 2, 1]), {"breaks": [0.125, 0.375, 0.625, 0.875]}
    from_cells, from_steps = (
        tracked(ns.Problem(flux=flux, edges={"e": {}}, initial={"e": initial}, t_end=0.2))[0][0]
        for initial in (cells, steps | {"values": cells.tolist()})
    )
    assert l1_distance(from_cells, from_steps) < 1e-14


def test_it_is_made_finer_for_a_scheme_of_the_second_order():
    keys = {"flux": "u^2/2", "edges": {"e": {}}, "initial": "x - 0.5", "t_end": 1, "scheme": "muscl"}
    found = ns.solve(ns.Problem(**keys, reference="front-tracking"), 4)
    exact = ns.solve(ns.Problem(**keys, exact="(x - 0.5)/(1 + t)", reference="exact"), 4)
    assert abs(found.l1_error - exact.l1_error) < found.reference_error < 0.01 * exact.l1_error


def test_a_fan_within_one_step_of_the_lattice_is_not_missed():
    initial = {"breaks": [0.2, 1], "values": [0.5, 0.5005, -0.5005]}
    exact = {"breaks": ["0.2 + 0.5*t", "0.2 + 0.5005*t", 1], "values": [0.5, "(x - 0.2)/t", 0.5005, -0.5005]}
    problem = ns.Problem(
        flux="u^2/2", edges={"e": {"length": 2}}, initial=initial, exact=exact, reference="exact", t_end=1
    )
    solution, estimate, _ = tracked(problem)
    assert l1_distance(solution[0], case_of(problem, 7).exact[0]) <= estimate


@pytest.mark.parametrize("seed", [slow(0), slow(1)])
def test_the_two_trackers_agree_where_both_apply(seed):
    rng = np.random.default_rng(seed)
    edges = random_edges(rng)
    problem = ns.Problem(edges=edges, flux="u + u^3", initial=random_data(rng, edges, 0.2, 0.6), t_end=1)
    case = case_of(problem, 0, junction="per-lane")
    one_way = track_one_way(case, 30_000, {}).edges
    coarse, fine = (sum(map(l1_distance, TwoWayTracker(case).track(n, {}).edges, one_way)) for n in (300, 3000))
    assert fine < coarse / 7


RANGES = [
    (TRAFFIC, 0, 1),
    ("u^2/2", -1, 1),
    ("sin(u)", -4, 7),
    (FLUXES["with-gravity"][0], 0, 1),
    ("u*(1 - u)^2", 0, 1),
]


@pytest.mark.parametrize("seed", [0, 2, *map(slow, [1, *range(3, 12)])])
def test_the_scheme_converges_to_it_on_random_networks(seed):
    rng = np.random.default_rng(seed)
    flux, lo, hi = RANGES[seed % len(RANGES)]
    edges = random_edges(rng, closed=seed % 4 == 3)
    for edge in edges.values():
        a, b = edge["alpha"] * rng.uniform(lo, hi, 2)
        if edge["from"] is None:
            edge["boundary"] = f"{(a + b) / 2} + {(a - b) / 2}*sin(7*t)"
        elif edge["to"] is None and seed % 2 == 0:
            edge["boundary"] = {"breaks": [0.2, 0.6], "values": [a, edge["alpha"] * hi, b]}
    junction = KNOWN_JUNCTIONS[seed % len(KNOWN_JUNCTIONS)]
    problem = ns.Problem(edges=edges, flux=flux, initial=random_data(rng, edges, lo, hi), t_end=1, junction=junction)
    solution, estimate, coarse = tracked(problem, 7)
    fine = sum(map(l1_distance, profiles(march(case_of(problem, 10)).state), solution))
    assert np.log2(coarse / fine) / 3 >= 0.5

    far_finer = TwoWayTracker(case_of(problem, 7)).track(25_000, {}).edges
    assert sum(map(l1_distance, solution, far_finer)) < estimate


@pytest.mark.parametrize(("u", "x", "t"), [(2.0**-30, 2.0**10, 2.0**-7), (2.0**20, 2.0**-12, 2.0**15)])
def test_it_does_not_depend_on_units(u, x, t):
    def errors(u, x, t):
        edges = {name: {"length": x} for name in ("in1", "in2", "out1")}
        flux, data = f"{x / t}*u*(1 - u/{u})", [f"{u}*(0.4 + 0.3*sin(5*x/{x}))", 0.3 * u]
        problem = star(data, [0.1 * u], flux=flux, edges=edges, t_end=t, base_dx=x, reference="front-tracking")
        solution = ns.solve(problem, 6)
        return np.array([solution.l1_error, solution.reference_error]) / (u * x)

    assert errors(u, x, t) == pytest.approx(errors(1, 1, 1), rel=1e-4)
