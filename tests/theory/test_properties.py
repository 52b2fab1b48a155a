"""The results of the paper's section 4, on random networks, fluxes and schemes.

Two solutions are put on the same time steps by solving them as two parts of one network.
"""

import functools

import numpy as np
import pytest

import netstudy as ns
from netstudy.model import settings
from netstudy.solver import state
from tests.helpers import all_cells, random_data, random_edges, star

# Random networks are often too narrow for their data.
pytestmark = pytest.mark.filterwarnings("ignore:.*(left the range of the data|mass piles up):UserWarning")

FLUXES = ["u*(1 - u)", "min(u, (1 - u)/2)", "u*(1 - u)^2", "u^2/2", "-u", "sin(6*u)", "u^2/(u^2 + (1 - u)^2)"]
SCHEMES = ["godunov", "engquist-osher", "lax-friedrichs"]
SEEDS = range(42)
ROUNDING = 1e-13


def choices(seed):
    return {"flux": FLUXES[seed % 7], "scheme": SCHEMES[seed % 3], "junction": ["shared", "per-lane"][seed % 2]}


def solve_pair(seed, *, ordered, backend="numba", **overrides):
    """Each edge's history in the solutions a and b, and the cells' widths. Ordered data has a ≤ b."""
    rng = np.random.default_rng(seed)
    edges, data, vertices = {}, {}, {}
    for prefix, span in (("a", (0.05, 0.5 if ordered else 0.95)), ("b", (0.5 if ordered else 0.05, 0.95))):
        own = random_edges(np.random.default_rng(seed), closed=True, prefix=prefix)
        edges, data = edges | own, data | random_data(rng, own, *span)
        vertices |= {edge["to"]: rng.uniform(*span) for edge in own.values()}
    times = {"start": 0, "stop": 0.6, "num": 7}
    keys = choices(seed) | overrides
    problem = ns.Problem(edges=edges, initial=data | {"vertices": vertices}, t_end=0.6, times=times, **keys)
    solution = ns.solve(problem, 4, backend=backend)
    widths = np.hstack([w for name, w in solution.widths.items() if name[0] == "a"])
    return all_cells(solution, "a"), all_cells(solution, "b"), widths


def check_conservation(seed, **overrides):
    a, _, widths = solve_pair(seed, ordered=False, **overrides)
    assert np.ptp(a @ widths) < ROUNDING


def check_monotonicity(seed, **overrides):
    a, b, _ = solve_pair(seed, ordered=True, **overrides)
    assert (a <= b + ROUNDING).all()


def check_contraction(seed, **overrides):
    a, b, widths = solve_pair(seed, ordered=False, **overrides)
    assert (np.diff(abs(a - b) @ widths) < ROUNDING).all()


def check_lipschitz_in_time(seed):
    """With equal steps, each moves the solution no further than the one before."""
    rng = np.random.default_rng(seed)
    edges = random_edges(rng, closed=True)
    # A fast loop of its own fixes the time step, and with it the viscosity of Lax-Friedrichs.
    clock = {"clock": {"from": "c", "to": "c", "flux": "32*u"}}
    data = random_data(rng, edges, 0.1, 0.9) | {"clock": 0}
    dt = 0.5 / 8 / 32
    times = np.arange(101) * dt
    solution = ns.solve(ns.Problem(edges=edges | clock, initial=data, t_end=100 * dt, times=times, **choices(seed)), 3)
    assert solution.steps == 100
    moved = abs(np.diff(all_cells(solution), axis=0)) @ np.hstack(list(solution.widths.values()))
    assert (np.diff(moved) < ROUNDING).all()


