"""Turns from GMNS movements, and shares and demand from TNTP flows and trips."""

import itertools
import re

import networkx
import numpy as np
import pytest

import netstudy as ns
from netstudy.model.binding import Binding
from netstudy.model.definition import common_identity, routing_identity
from netstudy.model.formula import by_bytecode
from netstudy.model.roads.assignment import fitted_turns

pytestmark = pytest.mark.filterwarnings("ignore:network. volumes are multiplied")

# A crossing at 0. The arm to 1 is undirected, and that to 5 a footpath.
LINKS = """link_id,from_node_id,to_node_id,directed,allowed_uses
w,1,0,0,auto
n,0,2,1,auto
e,0,3,1,auto
s,4,0,1,auto
path,0,5,1,walk
"""
MOVEMENTS = "node_id,ib_link_id,ob_link_id,volume,allowed_uses\n"

# Two rows of three nodes, with roads both ways. The zones 1 to 3 are through nodes.
STREETS = [(1, 2), (2, 3), (4, 5), (5, 6), (1, 4), (2, 5), (3, 6)]
ROUTES = {(1, 2, 3): 300, (1, 4, 5, 6, 3): 100, (3, 2, 1): 200, (2, 5, 4, 1): 50, (1, 2): 80, (3, 6, 5, 2): 40}
VOLUMES = dict.fromkeys([*STREETS, *((b, a) for a, b in STREETS)], 0)
for route, count in ROUTES.items():
    for pair in itertools.pairwise(route):
        VOLUMES[pair] += count
NET = "<NUMBER OF ZONES> 3\n<FIRST THRU NODE> 1\n<END OF METADATA>\n" + "".join(
    f"{a} {b} {1000 * (1 + (a + b) % 3)} 2 {1 + a % 2} 0.15 4 0 0 1 ;\n" for a, b in VOLUMES
)
FLOWS = "From \tTo \tVolume \tCost\n" + "".join(f"{a} \t{b} \t{v} \t1.5\n" for (a, b), v in VOLUMES.items())
TRIPS = """<TOTAL OD FLOW> 775.0
<END OF METADATA>

Origin 1
  1 : 5.0;  2 : 80.0;
  3 : 400.0;
Origin 2
  1 : 50.0;  3 : 0.0;
Origin 3
  1 : 200.0;  2 : 40.0;
"""
PHYSICAL = {"speed": "link.length/link.free_flow_time", "alpha": "link.capacity*link.free_flow_time/link.length"}


def noted(network, text):
    return any(text in note for note in network.notes)


def problem(network, **keys):
    usual = {"flux": "u*(1 - u)", "initial": 0, "t_end": 1, "level": 1, "junction": "demand-supply"}
    return ns.Problem(network=network, **usual | keys)


@pytest.fixture
def crossing(read):
    def crossing(rows, header=MOVEMENTS):
        return read("link.csv", LINKS, "movement.csv", header + rows, "node.csv", "node_id,node_type\n1,external")

    return crossing


@pytest.fixture
def town(read, tmp_path):
    def town(net=NET, flows=FLOWS, trips=TRIPS):
        files = {"flows": tmp_path / "a_flow.tntp", "trips": trips and tmp_path / "a_trips.tntp"}
        return read("a_net.tntp", net, "a_flow.tntp", flows, "a_trips.tntp", trips or "", **files)

    return town


def test_movements_say_which_turns_are_allowed(crossing):
    network = crossing("0,w,e\n0,w,e\n0,w,path\n0,w,n,,bike\n0,s,w\n0,s,n\n0,e,n\n0,q,n\ntotal,,\n")
    assert network.turns == {"w": {"e": None}, "s": {"w~": None, "n": None}}
    assert Binding(problem(network), ()).ways() == network.turns
    assert noted(network, "2 row(s) of links or turns closed to cars")
    assert noted(network, "mend line 8, 9 and 10")
    assert ns.Network.from_networkx(network.to_networkx()) == network


def test_volumes_of_movements_add_up_to_shares(crossing):
    network = crossing("0,w,e,200\n0,w,e,100\n0,w,e,\n0,w,n,100\n0,s,w,70\n0,s,n,\n")
    assert Binding(problem(network), ()).ways() == {"w": {"e": 0.75, "n": 0.25}, "s": {"w~": None, "n": None}}
    assert noted(network, 'traffic from 1 link(s) ("s") divides by capacity')
    assert noted(network, "1 turn(s) have volumes in several rows")
    assert noted(network, "1 row(s) with a blank volume")
    passed = ns.solve(problem(network, t_end=40, edges={"w": {"boundary": {"flow": "(t < 1)/10"}}})).throughput
    assert (passed["e"], passed["n"]) == pytest.approx((0.075, 0.025))


