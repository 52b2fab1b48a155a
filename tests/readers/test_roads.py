"""Capacities, links closed to cars, open ends and units, as files and graphs give them."""

import random

import networkx
import numpy as np
import pytest

import netstudy as ns
from netstudy.model.network import Link

GMNS = "link_id,from_node_id,to_node_id,"


def tntp(*rows, zones=0, first=1):
    """Each row is a tail, a head, a capacity and a speed."""
    lines = [f"{tail} {head} {capacity} 2 1 0.15 4 {speed} 0 1 ;" for tail, head, capacity, speed in rows]
    return "\n".join([f"<NUMBER OF ZONES> {zones}", f"<FIRST THRU NODE> {first}", "<END OF METADATA>", *lines])


def flows(network, first=1):
    """The greatest flows, scaled so that the first link's is `first`."""
    products = [link.speed * link.alpha for link in network.links.values()]
    return pytest.approx([first * product / products[0] for product in products])


def noted(network, text):
    return any(text in note for note in network.notes)


def test_greatest_flows_are_in_the_ratio_of_the_capacities_in_every_format(read):
    rng = random.Random(1)
    rows = [(i, i + 1, rng.randint(300, 2400), rng.randint(1, 4), rng.uniform(20, 130)) for i in range(1, 40)]
    whole = [per_lane * lanes for _, _, per_lane, lanes, _ in rows]
    graph = networkx.DiGraph((a, b, {"capacity": c * n, "lanes": n, "speed": v}) for a, b, c, n, v in rows)
    per_lane = "".join(f"\n{a},{a},{b},{c},{n},{v}" for a, b, c, n, v in rows)
    per_link = "".join(f"\n{a},{a},{b},{c * n},{n},{v}" for a, b, c, n, v in rows)
    for network in (
        read("a.tntp", tntp(*((a, b, c * n, v) for a, b, c, n, v in rows))),
        read("link.csv", f"{GMNS}capacity,lanes,free_speed{per_lane}"),
        read("link.csv", f"{GMNS}link_capacity,lanes,free_speed{per_link}"),
        read("link.csv", f"{GMNS}capacity (total),lanes,free_speed{per_link}"),
        read("e.csv", f"name,from,to,Capacity (all lanes),lanes,speed{per_link}"),
        read("e.csv", f"name,from,to,Capacity (veh/h),lanes,speed{per_link}"),
        read("e.csv", f"name,from,to,capacity_vphpl,lanes,speed{per_lane}"),
        ns.Network.from_networkx(graph),
    ):
        assert flows(network, whole[0]) == whole
        assert "capacity" in network.corrections[0]
        assert ns.Network.from_networkx(network.to_networkx()).corrections == network.corrections


@pytest.mark.parametrize(
    ("last", "capacities", "expected", "note"),
    [
        ("notes", (3600, 1800, 1000), [3600, 1800, 1000], "as osm2gmns 1 writes it"),
        ("notes", (1800, 1800, 1000), [3600, 1800, 1000], ""),
        ("other", (3600, 1800, 1000), [7200, 1800, 1000], "name the column link_capacity"),
    ],
)
def test_osm2gmns_1_gives_the_capacity_of_the_whole_link(read, last, capacities, expected, note):
    rows = "a,1,2,7,primary,2,{},\nb,2,3,8,primary,1,{},\nc,3,4,9,residential,,{},".format(*capacities)
    network = read("link.csv", f"{GMNS}osm_way_id,facility_type,lanes,capacity,{last}\n{rows}")
    assert flows(network, expected[0]) == expected
    assert noted(network, note or "stands for a capacity of 1800")


def test_a_tntp_header_with_another_order_gets_a_note(read):
    assert noted(read("a.tntp", "~ tail head length capacity\n1 2 3 900"), "whatever the header says")


def test_side_files_that_the_numbers_do_not_need_stop_nothing(read):
    files = ("node.csv", "node_id,lat,lon\n1,50 N,8 E", "use_group.csv", "group,members\nx,y")
    network = read("link.csv", f"{GMNS}length\na,1,2,5", *files)
    assert noted(network, "no coordinates are read")
    assert noted(network, "use_group.csv: not used")


def test_a_slow_link_of_the_same_capacity_causes_no_queue(read):
    network = read("town.tntp", tntp((1, 2, 2000, 90), (2, 3, 2000, 30), (3, 4, 2000, 90)))
    edges = {"1-2": {"boundary": 0.2}}
    problem = ns.Problem(network=network, edges=edges, flux="u*(1 - u)", junction="per-lane", initial=0, t_end=60)
    # All are 20% full, and the slow link holds three times as much.
    assert ns.solve(problem, 3).mass == pytest.approx(0.2 * 2 * (1 + 3 + 1), rel=1e-3)
    assert noted(network, "speed × alpha = 1 stands for a capacity of 2000")