def monotone_junction(seed):
    """A junction, the keys of the same star as a problem, and whether its fluxes decrease."""
    rng = np.random.default_rng(seed)
    flux = ["u^2/2", "u + u^3", "u*(40 - u)/40", "-u^2/2", "-exp(u) + 1"][seed % 5]
    incoming, outgoing = ([{"alpha": rng.uniform(1, 2)} for _ in range(rng.integers(1, 4))] for _ in "io")
    edges = {f"in{i + 1}": e for i, e in enumerate(incoming)} | {f"out{i + 1}": e for i, e in enumerate(outgoing)}
    keys = {"flux": flux, "edges": edges, "t_end": 0.4, "scheme": ["godunov", "upwind", "engquist-osher"][seed % 3]}
    return ns.theory.Junction(flux, incoming, outgoing), keys, len(incoming), flux[0] == "-"


def rough(rng, lo, hi):
    return {"breaks": [0.1, 0.2, 0.8, 0.9], "values": [lo, hi, *rng.uniform(lo, hi, 1), hi, lo]}


def check_stationary_states_stay_put(seed):
    junction, keys, incoming, decreasing = monotone_junction(seed)
    count = len(keys["edges"]) - incoming if decreasing else incoming
    upwind = np.random.default_rng(seed).uniform(0.3, 1, count)
    c, c0 = (method(upwind, decreasing=decreasing) for method in (junction.stationary_state, junction.vertex_value))
    assert junction.is_discrete_stationary(c, c0, keys["scheme"])
    cells = all_cells(ns.solve(star(c[:incoming], c[incoming:], times=[0, 0.4], **keys), 5))
    np.testing.assert_allclose(cells[1], cells[0], rtol=0, atol=ROUNDING)


def check_bounds(seed):
    junction, keys, incoming, decreasing = monotone_junction(seed)
    rng = np.random.default_rng(seed)
    lo, hi = np.sort(rng.uniform(0.3, 1, (2, len(keys["edges"]))), axis=0)
    below, above = junction.bracket(lo, hi)
    assert (below <= lo + ROUNDING).all()
    assert (above >= hi - ROUNDING).all()
    for bound in (below, above):
        assert junction.is_discrete_stationary(bound, bound[0 if decreasing else -1])
    data = [rough(rng, *span) for span in zip(lo, hi, strict=True)]
    solution = ns.solve(star(data[:incoming], data[incoming:], times=np.linspace(0, 0.4, 9), **keys), 5)
    for k, rows in enumerate(solution.history.values()):
        assert below[k] - ROUNDING <= rows[:, 1:-1].min()
        assert rows[:, 1:-1].max() <= above[k] + ROUNDING


def check_entropy_at_a_junction(seed):
    junction, keys, incoming, decreasing = monotone_junction(seed)
    rng, count = np.random.default_rng(seed), len(keys["edges"])
    c = junction.stationary_state(
        rng.uniform(0.4, 0.9, count - incoming if decreasing else incoming), decreasing=decreasing
    )
    data = [rough(rng, 0.3, 1) for _ in range(count)]
    problem = star(data[:incoming], data[incoming:], **keys)
    stationary = dict(zip(keys["edges"], c, strict=True))
    assert_entropy_inequality(problem, stationary, {"v": c[0 if decreasing else -1]})


def check_entropy_on_a_ring(seed):
    """With as many like edges into each vertex as out of it, any constant is stationary for every scheme."""
    rng = np.random.default_rng(seed)
    ends = ["ab", "ab", "bc", "ca", "ba", "cc"]
    edges = {f"e{k}": {"from": a, "to": b, "length": rng.uniform(0.5, 1)} for k, (a, b) in enumerate(ends)}
    problem = ns.Problem(edges=edges, initial=random_data(rng, edges, 0, 1), t_end=0.2, **choices(seed))
    c = rng.uniform(0.2, 0.7)
    assert_entropy_inequality(problem, dict.fromkeys(edges, c), dict.fromkeys("abc", c))


def assert_entropy_inequality(problem, stationary, vertices):
    in_cells, at_vertices = ns.theory.entropy_residual(problem, stationary, vertices, level=3)
    assert max(residual.max() for residual in in_cells.values()) < ROUNDING
    assert max(at_vertices.values()) < ROUNDING


CHECKS = [
    check_conservation,
    check_monotonicity,
    check_contraction,
    check_lipschitz_in_time,
    check_stationary_states_stay_put,
    check_bounds,
    check_entropy_at_a_junction,
    check_entropy_on_a_ring,
]