def test_an_added_edge_that_the_volumes_leave_out_gets_a_note(crossing):
    """The files themselves send nobody back along w~."""
    added = problem(crossing("0,w,e,200\n0,w,n,100\n0,s,n,70\n"), edges={"ramp": {"from": "0"}})
    with pytest.warns(UserWarning, match='no traffic turns into "ramp", since'):
        assert ns.solve(added, 2).edge_mass["ramp"] == 0


def test_a_faulty_file_of_movements_is_noted_and_changes_no_other_junction(crossing):
    good, text, headless = crossing("0,w,e,5\n"), crossing("0,w,e,many\n"), crossing("0,w,e\n", "node_id,a,b\n")
    assert (text.turns, headless.turns) == ({"w": {"e": None}}, {})
    assert noted(text, "no volumes are read")
    assert noted(headless, "no turns are read")
    assert noted(good, '1 link(s) with no turn for cars ("s")')
    one, other = (Binding(problem(network, junction="shared"), ()) for network in (good, headless))
    assert common_identity(one, by_bytecode) == common_identity(other, by_bytecode)
    assert routing_identity(one) != routing_identity(other)


@pytest.mark.parametrize("seed", range(3))
def test_fitted_turns_have_the_given_sums_and_the_fewest_u_turns(seed):
    rng = np.random.default_rng(seed)
    for size in rng.integers(1, 6, 40):
        arriving, leaving = rng.random((2, size)) ** 3 * (rng.random((2, size)) < 0.8) + np.eye(size)[0] * 1e-3
        leaving *= arriving.sum() / leaving.sum()
        table = fitted_turns(arriving, leaving)
        assert table.min() >= 0
        assert np.hstack([table.sum(axis=1), table.sum(axis=0)]) == pytest.approx([*arriving, *leaving], abs=1e-10)
        graph = networkx.DiGraph((i, ~j) for i, j in itertools.permutations(range(size), 2))
        graph.add_edges_from(("in", i, {"capacity": volume}) for i, volume in enumerate(arriving))
        graph.add_edges_from((~j, "out", {"capacity": volume}) for j, volume in enumerate(leaving))
        onward = networkx.maximum_flow_value(graph, "in", "out", flow_func=networkx.flow.edmonds_karp)
        assert table.trace() == pytest.approx(arriving.sum() - onward, abs=1e-3 * arriving.sum())


def test_the_sums_are_met_where_the_fitting_crawls():
    volumes = np.array([2 - 1e-6, 1, 1])
    table = fitted_turns(volumes, volumes)
    assert np.hstack([table.sum(axis=0), table.sum(axis=1)]) == pytest.approx([*volumes, *volumes], rel=1e-12)
    assert table.trace() < 1e-3


def test_zones_that_are_through_nodes_get_entrances_and_exits(town):
    network = town()
    assert network.demand.entering == {"z1-1": 480, "z2-2": 50, "z3-3": 240}
    assert [network.columns["volume"][name] for name in ("1-z1", "2-z2", "3-z3")] == [250, 120, 400]
    assert network.turns["z1-1"] == pytest.approx({"1-2": 380, "1-4": 100}, rel=1e-3)
    assert not any(network.links[a].tail == network.links[b].head for a, own in network.turns.items() for b in own)
    assert noted(network, "balance at every node")
    assert noted(network, "5 trips that end in their own zone")
    assert not noted(network, "TOTAL OD FLOW")
    assert ns.Network.from_networkx(network.to_networkx()) == network


@pytest.mark.parametrize(
    ("keys", "peak"),
    [
        ({"flux": "u*(1 - u)"}, 0.25),
        ({"flux": "min(u, (1 - u)/4)"}, 0.2),
        ({"flux": "u*(1 - u/4)", "edges": {"*": PHYSICAL}, "flow_scale": 1}, 0),
    ],
)
def test_a_light_demand_settles_at_its_share_of_the_link_flows(town, keys, peak):
    """In the reader's units, each link is then as full as the file says. `peak` is max f, or 0 in physical units."""
    network = town()
    early, late = (ns.solve(problem(network, demand="share", t_end=t, **keys), share=0.5) for t in (200, 201))
    for (a, b), volume in VOLUMES.items():
        name, capacity = f"{a}-{b}", 1000 * (1 + (a + b) % 3)
        greatest = peak * network.links[name].speed * network.links[name].alpha if peak else capacity
        flow = late.throughput[name] - early.throughput[name]
        assert flow / greatest == pytest.approx(0.5 * volume / capacity, rel=1e-6, abs=1e-12)


