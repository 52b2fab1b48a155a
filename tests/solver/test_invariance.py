"""What a result must not depend on: units, the value at a single point, and the output times."""

import math

import numpy as np
import pytest

import netstudy as ns
from tests.helpers import all_cells, random_data, random_edges

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FLUXES = [
    "V*(1 - V)",
    "V^2/(V^2 + 0.5*(1 - V)^2)",
    "min(V, 0.4*(1 - V))",
    "V*sqrt(abs(V))",
    "V*exp(-3*V)",
    "V + 0.2*max(0, 0.01 - abs(V - 0.2))",
]


def in_units(seed, u, x, t):
    """A random problem in which 1 of u, x and t is written as these numbers."""
    rng = np.random.default_rng(seed)
    edges = random_edges(rng)
    flux = f"{u * x / t}*({FLUXES[seed % len(FLUXES)].replace('V', f'(u/{u})')})"
    initial = {}
    for k, (name, edge) in enumerate(edges.items()):
        a, b, c = rng.uniform(0.05, 0.4, 3).tolist()
        initial[name] = f"{u}*alpha*({a} + {b}*(abs(x/{x} - {c}) < 0.01) + 0.04*sin(5*x/{x}))" if k % 3 else 0
        edge["length"] *= x
        if edge["from"] is None:
            edge["boundary"] = f"{u}*where(t/{t} < {c}, {a}, {b}*sin(9*t/{t})^2)"
    junction, scheme = rng.choice(["shared", "per-lane"]), rng.choice(["godunov", "engquist-osher", "lax-friedrichs"])
    return ns.Problem(
        flux=flux, edges=edges, initial=initial, t_end=0.5 * t, base_dx=x, junction=junction, scheme=scheme
    )


@pytest.mark.parametrize("seed", range(18))
def test_results_do_not_depend_on_units(seed):
    u, x, t = (10 ** np.random.default_rng(seed).uniform(-14, 14, 3)).tolist()
    plain, scaled = ns.solve(in_units(seed, 1, 1, 1), 4), ns.solve(in_units(seed, u, x, t), 4)
    np.testing.assert_allclose(all_cells(scaled) / u, all_cells(plain), atol=1e-9)
    assert (scaled.monotone, scaled.physical) == (plain.monotone, plain.physical)
    assert scaled.mass / (u * x) == pytest.approx(plain.mass, rel=1e-9)


@pytest.mark.parametrize("flux", ["min(V*u, V*(K - u)/5)", "where(u < K/6, V*u, V*(K - u)/5)"])
def test_data_at_the_critical_density_has_the_free_speed_in_any_units(flux):
    """Waves of speed V cross 4 cells, at half a cell a step."""
    initial = {"breaks": [0.3], "values": ["K/6", "K"]}
    problem = ns.Problem(flux=flux, edges={"r": {}}, initial=initial, t_end="0.5/V")
    for K, V in [(1, 1), (7, 11), *10 ** np.random.default_rng(0).uniform(-9, 9, (6, 2))]:
        assert ns.solve(problem, 3, K=K, V=V, backend="numpy").steps == 8


@pytest.mark.parametrize("K", [1e-15, 1e-9, 1e-4, 4e-4, 1, 1e7])
def test_an_empty_edge_and_a_sampled_callable_have_no_units_of_their_own(K):
    def two_rocks(first, second):
        edges = {"a": {"to": "v", "flux": first}, "b": {"from": "v", "flux": second}}
        return ns.solve(ns.Problem(edges=edges, initial={"a": K, "b": 0}, t_end=0.4), 5)

    expressions = [f"{K}*u^2/(u^2 + {ratio}*({K} - u)^2)" for ratio in (0.5, 0.4)]
    sampled = [lambda u, r=ratio: K * np.asarray(u) ** 2 / (u**2 + r * (K - u) ** 2) for ratio in (0.5, 0.4)]
    for solution in (two_rocks(*expressions), two_rocks(*sampled)):
        assert solution.u_max == pytest.approx(K, rel=1e-7)
        assert solution.total_variation == pytest.approx(K, rel=1e-7)