@pytest.mark.parametrize(
    ("name", "text", "alphas"),
    [
        ("a.tntp", tntp((1, 2, 700, 50), (2, 3, 1100, 50), (3, 4, 1300, 50)), [700 / 1100, 1, 1300 / 1100]),
        ("a.tntp", tntp((1, 2, 999999, 70), (2, 3, 700, 50), (3, 4, 1100, 50)), [1, 700 / 900, 1100 / 900]),
        ("a.tntp", tntp((1, 2, 1, 70), (2, 3, 1, 30)), [1, 1]),
        ("link.csv", f"{GMNS}lanes,free_speed\na,1,2,3,70\nb,2,3,1,30", [3, 1]),
        ("link.csv", f"{GMNS}lanes,capacity,free_speed\na,1,2,3,2100,70\nb,2,3,7,330,11", [3, 7]),
        ("link.csv", f"{GMNS}lanes,capacity\na,1,2,3,1733.3\nb,2,3,7,\nc,3,4,,1733.3", [3, 7, 1]),
        ("link.csv", f"{GMNS}lanes\na,1,2,0\nb,2,3,0", [1, 1]),
        ("e.csv", "from,to,alpha,capacity\na,b,0.3,900\nb,c,0.7,900", [0.3, 0.7]),
        ("e.csv", "from,to,lanes,capacity\na,b,1,low\nb,c,2,high", [1, 2]),
    ],
    ids=range(9),
)
def test_numbers_that_were_right_keep_every_bit(read, name, text, alphas):
    network = read(name, text)
    assert ([link.alpha for link in network.links.values()], network.corrections) == (alphas, ())


@pytest.mark.parametrize("placeholder", [999999, 1, 0, "inf"])
def test_a_chain_of_connectors_carries_all_that_it_feeds(read, placeholder):
    roads = [(7, 8, 500, 50), (8, 9, 500, 50), (9, 10, 500, 50), (4, 7, 4000, 90), (4, 6, 3000, 50)]
    network = read("a.tntp", tntp(*roads, *((a, a + 1, placeholder, 10) for a in (1, 2, 3)), first=2))
    assert flows(network, 500) == [500, 500, 500, 4000, 3000, 7000, 7000, 7000]
    assert noted(network, "3 link(s) with a placeholder capacity")


@pytest.mark.parametrize("capacities", [(120_000, 80_000, 40_000), (4e5, 2e5, 1e5), (0.5, 1, 2), (1, 0.8, 0.5)])
def test_capacities_in_any_unit_are_no_placeholders(read, capacities):
    rows = [(i, i + 1, capacity, 50) for i, capacity in enumerate(capacities)]
    gmns = f"{GMNS}capacity" + "".join(f"\n{a},{a},{b},{capacity}" for a, b, capacity, _ in rows)
    for network in (read("a.tntp", tntp(*rows)), read("link.csv", gmns)):
        assert flows(network, capacities[0]) == list(capacities)
        assert "capacity" in network.corrections[0]


@pytest.mark.parametrize(("heading", "blank"), [("speed_kph", 60), ("speed", 1)])
def test_a_blank_among_speeds_with_a_unit_blocks_no_road(read, heading, blank):
    assert read("e.csv", f"from,to,{heading}\na,b,50\nb,c,\nc,d,70").links["b-c"].speed == blank


@pytest.mark.parametrize("heading", ["dir_flag", "oneway", "VDF_cap1", "distance", "drive_access"])
def test_a_column_that_may_say_what_a_missing_one_would_is_named(read, heading):
    assert noted(read("link.csv", f"{GMNS}{heading}\na,1,2,0"), f'"{heading}" are not used')


def test_a_blank_capacity_goes_by_lanes_or_neighbours(read):
    rows = "a,1,2,1000,4\nb,2,3,,\nc,3,4,1000,3\nd,4,5,,2\ne,5,6,,1"
    network = read("link.csv", f"{GMNS}capacity,lanes\n{rows}", "node.csv", "node_id,node_type\n6,centroid")
    assert flows(network, 4000) == [4000, 3000, 3000, 2000, 2000]
    assert noted(network, "2 link(s) without a usable capacity value get 1000 a lane")


