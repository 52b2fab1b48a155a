"""Files that are not what they are given as."""

import pytest

import netstudy as ns
from netstudy.model.network import Link

GMNS = "link_id,from_node_id,to_node_id,"
OTHERS = [
    ("From \tTo \tVolume \tCost \n1 \t2 \t700 \t3.5\n", "link flows"),
    ("<NUMBER OF LINKS> 1\n<END OF METADATA>\n~ Tail Head : Volume Cost ;\n1 2 : 700 3.5 ;\n", "link flows"),
    ("Results\nfrom;to;Cost;Flow (veh/h)\na;b;3;700\n", "link flows"),
    ("From \tTo \tVolume \tCapacity \tCost \n1 \t2 \t700 \t3.5\n", "link flows"),
    (f"{GMNS}length,volume,travel_time,speed\n1,1,2,3,700,1,33\n", "link performance"),
    (f"{GMNS}time_period,volume,travel_time,speed\n1,1,2,0700_0800,5,1,50\n", "link performance"),
    (f"{GMNS}lanes,capacity,volume,VOC\n1,1,2,2,1800,900,0.25\n", "link performance"),
    ("<NUMBER OF ZONES> 2\n<END OF METADATA>\nOrigin 1\n 2 : 100.0;\n", "trips"),
    ("o_zone_id,d_zone_id,volume\n1,2,30\n", "trips"),
    ("Node X Y ;\n1 0 0 ;\n", "nodes"),
    ("node_id,name,x_coord,y_coord\n1,,0,0\n", "nodes"),
    ("mvmt_id,node_id,ib_link_id,ob_link_id\n1,2,3,4\n", "turning movements"),
    ('<?xml version="1.0"?>\n<osm version="0.6">\n</osm>', "OpenStreetMap XML"),
    ('<network>\n<link id="1" from="1" to="2"/>\n</network>', "XML"),
    ('{"type": "FeatureCollection", "features": []}', "GeoJSON"),
    ('[{"from": 1,\n"to": 2}]', "JSON"),
    ("[TITLE]\n\n[PIPES]\n;ID Node1 Node2 Length\n1 1 2 100 12 100\n", "EPANET"),
    ("PK\x03\x04\x14\0", "workbook"),
]


@pytest.mark.parametrize("name", ["town_net.tntp", "link.csv", "roads"])
def test_a_file_of_another_kind_is_refused_as_that_whatever_its_name(tmp_path, name):
    for text, kind in OTHERS:
        (tmp_path / name).write_text(text)
        with pytest.raises(ns.NetstudyError, match=f"this is [^;]*{kind}"):
            ns.read_network(tmp_path / name)


def test_flows_without_a_header_are_refused_and_the_advice_works(tmp_path):
    path = tmp_path / "town.tntp"
    path.write_text("1 2 700.25 3.5\n")
    with pytest.raises(ns.NetstudyError, match='link flows.*"~ tail head capacity length"'):
        ns.read_network(path)
    path.write_text("~ tail head capacity length\n1 2 700.25 3.5\n")
    assert ns.read_network(path).links["1-2"].length == 3.5


@pytest.mark.parametrize(
    "text",
    [
        "from,to,length,volume,travel_time\nx,y,2,700,1\n",
        "from,to,lanes,volume,travel_time\nx,y,2,700,1\n",
        f"{GMNS}length,volume,travel_time\n1,1,2,3,700,1\n",
        "<TOTAL OD FLOW> 9\n<END OF METADATA>\n~ node x y are elsewhere\n1 2 900 1 1 0.15 4 0 0 1\n",
        "<END OF METADATA>\n~\tfrom\tto\tcapacity\tlength\ttime\tb\tpower\tspeed\n\t1\t2\t900\t1\t1\t0.15\t4\t0\n",
        "Flow from west to east\nfrom,to,cost\norigin,destination,3\n",
        f"{GMNS}directed,lanes,volume,time_period\n1,1,2,1,2,700,am\n",
        "<TITLE>\n<END OF METADATA>\n~ Tail Head Cap Len Free flow time\n1 2 900 1 1\n",
    ],
)
def test_a_network_with_such_words_is_still_one(tmp_path, text):
    (tmp_path / "roads.txt").write_text(text)
    assert len(ns.read_network(tmp_path / "roads.txt").links) == 1


@pytest.mark.parametrize(("text", "suffix"), [("from,to,volume\n1,2,700\n", "csv"), ("1 2 700 1\n", "tntp")])
def test_what_may_be_either_is_read_with_a_note_unless_its_name_says_flows(tmp_path, text, suffix):
    for name in ("free_flow_net", "TownFlow"):
        (tmp_path / f"{name}.{suffix}").write_text(text)
    network = ns.read_network(tmp_path / f"free_flow_net.{suffix}")
    assert (network.links, network.corrections) == ({"1-2": Link("1", "2")}, ())
    assert any("a table of link flows" in note for note in network.notes)
    with pytest.raises(ns.NetstudyError, match="link flows"):
        ns.read_network(tmp_path / f"TownFlow.{suffix}")