@pytest.mark.parametrize("check", CHECKS)
def test_the_property_holds(check):
    for seed in SEEDS:
        check(seed)


@pytest.mark.parametrize("check", CHECKS[:3])
def test_the_property_holds_for_the_numpy_stepper(check):
    for seed in range(7):
        check(seed, backend="numpy")


@pytest.mark.parametrize("check", CHECKS)
def test_the_property_holds_without_a_vertex_volume(check, monkeypatch):
    monkeypatch.setattr(ns, "Problem", functools.partial(without_volumes, ns.Problem))
    for seed in (seed for seed in SEEDS[:21] if seed % 7 < 6):  # the last flux is bounded, so no value may balance
        check(seed)


def without_volumes(make, **keys):
    return make(**keys | {"junction": "balanced"})


def is_caught(check):
    for seed in SEEDS:
        try:
            check(seed)
        except AssertionError:
            return True
        except ns.NetstudyError:  # it blew up, which is not the property's own verdict
            continue
    return False


@pytest.mark.parametrize(
    "check", [check_conservation, check_monotonicity, check_contraction, check_bounds, check_entropy_on_a_ring]
)
def test_a_wrong_vertex_volume_is_caught(check, monkeypatch):
    set_up = state.State.__init__

    def with_small_vertices(self, case):
        set_up(self, case)
        self.volumes[: len(case.vertices)] = [volume / 6 for volume in self.volumes[: len(case.vertices)]]

    monkeypatch.setattr(state.State, "__init__", with_small_vertices)
    assert is_caught(check)


@pytest.mark.parametrize("check", [check_monotonicity, check_contraction, check_bounds, check_entropy_on_a_ring])
def test_a_broken_cfl_condition_is_caught(check, monkeypatch):
    checked = settings.checked
    monkeypatch.setattr(settings, "checked", lambda name, *rest: 1.6 if name == "cfl" else checked(name, *rest))
    assert is_caught(check)


@pytest.mark.parametrize("seed", range(18))
def test_per_lane_keeps_densities_physical(seed):
    rng = np.random.default_rng(seed)
    edges = random_edges(rng)
    for edge in edges.values():
        edge["alpha"] = rng.choice([0.5, 1, 4])
    data = {name: {"breaks": [0.2], "values": rng.choice(["0", "alpha", "alpha/2"], 2).tolist()} for name in edges}
    keys = {"flux": FLUXES[seed // 6], "scheme": SCHEMES[seed % 3], "junction": "per-lane"}
    solution = ns.solve(ns.Problem(edges=edges, initial=data, t_end=2, times=np.linspace(0, 2, 21), **keys), 4)
    assert solution.physical
    for name, rows in solution.history.items():
        assert -ROUNDING <= rows.min() <= rows.max() <= edges[name]["alpha"] + ROUNDING


@pytest.mark.parametrize("seed", range(14))
def test_per_lane_is_the_shared_junction_for_equal_alphas(seed):
    rng = np.random.default_rng(seed)
    edges = {name: edge | {"alpha": 1.7} for name, edge in random_edges(rng).items()}
    problem = ns.Problem(edges=edges, initial=random_data(rng, edges, 0.1, 0.4), t_end=0.5, **choices(seed))
    shared, per_lane = (all_cells(ns.solve(problem, 4, junction=junction)) for junction in ("shared", "per-lane"))
    np.testing.assert_allclose(per_lane, shared, rtol=0, atol=1e-12)


def test_a_shared_vertex_overfills_a_narrow_road():
    problem = star([1.6, 0.1], [3], flux="u*(1 - u)", t_end=0.5, edges={"in1": {"alpha": 4}, "out1": {"alpha": 4}})
    shared, per_lane = (ns.solve(problem, 8, junction=junction) for junction in ("shared", "per-lane"))
    assert shared.u["in2"][:-1].max() == pytest.approx(1.18, abs=0.01)
    assert (shared.physical, per_lane.physical) == (False, True)
