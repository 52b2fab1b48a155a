import contextlib
import random

import pytest

import netstudy as ns
from netstudy.model.network import Link
from tests.helpers import slow, write_study

TNTP = """<NUMBER OF ZONES> 1
<NUMBER OF NODES> 9
<FIRST THRU NODE> 2
<NUMBER OF LINKS> 5
<ORIGINAL HEADER>~ \tTail\tHead\t;
<END OF METADATA>

~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tspeed\ttoll\tlink_type\t;
\t1\t2\t999999\t1\t0\t0.15\t4\t0\t0\t1\t;
\t2\t3\t1000\t2\t4\t0.15\t4\t0\t0\t1\t;
\t2\t3\t2000\t3\t3\t0.15\t4\t0\t0\t1\t;
\t3\t1\t4000\t4\t2\t0.15\t4\t0\t0\t1\t;
\t3\t5000000000\t0\t5\t0\t0.15\t4\t0\t0\t1\t;
"""
TNTP_LINKS = {
    "1-2": Link("1", "2", 1, 1.5, 1),  # a connector, as wide as the 1000 + 2000 that it feeds
    "2-3": Link("2", "3", 2, 1, 0.5),
    "2-3#2": Link("2", "3", 3, 1, 1),
    "3-1": Link("3", "1", 4, 1, 2),
    "3-5000000000": Link("3", "5000000000", 5, 1.5, 1),
}
GMNS = """link_id,from_node_id,to_node_id,directed,length,capacity,free_speed,lanes
1 a,n 1,2,TRUE,0.5,900,30,2
2,2,3,0,1,,60,
3,3,3,,2,900,,
4,n 1,2,1,1.5,900,15,3
"""
GMNS_LINKS = {
    "1 a": Link("n 1", "2", 0.5, 2, 1),
    "2": Link("2", "3", 1, 0.5, 2),
    "2~": Link("3", "2", 1, 0.5, 2),
    "3": Link("3", "3", 2, 1, 1),
    "4": Link("n 1", "2", 1.5, 6, 0.5),
}
EDGE_LIST = "from,to,name,length,lanes,speed\nKöln,b,,1.5,2,1\nb,c,main,2,,0.5\n"


def read(folder, name, text, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return ns.read_network(folder / name)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("\n\t", "\n"),
        ("\t", " \t  "),
        ("\t", " "),
        ("\t;", ";"),
        ("\t;", ""),
        ("\n", "\r\n"),
        ("999999", "inf"),
        ("999999", "1"),
        ("4000", "4.0E+03"),
        ("4\t2\t0.15", "4\t2\t"),
        ("\t0.15\t", "\t\t"),
        ("<END OF METADATA>", "<END OF METADATA> 2 more words\nand a remark"),
        ("<FIRST THRU NODE> 2", "<first thru node>\t2 ~ zones come first"),
        ("\tb\tpower\tspeed\ttoll\tlink_type", ""),
    ],
)
def test_forms_of_tntp(tmp_path, old, new):
    network = read(tmp_path, "town_net.tntp", TNTP.replace(old, new))
    assert network.links == TNTP_LINKS
    assert network.open_nodes == {"1", "5000000000"}
    assert "2 link(s) with a placeholder capacity" in "\n".join(network.notes)


def test_tntp_lanes_speed_limits_and_no_first_through_node(tmp_path):
    text = (
        TNTP.replace("link_type", "link_type\tlanes").replace("0\t0\t1\t;", "50\t0\t1\t3\t;").replace("<FIRST", "<NO")
    )
    network = read(tmp_path, "town_net.tntp", text)
    assert {link.speed for link in network.links.values()} == {1}
    assert [network.links[name].alpha for name in ("2-3", "2-3#2", "3-1")] == pytest.approx([1.5, 3, 6])
    assert network.open_nodes == {"5000000000"}
    assert any("no <FIRST THRU NODE>" in note for note in network.notes)


@pytest.mark.parametrize("header", ["", "Node\tX\tY\t;\n"])
def test_tntp_node_files(tmp_path, header):
    (tmp_path / "Town_Node.tntp").write_text(f"{header}1\t-9.5\t4\t;\n2 1e3 5;\n8 0 0\n")
    assert read(tmp_path, "town_net.tntp", TNTP).positions == {"1": (-9.5, 4), "2": (1000, 5)}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("\n", "\r\n"),
        ("link_id", "\ufefflink_id"),
        ("from_node_id,to_node_id", "FROM_NODE_,to_node_id"),
        (",0,1,,", ",FALSE,1,NULL,"),
        ("2,2,3", "2.0,2.0,3.0"),
    ],
)
def test_forms_of_gmns(tmp_path, old, new):
    network = read(tmp_path, "link.csv", GMNS.replace(old, new))
    assert network.links == GMNS_LINKS
    assert ns.read_network(tmp_path) == network
    notes = "\n".join(network.notes)
    for assumed in (
        "1 link(s) with directed left blank",
        "1 undirected",
        "2 link(s) without a usable lanes",
        "no config",
    ):
        assert assumed in notes


