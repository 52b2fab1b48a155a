"""What is said of problems that are solved as stated, but may not be what was meant; and advice on those refused."""

import re
import warnings

import pytest

import netstudy as ns
from netstudy.errors import InputError
from tests.helpers import star

SUPPLY_CHAIN = {
    "edges": {"a": {"to": "v", "flux": "min(u, 2)", "boundary": 1.5}, "b": {"from": "v", "flux": "min(u, 1)"}},
    "initial": 0,
    "t_end": 4,
}
LANE_DROP = {
    "flux": "min(100*u, 20*(120 - u))",
    "junction": "per-lane",
    "edges": {"up": {"to": "v", "alpha": 3, "boundary": "where(t < 0.5, 50, 0)"}, "down": {"from": "v", "alpha": 2}},
    "initial": 0,
    "t_end": 1.5,
}


def said(problem, level):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ns.solve(problem, level)
    return "\n".join(str(warning.message) for warning in caught)


def test_a_pile_at_a_vertex_is_named_with_its_mass():
    """Half a part in each of the 3 units of time after the first arrive."""
    assert 'mass piles up at the vertex "v": about 1.5 by t_end' in said(ns.Problem(**SUPPLY_CHAIN), 9)
    dead_end = ns.Problem(flux="u", edges={"a": {"to": "end"}}, initial=2, t_end=3)
    assert 'mass piles up at the vertex "end": about 6 by' in said(dead_end, 5)


def test_a_pile_is_named_beside_an_edge_with_greater_values():
    keys = {"edges": SUPPLY_CHAIN["edges"] | {"depot": {"flux": "u"}}, "initial": {"default": 0, "depot": 1e5}}
    assert 'mass piles up at the vertex "v": about 1.5 by' in said(ns.Problem(**SUPPLY_CHAIN | keys), 9)


def test_a_pile_that_is_draining_is_named():
    """Of 3 parts the first arrives at t = 1, and one a unit of time is processed."""
    edges = SUPPLY_CHAIN["edges"] | {"a": {"to": "v", "flux": "min(u, 2)", "boundary": "1.5*(t < 2)"}}
    found = re.search(r'vertex "v": about ([\d.]+) by', said(ns.Problem(edges=edges, initial=0, t_end=3.5), 9))
    assert float(found[1]) == pytest.approx(0.5, abs=2**-4.5)  # a front is smeared over √dx


def test_a_slow_edge_that_takes_all_that_comes_makes_no_pile():
    """The vertex is on its way to 100, on every level."""
    edges = {"a": {"to": "v", "boundary": 1}, "b": {"from": "v", "speed": 0.01}}
    assert not said(ns.Problem(flux="u", edges=edges, initial=0, t_end=1.5), 4)


@pytest.mark.parametrize(
    ("flux", "density", "told"),
    [("u*(1 - u)", 0.5, "2 of the 2.5"), ("min(u, 0.12, (1 - u)/5)", 0.2, "0.4 of the 1.2")],
)
def test_a_queue_is_told_when_the_demand_is_the_capacity(flux, density, told):
    """Nothing leaves, so only what fills the road to 1 can enter."""
    problem = ns.Problem(flux=flux, edges={"r": {"boundary": [density, 1]}}, initial=density, t_end=10)
    assert f'the entrance of "r": {told} that' in said(problem, 5)


def test_values_beyond_the_data_are_named_with_their_place():
    problem = star([{"breaks": [0.5], "values": [1, 0]}, 0.16], [0], flux="u^2/(u^2 + 0.5*(1 - u)^2)", t_end=1.2)
    text = said(problem, 7)
    assert re.search(r'u left the range of the data, from 0 to 1: it reached 1\.\d+ at the vertex "v"', text)


def test_a_queue_at_the_entrance_is_told_with_what_it_turned_away():
    """5,000 an hour meet a capacity of 4,000, and the queue fills the first road after 0.12 hours."""
    found = re.search(
        r'the queue reached the entrance of "up": ([\d.]+) of the 2,500', said(ns.Problem(**LANE_DROP), 8)
    )
    assert float(found[1]) == pytest.approx(380, abs=1)


@pytest.mark.parametrize("scheme", ["godunov", "lax-friedrichs"])
def test_nothing_is_said_of_ordinary_merges_and_queues(scheme):
    assert not said(star([1, 1], [0], flux="u", t_end=2, scheme=scheme), 5)
    assert not said(star([0.2], [0.2], vertex=1.5, flux="u^2/(u^2 + (1 - u)^2)", t_end=0.01, scheme=scheme), 5)
    short = LANE_DROP | {"t_end": 0.05, "scheme": scheme}
    assert not said(ns.Problem(**short), 6)
    assert not said(star([0.4], [0.1], flux="u*(1 - u)", t_end=1, scheme=scheme, edges={"in1": {"boundary": 0.9}}), 5)


