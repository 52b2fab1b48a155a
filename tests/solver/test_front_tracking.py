import numpy as np
import pytest

import netstudy as ns
from netstudy.model.binding import Binding
from netstudy.references.fronts import passes
from netstudy.references.fronts.one_way.network import track_one_way
from netstudy.references.fronts.tracking import FrontTracking, check_applies
from netstudy.references.norms import l1_distance
from netstudy.references.reference import ReferenceSolution, profiles
from netstudy.solver.marching import march
from tests.helpers import PAPER, ROOT, random_data, random_edges, slow, star


def case_of(problem, level, **values):
    values["level"] = level
    return Binding(problem, values).case(values)


@pytest.mark.parametrize("path", PAPER, ids=lambda path: path.stem)
def test_it_reproduces_the_papers_exact_solutions(path):
    problem = ns.Study.from_file(path).problem
    case, finest_error = case_of(problem, 12), ns.solve(problem, 12).l1_error
    solution, estimate = FrontTracking(case).converged(profiles(march(case).state), 0.01)
    error = sum(map(l1_distance, solution, case.exact))
    if path.stem in ("burgers_waves", "traffic_junction"):
        assert error < estimate < 0.01 * finest_error
    else:
        assert max(error, estimate) < 1e-14


def test_a_shock_with_a_fan_behind_it():
    """For u³ from 1 down to -1, the shock from 1 touches the flux at -1/2; then u = -√(x/3t)."""
    exact = {"breaks": ["0.2 + 0.75*t", "0.2 + 3*t"], "values": [1, "-sqrt((x - 0.2)/(3*t))", -1]}
    initial = {"breaks": [0.2], "values": [1, -1]}
    case = case_of(
        ns.Problem(flux="u^3", edges={"e": {}}, initial=initial, exact=exact, reference="exact", t_end=0.2), 3
    )
    errors = [l1_distance(track_one_way(case, n, {}).edges[0], case.exact[0]) for n in (1000, 100_000)]
    assert errors[0] < 0.002 * 0.45 / 3  # jumps of 0.002 over a fan of width 0.45 miss by a quarter of that area
    assert errors[0] / errors[1] == pytest.approx(100, rel=0.1)


def test_laps_of_the_roundabout_by_hand():
    """After each lap 3c² = 4 + (the loop's c before)², and the new shock runs at the mean of the two."""
    case = case_of(ns.Study.from_file(ROOT / "studies/roundabout_laps.toml").problem, 3)
    t, before, c = 1 - 0.5**0.5, 1, (5 / 3) ** 0.5
    while t + 2 / (before + c) < case.t_end:
        t, before, c = t + 2 / (before + c), c, ((4 + c * c) / 3) ** 0.5
    loop = track_one_way(case, 256, {}).edges[1]
    assert loop.values == pytest.approx([c, before], rel=1e-14)
    assert loop.bounds[1] == pytest.approx((case.t_end - t) * (before + c) / 2, rel=1e-12)


@pytest.mark.parametrize("seed", [0, 9, *map(slow, range(1, 9))])
def test_the_scheme_converges_to_it_on_random_networks(seed):
    rng = np.random.default_rng(seed)
    flux = ["u^2/2", "-u^2/2", "u + sin(5*u)/6", "-u - u^3", "u*(8 - u)/8"][seed % 5]
    edges = random_edges(rng)
    while len({edge["from"] for edge in edges.values()} - {None}) < 2:
        edges = random_edges(rng)
    next(edge for edge in edges.values() if edge["from"] is None)["boundary"] = "0.4 + 0.1*sin(6*t)"
    problem = ns.Problem(edges=edges, flux=flux, initial=random_data(rng, edges, 0.2, 0.6), t_end=1.2)
    junction = ["shared", "per-lane"][seed // 5]
    reference = ReferenceSolution(track_one_way(case_of(problem, 0, junction=junction), 20_000, {}).edges)
    levels = range(7, 12)
    errors = [reference.distance(march(case_of(problem, level, junction=junction))[0]) for level in levels]
    assert -np.polyfit(levels, np.log2(errors), 1)[0] >= 0.5


def test_a_callable_flux_and_the_default_accuracy():
    written, called = (
        ns.solve(star(["1 + x/2", 1], [0.5], flux=flux, t_end=0.5, reference="front-tracking"), 6)
        for flux in ("u^2/2", lambda u: u * u / 2)
    )
    assert called.l1_error == pytest.approx(written.l1_error, rel=1e-4)
    assert 0 < written.reference_error < 0.01 * written.l1_error


@pytest.mark.parametrize(
    ("incoming", "outgoing", "keys", "reason"),
    [
        ([0.1], [], {"flux": "u"}, "from t = 0 mass piles up at the vertex v"),
        ([], [0.5], {"flux": "1 + u^2"}, "from t = 0 mass is drawn from the vertex v"),
        ([0.1], [0.1], {"flux": "u", "edges": {"out1": {"source": "-u"}}}, "the edge out1 has a source"),
        (
            [{"breaks": [0.75], "values": [1.5, 0]}],
            [1.2],
            {"flux": "min(u, 2)", "edges": {"out1": {"flux": "min(u, 1)"}}},
            "from t = 0.25 mass piles up at the vertex v",
        ),
    ],
)
def test_where_it_does_not_apply_it_says_why_and_points_to_a_finer_level(incoming, outgoing, keys, reason):
    case = case_of(star(incoming, outgoing, t_end=1, **keys), 20)
    for first_look in (check_applies, FrontTracking):
        with pytest.raises(ns.NetstudyError, match=reason + r".*reference = \{ level = N \}"):
            first_look(case)


def test_a_vertex_that_overflows_later_is_refused_before_the_scheme_runs():
    keys = {"flux": "u", "edges": {"out1": {"flux": "u/(1 + u)"}}}
    case = case_of(star([{"breaks": [0.75], "values": [1.5, 0]}], [0], t_end=1, **keys), 20)
    with pytest.raises(ns.NetstudyError, match=r"from t = 0\.25 mass piles up at the vertex v"):
        FrontTracking(case)


def test_multiplying_fronts_are_refused(monkeypatch):
    monkeypatch.setattr(passes, "MAX_FRONTS", 100_000)
    loops = {f"e{k}": {"from": "v", "to": "v", "length": 1 + k**0.5 / 7} for k in range(6)}
    problem = ns.Problem(flux="u", edges=loops, initial="1 + x", t_end=30, reference={"tolerance": 1e-6})
    with pytest.raises(ns.NetstudyError, match=r"over 100,000 fronts.*raise reference.tolerance.*level = N"):
        ns.solve(problem, 2)