@pytest.mark.parametrize(
    ("heading", "road", "path"),
    [
        ("allowed_uses", "ALL", '"WALK, BIKE"'),
        ("allowed_uses", "auto;bike;walk", "bike;walk"),
        ("Allowed Uses", "bus sov", "walk bus"),
        ("allowed_us", "", "rail"),
        ("allowed_uses", "mixed", "slow"),
        ("link_type_name", "residential", "footway"),
        ("facility_type", "ARTERIAL", "Shared use path"),
        ("modes", "car+bike", "pedestrians and cyclists"),
        ("fclass", "primary", "Cycle track"),
        ("lanes", "1", "0"),
        ("lanes,allowed_uses", "0,auto", "1,bus"),
    ],
)
def test_links_closed_to_cars_are_left_out_unless_asked_for(read, heading, road, path):
    groups = 'use_group,uses\nmixed,"slow, motor"\nmotor,"car, truck"\nslow,"walk, bike, slow"'
    files = ("link.csv", f"{GMNS}{heading}\nroad,1,2,{road}\npath,2,3,{path}", "use_group.csv", groups)
    network, whole = read(*files), read(*files, all_links=True)
    assert (list(network.links), network.corrections) == (["road"], ("links closed to cars are now left out",))
    assert noted(network, '1 link(s) closed to cars ("path") are left out; all_links keeps them')
    assert (whole.links["path"], whole.corrections) == (Link("2", "3"), ())


def test_all_links_in_a_study_file_and_unknown_uses(read, tmp_path):
    assert noted(read("link.csv", f"{GMNS}allowed_uses\na,1,2,pkw"), 'unknown use(s) "pkw" count as open')
    with pytest.raises(ns.NetstudyError, match="every link is closed to cars; set all_links"):
        read("paths.csv", "from,to,highway\na,b,steps")
    study = 'flux = "u"\nt_end = 1\nlevel = 2\ninitial = 0\n[network]\nfile = "paths.csv"\nall_links = true'
    (tmp_path / "walk.toml").write_text(study)
    assert "1 edge(s)" in repr(ns.Study.from_file(tmp_path / "walk.toml").problem)


@pytest.mark.parametrize(
    ("links", "nodes", "text"),
    [
        ("link.csv", "node.csv", "node_id,node_type\n1,External\n2,signal\n3,external"),
        ("link.csv", "node.csv", "node_id,is_boundary\n1,2\n2,0\n3,-1"),
        ("town_links.csv", "town_nodes.csv", "node_id,node_type\n1,centroid\n2,\n3,centroid"),
    ],
)
def test_external_nodes_are_open_ends(read, tmp_path, links, nodes, text):
    network = read(links, f"{GMNS}directed\na,1,2,0\nb,2,3,0", nodes, text)
    assert network.open_nodes == {"1", "3"}
    assert "open ends" in network.corrections[0]
    assert ns.read_network(tmp_path) == network


def test_an_external_node_that_was_open_anyway_is_no_correction(read):
    assert not read("link.csv", f"{GMNS}directed\na,1,2,1", "node.csv", "node_id,node_type\n1,external").corrections


def test_zones_that_are_through_nodes_are_counted(read):
    rows = [(a, b, 2000, 50) for a, b in ((1, 3), (3, 1), (2, 3), (3, 2))]
    network = read("a.tntp", tntp(*rows, zones=2))
    assert network.notes[0].endswith("0 nodes are open ends; 2 zones")
    assert noted(network, "2 of the 2 zones are through nodes")
    assert noted(network, "<FIRST THRU NODE> 3 would make them open ends")
    assert read("a.tntp", tntp(*rows, zones=2, first=3)).open_nodes == {"1", "2"}


@pytest.mark.parametrize("start", [GMNS, "name,from,to,"])
@pytest.mark.parametrize(
    "headings",
    [
        "lanes,length_m,free_speed_mps",
        "number_of_lanes,length_in_mile,speed_limit_in_mph",
        "Lanes,Length [ft],Free Speed (km/h)",
        "numLanes,LengthKm,speed_kph",
    ],
)
def test_headings_with_units(read, start, headings):
    network = read("link.csv", f"{start}{headings}\na,1,2,2,850,25\nb,2,3,1,120,10")
    a, b = network.links.values()
    assert (a.length, b.length, a.alpha, b.alpha, a.speed / b.speed) == pytest.approx((850, 120, 2, 1, 2.5))
    assert network.corrections


def test_a_plain_heading_beats_one_with_a_unit_and_a_strange_one_is_named(read):
    network = read("link.csv", f"{GMNS}length_mi,length,speed_class\na,1,2,1,1609,3")
    assert (network.links["a"].length, network.corrections) == (1609, ())
    assert noted(network, '"speed_class" are not used')


def test_blank_lengths_do_not_hide_a_doubtful_unit(read):
    network = read("link.csv", f"{GMNS}length\na,1,2,900\nb,2,3,\nc,3,4,0", "config.csv", "long_length\nmile")
    assert noted(network, "looks like feet")