def test_a_study_says_so_too_and_again_on_a_rerun(run, capsys):
    study = ns.Study(ns.Problem(**SUPPLY_CHAIN, reference={"level": 9}), {"level": [5, 8]})
    for _ in range(2):
        run(study)
        assert 'mass piles up at the vertex "v": about 1.5 by t_end' in capsys.readouterr().err
    run(ns.Study(star([1, 1], [0], flux="u", t_end=2, level=4)), "merge.zarr")
    assert 'u left the range of the data, from 0 to 1: it reached 2 at the vertex "v"' in capsys.readouterr().err


def test_pipes_mix_by_area_only_at_a_per_lane_junction():
    edges = {
        "a": {"to": "v", "alpha": 2, "boundary": 2},
        "b": {"to": "v", "length": 0.6, "boundary": 0},
        "c": {"from": "v", "alpha": 0.5, "speed": 2},
        "d": {"from": "v", "alpha": 4, "speed": 0.5, "length": 0.31},
    }
    problem = ns.Problem(flux="u", edges=edges, initial=0, t_end=6)
    for junction, concentrations in (("shared", (1.6, 0.2)), ("per-lane", (2 / 3, 2 / 3))):
        u = ns.solve(problem, 5, junction=junction).u
        assert (u["c"][-1] / 0.5, u["d"][-1] / 4) == pytest.approx(concentrations)


ZONES = "<NUMBER OF ZONES> 2\n<FIRST THRU NODE> 1\n<END OF METADATA>\n"


def network(folder, links):
    (folder / "a_net.tntp").write_text(ZONES + "".join(f"{link} 0.15 4 0 0 1 ;\n" for link in links))
    return ns.read_network(folder / "a_net.tntp")


def test_a_boundary_pattern_that_reaches_no_open_end_is_named(tmp_path, run, capsys):
    roads = network(tmp_path, ["1 3 2000 1 1", "3 1 2000 1 1", "2 3 2000 1 1", "3 2 2000 1 1"])
    keys = {"network": roads, "flux": "u*(1 - u)", "initial": 0, "t_end": 1, "level": 2}
    run(ns.Study(ns.Problem(**keys, edges={"1-*": {"boundary": 0.2}})))
    told = capsys.readouterr().err
    assert 'the boundary of "1-*" does nothing' in told
    assert "2 zones" in told
    advised = ns.solve(ns.Problem(**keys, edges={"feed": {"to": "1", "boundary": 0.2}}))
    assert advised.mass == pytest.approx(0.16)


def test_a_fast_link_is_named(tmp_path, run, capsys):
    roads = network(tmp_path, ["1 2 2000 10 0.00000001", "2 3 2000 10 5", "3 4 2000 10 5"])
    keys = {"network": roads, "flux": "u*(1 - u)", "initial": 0.2, "level": 0}
    run(ns.Study(ns.Problem(**keys, t_end=1e-8)))
    assert 'the edge "1-2", of speed 5e+08, sets the time step' in capsys.readouterr().err
    with pytest.raises(InputError, match=r'over the limit of 1e\+12; the edge "1-2"'):
        run(ns.Study(ns.Problem(**keys, t_end=1e5)), "long.zarr")


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"boundary": " + ".join(["0.1*(0 <= t < 1)"] * 200)}, r"or give data in x or t as \{ breaks"),
        (
            {"boundary": "morning"},
            r"parameters\.morning: it cannot depend on t; .* the boundary data, or give that as \{ breaks",
        ),
        ({"speed": "1 + t"}, "speed: it cannot depend on t; to lower its capacity for a while, give the edge a gate"),
        ({"alpha": "1 + x"}, "alpha: it cannot depend on x; where it changes, cut the edge in two"),
        ({"boundary": "zero-flux"}, 'lets nothing through, give the edge a vertex of its own there, as in to = "wall"'),
        ({"boundary": {"breaks": ["t"], "values": [0, 1]}}, "breaks: it cannot depend on t; write a number"),
        ({"boundary": {"breaks": [0.5], "values": [1, "neumann"]}}, "only stand for the whole run"),
        ({"boundary": {"breaks": [*range(20), 7], "values": [0] * 22}}, "the breaks 19, 7 are out of order"),
        ({"boundary": {"breaks": [0.5, 0.5], "values": [0, 1, 2]}}, "the break 0.5 is there twice; remove one"),
        ({"boundary": "no flux"}, "lets nothing through"),
        ({"boundary": "periodic"}, "give from and to the same vertex"),
        ({"boundary": "nuemann"}, 'did you mean "neumann"'),
    ],
)
def test_advice_can_be_followed(keys, advice):
    parameters = {"morning": "0.1*(t < 1)"} if "morning" in advice else {}
    with pytest.raises(InputError, match=advice) as refusal:
        ns.solve(ns.Problem(flux="u", edges={"r": keys}, initial=0, t_end=1, parameters=parameters), 2)
    assert not re.search("as in (t|flux|neumann)=1", str(refusal.value))


def test_a_wall_as_advised_lets_nothing_through():
    problem = ns.Problem(flux="u*(1 - u)", edges={"r": {"from": "start", "to": "wall"}}, initial=0.3, t_end=2)
    assert ns.solve(problem, 4).mass == pytest.approx(0.3, rel=1e-13)
