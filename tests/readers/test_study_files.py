import contextlib
import os
import random
import tomllib
import tracemalloc

import pytest

import netstudy as ns
from netstudy.readers.cases import read_cases
from netstudy.store.location import Location
from netstudy.study import plan_study
from tests.helpers import MERGE, ROOT, slow, write_study


def meaning(path):
    study = ns.Study.from_file(path)
    return study._task.identity.today(), {axis.name: axis.rows() for axis in study._axes}


ACCENTED = MERGE.replace("in2", "straße")
SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without its mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252 with CRLF": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "curly quotes": lambda text: text.replace('"v"', "“v”").replace(" = ", "\u00a0= ").encode(),
    "letter case": lambda text: text.replace("t_end", "T_End").replace("[sweep]\nlevel", "[ Sweep ]\nLevel").encode(),
    "keywords": lambda text: (
        text.replace("title", 'Scheme = " Godunov "\ntitle').replace("default", "DEFAULT").encode()
    ),
    "pasted signs": lambda text: text.replace("u*(1 - u)", "u×(1 − u)").encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_means_the_same_however_it_was_saved(tmp_path, form):
    (tmp_path / "as saved.toml").write_bytes(SAVED_AS[form](ACCENTED))
    assert meaning(tmp_path / "as saved.toml") == meaning(write_study(tmp_path, ACCENTED.replace("straße", '"straße"')))


def test_names_in_other_scripts_reach_the_store(run, tmp_path):
    path = write_study(tmp_path, edge=("in2", "道路"), use=('"a"', '"α₃"'), axis=("a = [2, 3]", 'α3 = [2, "sqrt(9)"]'))
    dataset = run(ns.Study.from_file(path))
    assert dataset.edge_mass.sel({"edge": "道路", "α3": 3}).min() > 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("t_end", "tend", 'unknown key "tend"; did you mean "t_end"?'),
        ("t_end = 0.2", "", "t_end: missing"),
        ("t_end = 0.2", "t_end = 0,2", "line 3: not valid TOML"),
        ("t_end = 0.2", "t_end = 1e300", "t_end: it takes"),
        ("t_end = 0.2", "t_end = true", "t_end: expected a number"),
        ('"u*(1 - u)"', "u*(1 - u)", "put expressions and names in quotes"),
        ("u*(1 - u)", "4u", 'flux: a * is missing in "4u"; write "4*u"'),
        ("u*(1 - u)", "(" * 999 + "u" + ")" * 999, "flux: the expression is nested more than 100 deep"),
        ("u*(1 - u)", "9^9^9^9", "flux: the value is inf"),
        ('alpha = "a"', 'alpha = "a1"', 'edges.out.alpha: unknown name "a1"; did you mean "a"?'),
        ('alpha = "a"', 'alfa = "a"', 'edges.out: unknown key "alfa"; did you mean "alpha"?'),
        ('alpha = "a"', 'alpha = "-a"', "edges.out.alpha: the value is -2; it must be greater than 0"),
        ('alpha = "a"', 'alpha = "a", length = 0', "edges.out.length: the value is 0"),
        ('alpha = "a"', 'alpha = "a", boundary = "neuman"', 'did you mean "neumann"?'),
        ('alpha = "a"', 'alpha = "a", to = "v", boundary = 1', "edges.out.boundary: the edge has no open end"),
        ('default = "c"', "", 'initial: no data for the edge "in2" and "out"'),
        ('default = "c"', 'default = "1/(x - x)"', "initial: the data is not finite"),
        ("in1 = { breaks", "in3 = { breaks", 'initial: unknown edge "in3"'),
        ("[0.8], values = [", "[0.8, 0.2], values = [1, ", "initial.in1.breaks: the breaks 0.8, 0.2 are out of order"),
        ("[0.8]", "[]", "initial.in1: 0 break(s) need 1 values"),
        ("c = 0.2", 'c = "d"\nd = "c"', "parameters: defined in a circle"),
        ("c = 0.2", "c = 0.2\nx = 1", 'parameters: "x" already has a meaning'),
        ("t_end", "cfl = 0.9\nt_end", "cfl: 0.9 is over the stable limit"),
        ("t_end", 'scheme = "godunow"\nt_end', 'did you mean "godunov"?'),
        ("t_end", 'reference = "exact"\nt_end', "no [exact] table"),
        ("t_end", "reference = { level = 4 }\nt_end", "reference.level: level 4 is not finer than level 4"),
        ("t_end", "times = [0.3]\nt_end", "times: list each time once"),
        ("[3, 4]", "[3, 60]", "sweep.level: level 60 is over the limit"),
        ("[3, 4]", "[3, 35]", "level: level 35 has 1.03e+11 cells, over the limit"),
        ("[3, 4]", "[3.5]", "sweep.level: the value is 3.5"),
        ("[2, 3]", "[]", "sweep.a: the axis is empty"),
        ("[2, 3]", "[2, 2.0]", "sweep.a: 2.0 is there twice"),
        ("[2, 3]", "{ start = 1, stop = 1e12 }", "sweep.a: 1,000,000,000,000 cases are over the limit"),
        ("[2, 3]", "[2]\nb = [1]", 'sweep.b: nothing uses "b"'),
        ("[2, 3]", "[2]\nmass = [1]", "sweep.mass: this is also the name of a result variable or dimension"),
        ("[2, 3]", '[2]\n"../../x" = [1]', "cannot name an axis"),
        ("[2, 3]", '[2]\ninitial = ["other"]', 'sweep.initial: unknown set of initial data "other"'),
        ("[2, 3]", "[" * 5000, "nested too deep"),
        ("[parameters]", '[network]\nfile = "none.csv"\n[parameters]', "none.csv: there is no such file"),
    ],
    ids=lambda text: text[:25],
)
def test_a_mistake_gets_one_message_and_nothing_is_written(cli, tmp_path, old, new, message):
    write_study(tmp_path, name="a good one.toml")
    write_study(tmp_path, mistake=(old, new))
    tracemalloc.start()
    result = cli("run", ".")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert result.stderr.startswith("merge.toml: ")
    assert message in result.stderr
    assert len(os.listdir(tmp_path)) == 2
    assert peak < 10**8