@pytest.mark.parametrize(
    ("links", "nodes", "is_found"),
    [
        ("town_network_2020.tntp", "town_nodes_2020.tntp", True),
        ("TownNet.tntp", "TownNode.txt", True),
        ("town_net_v2.tntp", "town_node.tntp", True),
        ("town.dat", "nodes.tntp", True),
        ("town_net.tntp", "city_node.tntp", False),
        ("town_net_2020.tntp", "town_node_2010.tntp", False),
    ],
)
def test_the_node_file_is_found_or_missed_aloud(read, links, nodes, is_found):
    network = read(links, tntp((1, 2, 900, 50)), nodes, "node x y ;\n1 0 0 ;\n2 3 4 ;")
    assert network.positions == ({"1": (0, 0), "2": (3, 4)} if is_found else {})
    assert noted(network, nodes if is_found else "no coordinates")


@pytest.mark.parametrize(("one", "other"), [("mill", "Mill"), ("Old Mill", "old_mill"), ("7", "007"), ("Rué", "Rue")])
def test_nodes_spelt_nearly_alike_are_named(read, one, other):
    network = read("e.csv", f"from,to\nwest,{one}\n{other},east")
    assert noted(network, f'"{one}" and "{other}" are different nodes')
    assert noted(network, "2 separate networks")
    assert not noted(read("e.csv", "from,to\n1_12,11_2\n11_2,101\n101,11"), "different nodes")


def streets():
    graph = networkx.MultiDiGraph()
    graph.add_nodes_from((node, {"x": node / 2, "y": 1.0}) for node in range(1, 7))
    elm = {"name": "Elm Street", "highway": "residential", "length": 80.5, "oneway": False, "lanes": "4"}
    graph.add_edge(1, 2, **elm, speed_kph=50.0)
    graph.add_edge(2, 1, **elm, speed_kph=25.0)
    graph.add_edge(2, 3, highway="footway", length=9.0)
    graph.add_edge(2, 3, name=["A", "B"], highway="primary", length=7.0, oneway=True, lanes=["3", "2"], maxspeed="50")
    graph.add_edge(3, 4, name=float("nan"), highway="service", length=5.0, lanes=float("nan"), maxspeed="50 mph")
    graph.add_edge(3, 5, highway="service", access="private", length=5.0)
    graph.add_edge(3, 6, highway=["residential", "steps"], length=5.0)
    return graph


@pytest.mark.parametrize("as_text", [False, True])
def test_an_osmnx_graph_is_read_as_it_comes(as_text):
    graph = streets()
    if as_text:  # as from a GraphML file
        for *_, tags in (*graph.edges(data=True), *graph.nodes(data=True)):
            tags.update({key: str(value) for key, value in tags.items()})
    network = ns.Network.from_networkx(graph)
    assert network.links == {
        "1-2": Link("1", "2", 80.5, 2, 1),
        "2-1": Link("2", "1", 80.5, 2, 0.5),
        "2-3#2": Link("2", "3", 7, 2, 1),
        "3-4": Link("3", "4", 5, 1, pytest.approx(1.609344)),
    }
    assert network.positions["3"] == (1.5, 1)
    assert len(network.corrections) == 3
    assert len(ns.Network.from_networkx(graph, all_links=True).links) == 7


@pytest.mark.parametrize("several", [list, tuple, np.array])
def test_values_from_a_data_frame(several):
    graph = networkx.Graph()
    graph.add_nodes_from([(1, {"zone": float("nan")}), (2, {"zone": "False"}), (3, {"zone": 7})])
    graph.add_edge(1, 2, lanes=several(["3", "2"]), name=several(["A", "B"]))
    graph.add_edge(2, 3, lanes=several([5, 4]))
    network = ns.Network.from_networkx(graph)
    assert [link.alpha for link in network.links.values()] == [2, 2, 4, 4]
    assert network.open_nodes == {"3"}
    assert "zone" in network.corrections[0]


def test_a_plain_graph_keeps_its_names_and_numbers():
    graph = networkx.DiGraph([(1, 2, {"name": "in", "lanes": 3, "speed": 7}), (2, 3, {"alpha": 0.1, "capacity": 9})])
    network = ns.Network.from_networkx(graph)
    assert network.links == {"in": Link("1", "2", 1, 3, 7), "2-3": Link("2", "3", 1, 0.1, 1)}
    assert not network.corrections
    assert noted(network, "capacity is not used")
    assert noted(ns.Network.from_networkx(networkx.DiGraph([(1, 2, {"capacity": "high"})])), "capacity is not used")