def test_flows_alone_feed_the_zones_that_are_open_ends(town):
    net = "<FIRST THRU NODE> 3\n<END OF METADATA>\n" + "".join(
        f"{ends} 1000 1 1 0.15 4 0 0 1 ;\n" for ends in ("1 3", "3 1", "3 2", "3 2", "2 3")
    )
    network = town(
        net, "~ Tail Head : Volume Cost ;\n3 2 : 10 1;\n1 3 : 40 1;\n3 2 : 30 1;\n2 3 : 7 1;\n3 1 : 7 1;", None
    )
    assert network.demand.entering == {"1-3": 40, "2-3": 7}
    assert network.turns == {"1-3": pytest.approx({"3-2": 10, "3-2#2": 30}), "2-3": pytest.approx({"3-1": 7})}


def test_what_does_not_balance_is_noted(town):
    network = town(trips=TRIPS.replace("400.0", "410.0"))
    assert noted(network, 'do not balance at 2 node(s) ("1" and "3"), by up to 10,')
    assert noted(network, "the trips add up to 785")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"trips": None}, "give their file as trips"),
        ({"trips": TRIPS.replace(".0;", "0;")}, "give the flows and trips of one assignment"),
        ({"trips": TRIPS + "Origin 9\n1 : 3;"}, "line 12: the zone 9 is on no link"),
        ({"trips": TRIPS + "1 : 3;"}, "from 3 to 1 are there twice"),
        ({"trips": TRIPS + "4 : 3,5;"}, 'the number of trips is "3,5"'),
        ({"trips": TRIPS + "4 3"}, 'cannot read "4 3"'),
        ({"trips": TRIPS.replace("Origin 1", "Orign 1")}, "line 5: these trips have no origin"),
        ({"trips": FLOWS}, 'no line such as "Origin 1"'),
        ({"flows": TRIPS}, "this is a file of trips"),
        ({"flows": NET}, "10 field(s)"),
        ({"flows": FLOWS + "1 6 0 1"}, "from 1 to 6 is not in the network"),
        ({"flows": FLOWS + "1 2 0 1"}, "from 1 to 2 has a row already"),
        ({"flows": FLOWS.replace("380", "-380")}, 'the volume is "-380"'),
        ({"flows": FLOWS.rsplit("\n", 2)[0]}, 'no row for the link(s) "6-3"'),
    ],
)
def test_faulty_flows_and_trips_are_refused(town, files, message):
    with pytest.raises(ns.NetstudyError, match=re.escape(message)):
        town(**files)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"edges": {"*": PHYSICAL}},
            "network.flow_scale: missing: most links have an alpha, speed or flux of your own",
        ),
        ({"flux": "u*(link.length - u)"}, "the unit of flow is not known"),
        ({"flux": "u"}, "the flux has no greatest flow"),
        ({"junction": "per-lane"}, "a per-lane junction would ignore the turns"),
        ({"demand": 0.5, "edges": {"*": {"boundary": 0.1}}}, "network.demand: no entrance takes its flow"),
    ],
)
def test_a_demand_that_would_be_misread_is_refused(town, keys, message):
    with pytest.raises(ns.NetstudyError, match=re.escape(message)):
        Binding(problem(town(), **keys), ()).case({})


def test_a_study_file_sweeps_a_demand_in_time_and_its_store_knows_the_files(town, tmp_path):
    town()
    (tmp_path / "day.csv").write_text("hour,share\n0,0.5\n1,0\n")
    (tmp_path / "town.toml").write_text("""
        t_end = 100
        level = 1
        flux = "u*(1 - u)"
        junction = "demand-supply"
        initial = 0
        sweep = { s = [0.0001, 0.0002] }
        [network]
        file = "a_net.tntp"
        flows = "a_flow.tntp"
        trips = "a_trips.tntp"
        demand = { csv = "day.csv", at = "hour", value = "share" }
        flow_scale = "s"
    """)

    def run():
        return ns.Study.from_file(tmp_path / "town.toml").run(tmp_path / "town.zarr", workers=0, progress=False)

    assert run().throughput.sel(edge="z1-1").values == pytest.approx([0.5 * 480 * s for s in (0.0001, 0.0002)])
    town(trips=TRIPS.replace("400.0", "401.0"))
    with pytest.raises(ns.NetstudyError, match="network"):
        run()