def test_a_vertex_that_nothing_leaves_or_enters_is_probably_misspelt(cli, tmp_path):
    write_study(tmp_path, typo=('from = "v"', 'from = "V"'))
    messages = cli("plan", "merge.toml").stderr
    assert 'nothing enters "V", so mass drains' in messages
    assert 'nothing leaves "v", so mass piles up' in messages


def test_a_file_over_the_limit_is_not_read(tmp_path):
    with (tmp_path / "huge.toml").open("wb") as file:
        file.truncate(2**25)
    with pytest.raises(ns.NetstudyError, match="over the limit of 16 MiB"):
        ns.Study.from_file(tmp_path / "huge.toml")


@pytest.mark.parametrize(
    "content",
    [
        "a,initial\n0.5,día\n2,x\n".encode("utf-16"),
        "Cases for June\r\n\r\n A ; INITIAL ;\r\n0,5;día;\r\n;;\r\n2;x;\r\n".encode("cp1252"),
        'sep=,\na,initial\n"0,5", "día"\n2,x'.encode("utf-8-sig"),
        "a,initial,Remarks\n０．５,día,try first\n2,x,\n".encode(),
        "a\tinitial\n5E-1\tdi\u0301a\n+2\tx\n".encode(),
    ],
)
def test_case_lists_as_spreadsheets_save_them(tmp_path, content):
    (tmp_path / "cases.csv").write_bytes(content)
    assert read_cases(tmp_path / "cases.csv", {"a", "initial"}, []) == {"a": [0.5, 2], "initial": ["día", "x"]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'a,b\n"1,500",2\n', "line 2: 1,500 may mean 1500 or 1.5000"),
        (b"a;b\n1.500;2,5\n", "line 2: 1.500 may mean"),
        (b"a,b\n1,5,2\n", "line 2: more cells than the header"),
        (b"a,b\n1,(2)\n", "may be a negative number"),
        (b"a,b\n1,\n", "line 2: b is blank"),
        (b"a,b\n1,2\n1,2.0\n", "line 3: the same case as on line 2"),
        (b"a,A\n1,2\n", "is there twice"),
        (b"a,c\n1,2\n", 'nothing uses the column "c"'),
        ("a,b\n1,дорога\n".encode("cp1251"), "line 2: the text is in an unknown code page"),
        (b"PK\x03\x04\x14\x00\x06\x00\xff" * 9, "not a text file"),
    ],
)
def test_an_ambiguous_case_list_names_the_cause(tmp_path, content, message):
    (tmp_path / "cases.csv").write_bytes(content)
    with pytest.raises(ns.NetstudyError, match=message):
        read_cases(tmp_path / "cases.csv", {"a", "b"}, [])


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {as_toml(item)}' for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return f'"{value}"' if isinstance(value, str) else str(value).lower()


@pytest.mark.parametrize("count", [200, slow(1500)])
def test_any_study_file_gives_a_plan_or_our_error(tmp_path, count):
    rng = random.Random(0)
    odd = [0, -1, 1e308, 1e-300, 10**30, 0.5, 2, float("nan"), True, "", "u", "x", "t", "a2", "alpha", "v", "*", "1/0"]
    odd += [
        [],
        [1],
        [[1]],
        ["u", 1],
        {},
        {"to": 1},
        {"breaks": 1},
        {"zip": 1},
        {"csv": 1},
        {"level": "u"},
        {"sobol": 2},
    ]
    keys = ["level", "times", "cfl", "base_dx", "exact", "network", "boundary", "speed", "vertices", "t_end", "flux"]
    capacity = (ROOT / "studies/capacity.toml").read_text()
    # A plan tries many of the cases, and a few are enough here.
    for many, few in (("stop = 10", "stop = 4"), ("[1, 2, 4]", "[1, 4]"), ("[2, 3, 4]", "[3]")):
        capacity = capacity.replace(many, few)
    sources = [MERGE, capacity, (ROOT / "studies/paper/burgers_waves.toml").read_text()]
    planned = 0
    for _ in range(count):
        node = document = tomllib.loads(rng.choice(sources))
        key = rng.choice(list(node))
        while isinstance(node[key], dict | list) and rng.random() < 0.8:
            node = node[key]
            key = rng.choice(list(node)) if isinstance(node, dict) else rng.randrange(len(node))
        node[rng.choice(keys) if isinstance(node, dict) and rng.random() < 0.4 else key] = rng.choice(odd)
        text = "\n".join(f"{key} = {as_toml(value)}" for key, value in document.items())
        if rng.random() < 0.2:
            cut = rng.randrange(len(text))
            text = text[:cut] + rng.choice("\"'“[]{}=,.\n\\é#") + text[cut + rng.randrange(2) :]
        with contextlib.suppress(ns.NetstudyError):
            study = ns.Study.from_file(write_study(tmp_path, text))
            planned += len(plan_study(study, Location(tmp_path / "s.zarr"), overwrite=False, for_run=False).todo) > 0
    assert planned > count / 15