def test_gmns_with_nodes_a_doubtful_unit_and_only_the_required_columns(tmp_path):
    (tmp_path / "node.csv").write_text("node_id,x_coord,y_coord,node_type\n2,1,2,\n3,5,6,centroid\n")
    (tmp_path / "config.csv").write_text("dataset_name,long_length\nx,mile\n")
    network = read(tmp_path, "link.csv", "link_id,from_node_id,to_node_id,directed,length,capacity\n1,2,3,0,800,50\n")
    assert (network.zones, network.positions["3"]) == ({"3"}, (5, 6))
    assert any("looks like feet" in note for note in network.notes)
    assert read(tmp_path, "link.csv", "link_id,from_node_id,to_node_id,directed\n1,2,3,1").links == {
        "1": Link("2", "3")
    }


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (EDGE_LIST, "utf-8"),
        (EDGE_LIST, "utf-16"),
        ("Roads, 2026\n\n From ;TO;Name;Length (km);Lanes;speed\nKöln;b;;1,5;2;1\n;;;;;\nb;c;main;2;;0,5\n", "cp1252"),
    ],
)
def test_forms_of_an_edge_list(tmp_path, text, encoding):
    network = read(tmp_path, "my roads.csv", text, encoding)
    assert network.links == {"Köln-b": Link("Köln", "b", 1.5, 2, 1), "main": Link("b", "c", 2, 1, 0.5)}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("n.tntp", TNTP.replace("\t2\t3\t1000\t2\t4", "2 3 2 4"), "line 10: 9 fields where 10"),
        ("n.tntp", TNTP.replace("1000", "1,000"), 'line 10: capacity is "1,000"'),
        ("n.tntp", TNTP.replace("1000\t2", "1000\t-2"), "line 10: length is -2"),
        ("n.tntp", TNTP.rsplit("\t3\t5", 1)[0], "<NUMBER OF LINKS> is 5, but there are 4"),
        ("n.tntp", TNTP.replace("\ttoll\tlink_type", "\tlanes"), "ends in lanes"),
        ("link.csv", GMNS.replace("TRUE", "both"), 'line 2: directed is "both"'),
        ("link.csv", GMNS.replace("4,n", "3,n"), 'line 5: two links are named "3"'),
        ("e.csv", EDGE_LIST.replace("length", "lenght"), 'did you mean "length"'),
        ("e.csv", EDGE_LIST.replace("b,c", "b,"), "line 3: to is blank"),
        ("e.csv", EDGE_LIST.replace("1.5", "1.5 km"), 'line 2: length is "1.5 km"'),
        ("e.csv", EDGE_LIST.replace("1.5,2", "1.5,0"), "line 2: lanes is 0"),
        ("e.csv", "from,to,length_m\na,b,80 m\n", 'line 2: length_m is "80 m"'),
        ("e.csv", "source,target\na,b\n", "the header needs from, to"),
    ],
    ids=lambda text: text[-25:],
)
def test_what_is_ambiguous_is_refused_with_the_row_and_the_cause(tmp_path, name, text, message):
    with pytest.raises(ns.NetstudyError, match=message):
        read(tmp_path, name, text)


STUDY = 'flux = "u*(1 - u)"\nt_end = 1\nlevel = 2\ninitial = "0.3*alpha"\n[network]\nfile = "data\\\\roads.csv"\n'


def test_short_and_zero_links_are_named_and_min_length_stretches_them(cli, tmp_path):
    (tmp_path / "in/data").mkdir(parents=True)
    roads = tmp_path / "in/data/roads.csv"
    roads.write_text("from,to,length\na,b,100\nb,c,1\nc,d,100\n")
    path = write_study(tmp_path / "in", STUDY + "length_scale = 0.01")
    for command in ("plan", "run"):
        assert '"b-c", of length 0.01, sets the time step: level 2 takes 25 times' in cli(command, path).stderr

    roads.write_text("from,to,length\na,b,1\nb,c,0\nc,d,\n")
    assert 'the link "b-c" has length 0; set min_length' in cli("run", path, "--overwrite").stderr
    write_study(tmp_path / "in", STUDY + "min_length = 0.25")
    assert "min_length stretched 2 link(s)" in cli("run", path, "--overwrite").stderr
    roads.unlink()
    assert ns.open_study("results/merge.zarr").mass.values == pytest.approx(0.3 * 1.5)
    assert cli("plot", "results/merge.zarr", "--kind", "network").exit_code == 0


@pytest.mark.parametrize(("name", "text"), [("n.tntp", TNTP), ("link.csv", GMNS), ("e.csv", EDGE_LIST)], ids="123")
@pytest.mark.parametrize("count", [250, slow(2500)])
def test_any_file_gives_a_network_or_our_error(tmp_path, name, text, count):
    rng, networks = random.Random(0), 0
    scraps = [
        *(bytes([c]) for c in b'\t\n\r ,;"~<>.-e0\x00\xff'),
        b"",
        b"inf",
        b"nan",
        b"1e999",
        "²٣".encode(),
        b"9" * 5000,
    ]
    for _ in range(count):
        content = bytearray(text.encode())
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(content) + 1)
            content[start : start + rng.choice([0, 1, 3, 60])] = rng.choice(scraps)
        (tmp_path / name).unlink(missing_ok=True)  # some file systems flush a file that is overwritten
        (tmp_path / name).write_bytes(content)
        with contextlib.suppress(ns.NetstudyError):
            links = ns.read_network(tmp_path / name).links.values()
            assert all(0 <= link.length < float("inf") and link.alpha > 0 and link.speed > 0 for link in links)
            networks += 1
    assert networks > count / 25