@pytest.mark.parametrize(("u", "x", "t"), [(1e-13, 1e5, 1e-7), (1e11, 1e-9, 1e3), (1e-20, 1e-20, 1)])
def test_front_tracking_does_not_depend_on_units(u, x, t):
    def error(u, x, t):
        edges = {"a": {"to": "v", "length": x}, "b": {"from": "v", "length": x, "speed": 2}}
        initial = {"a": f"{u}*where(x < {0.6 * x}, 0.9, 0.4)", "b": 0}
        flux = f"{u * x / t}*(u/{u} + (u/{u})^3)"
        problem = ns.Problem(
            flux=flux, edges=edges, initial=initial, t_end=0.3 * t, base_dx=x, reference="front-tracking"
        )
        return ns.solve(problem, 5).l1_error / (u * x)

    assert error(u, x, t) == pytest.approx(error(1, 1, 1), rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_results_do_not_depend_on_a_value_at_a_point(seed):
    rng = np.random.default_rng(seed)
    a, b = sorted(rng.choice([0, 0.125, 0.25, 0.3, 0.5, 1], 2, replace=False).tolist())
    point, reference = rng.choice([0, a, b, 0.5, 0.75, 1]), ["front-tracking", "exact"][seed % 2]

    def solved(block):
        x, t = block.format(v="x"), block.format(v="t")
        edges = {"in": {"to": "v", "boundary": t}, "out": {"from": "v"}, "kept": {"boundary": "initial"}, "free": {}}
        exact = {"exact": x} if reference == "exact" else {}
        return ns.solve(ns.Problem(flux="u + u^2", edges=edges, initial=x, t_end=1, reference=reference, **exact), 4)

    plain = solved(f"0.2 + ({a} < {{v}} < {b})")
    for other in (f"0.2 + ({a} <= {{v}} <= {b})", f"where({{v}} == {point}, 77, 0.2 + ({a} <= {{v}} < {b}))"):
        solution = solved(other)
        assert solution.steps == plain.steps
        np.testing.assert_allclose(all_cells(solution), all_cells(plain), atol=1e-12)
        assert solution.l1_error == pytest.approx(plain.l1_error, rel=1e-9)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_a_flux_that_is_undefined_only_at_0_serves_on_an_empty_road(backend):
    """Greenberg's, with a speed limit. A queue is released at its capacity, 1/e."""
    edges = {"queue": {"to": "v"}, "road": {"from": "v", "length": 4}}
    problem = ns.Problem(flux="min(3*u, u*log(1/u))", edges=edges, initial={"queue": 1, "road": 0}, t_end=0.5)
    solution = ns.solve(problem, 5, backend=backend)
    assert solution.edge_mass["road"] == pytest.approx(0.5 / math.e, abs=solution.dx / 2)
    assert solution.physical


@pytest.mark.parametrize("scheme", ["godunov", "muscl"])
@pytest.mark.parametrize("speed", ["1 - exp(-0.5*(1/u - 1))", "1 - exp(1 - exp(0.3*(1/u - 1)))", "tanh(1/u - 1)"])
def test_so_does_one_whose_slope_overflows_there(speed, scheme):
    """Newell's, del Castillo's and a third. All have the free speed 1, so light traffic moves as it is."""
    road = {"edges": {"r": {}}, "initial": "0.01*(0.2 < x < 0.4)", "t_end": 0.3, "scheme": scheme}
    linear = ns.solve(ns.Problem(flux="u", **road), 5).u["r"]
    for backend in ("numba", "numpy"):
        found = ns.solve(ns.Problem(flux=f"u*({speed})", **road), 5, backend=backend).u["r"]
        assert found == pytest.approx(linear, abs=1e-14)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_a_flux_without_a_value_on_the_data_is_named_for_that(backend):
    with pytest.raises(ns.NetstudyError, match="flux of the edge r has no value at u = -0.5"):
        ns.solve(
            ns.Problem(flux="u^2.5", edges={"r": {}}, initial="where(x < 0.5, -0.5, 1)", t_end=1), 3, backend=backend
        )


def test_a_block_that_begins_at_an_open_end_keeps_entering():
    """The solution is a step that upwind smears to an error of √(2/π) √(dx (1 - cfl) t)."""
    for block in ("0 < x < 0.25", "0 <= x < 0.25"):
        problem = ns.Problem(flux="u", edges={"r": {}}, initial=block, t_end=0.5, reference="front-tracking")
        assert ns.solve(problem, 10).l1_error == pytest.approx(math.sqrt(2 / math.pi * 2**-10 / 4), rel=0.01)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize("seed", range(4))
def test_results_do_not_depend_on_the_output_times(seed, backend):
    rng = np.random.default_rng(seed)
    edges = random_edges(rng)
    next(edge for edge in edges.values() if edge["from"] is None)["boundary"] = "0.2 + 0.1*sin(20*t)"
    keys = {
        "flux": FLUXES[seed].replace("V", "u"),
        "edges": edges,
        "initial": random_data(rng, edges, 0.1, 0.6),
        "t_end": 0.4,
    }
    times, level = np.append(np.sort(rng.uniform(0, 0.4, 30)), 0.4), 9 if backend == "numba" else 3
    plain, few, many = (
        ns.solve(ns.Problem(**keys, times=asked), level, backend=backend) for asked in (None, times[::6], times)
    )
    assert plain.steps == many.steps
    np.testing.assert_array_equal(all_cells(many)[-1:], all_cells(plain))
    np.testing.assert_array_equal(all_cells(many)[::6], all_cells(few))


def test_many_output_times_leave_the_error_of_upwind():
    """The wave is damped by exp(-2π² dx (1 - cfl) t), and ∫ |sin| is 2/π."""
    keys = {"flux": "u", "edges": {"r": {"from": "v", "to": "v"}}, "initial": "sin(2*pi*x)", "t_end": 0.5}
    times = {"start": 0, "stop": 0.5, "num": 501}
    problem = ns.Problem(**keys, times=times, reference="exact", exact="sin(2*pi*(x - t))")
    damping = 2 / math.pi * (1 - math.exp(-2 * math.pi**2 / 64 / 4))
    assert damping < ns.solve(problem, 6).l1_error < 1.1 * damping
