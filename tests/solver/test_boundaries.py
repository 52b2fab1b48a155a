"""Boundary data in time, and data from tables."""

import numpy as np
import pytest

import netstudy as ns
from netstudy.errors import InputError
from tests.helpers import write_study

BACKENDS = ["numba", "numpy"]


def road(boundary, **keys):
    edge = {"length": keys.pop("length", 8), "boundary": [boundary, "neumann"], "alpha": keys.pop("alpha", 1)}
    return ns.Problem(**{"flux": "u", "edges": {"r": edge}, "initial": 0, "t_end": 0.3} | keys)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    "pulse",
    [
        "0.1 < t < 0.11",
        {"breaks": [0.1, 0.11], "values": [0, 1, 0]},
        {"breaks": ["t_end/3", 0.11], "values": [0, "200*(t - 0.1)", 0]},
        lambda t: 1.0 if 0.1 < t < 0.11 else 0.0,
    ],
)
def test_a_pulse_brings_its_mass_on_every_level(pulse, backend):
    for level in range(1, 7):
        solution = ns.solve(road(pulse), level, backend=backend)
        assert solution.mass == pytest.approx(0.01, rel=1e-11)
        assert abs(solution.mass_defect) < 1e-16


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_inflow_that_starts_unbounded_brings_its_integral(backend):
    """Philip's infiltration rate."""
    assert ns.solve(road("1/sqrt(t)", t_end=1), 3, backend=backend).mass == pytest.approx(2, rel=1e-11)


def test_a_short_release_into_a_dry_channel_enters():
    pulse = "where(86400 < t < 86640, 1, 0)"
    keys = {"length": 5000, "flux": "u^(5/3)", "t_end": 2592000, "base_dx": 1000}
    tracked = ns.solve(road(pulse, **keys, reference="front-tracking"), 0)
    assert tracked.mass + tracked.throughput["r"] == pytest.approx(240, rel=1e-11)
    # What is left is the tail of the fan from the release's end, at a 25,000th of its height.
    tail = ns.solve(road(pulse, **keys, reference="exact", exact="(0.6*x/(t - 86640))^1.5"), 0)
    assert tracked.l1_error == pytest.approx(tail.l1_error, rel=0.01)


@pytest.mark.parametrize("backend", BACKENDS)
def test_it_is_the_flux_that_is_averaged_and_not_the_data(backend):
    """∫ α f(g/α) dt with f = u²/2 and g = 2 + sin(200πt), at the head of an edge whose waves run backwards."""
    edges = {"r": {"length": 9, "alpha": 2, "boundary": ["neumann", "2 + sin(200*pi*t)"]}}
    solution = ns.solve(ns.Problem(flux="-u^2/2", edges=edges, initial=0, t_end=1), 2, backend=backend)
    assert solution.mass == pytest.approx(4.5 / 4, rel=1e-11)


@pytest.mark.parametrize(
    ("between", "integral"), [("hold", lambda t, u: u[:-1] @ np.diff(t)), ("linear", lambda t, u: np.trapezoid(u, t))]
)
def test_a_long_table_gives_boundary_and_initial_data(tmp_path, between, integral):
    rng = np.random.default_rng(0)
    at, values = np.append(0, np.sort(rng.random(100_000))), rng.random(100_001)
    at[-1] = 1
    rows = "\n".join(map("{!r},{!r}".format, at.tolist(), values.tolist()))
    (tmp_path / "counts.csv").write_text(f"Hour,Vehicles\n{rows}\n")
    table = {"csv": tmp_path / "counts.csv", "at": "hour", "value": "vehicles", "between": between}
    problem = ns.Problem(
        edges={"fed": {"length": 5, "flux": "u", "boundary": [table, "neumann"]}, "still": {"flux": "0*u"}},
        initial={"fed": 0, "still": table},
        t_end=1,
    )
    for level in (2, 7):
        assert ns.solve(problem, level).edge_mass == pytest.approx(
            dict.fromkeys(("fed", "still"), integral(at, values)), rel=1e-11
        )


STUDY = """
t_end = 2
level = 3
flux = "u"
initial = { csv = "data/start.csv", at = "x", value = "u" }
[edges]
r = { length = 9, boundary = [{ csv = "data/demand.csv", at = "t", value = "u" }, "neumann"] }
"""


def test_a_table_lies_beside_its_study_file_and_is_part_of_its_identity(tmp_path, run, capsys):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/start.csv").write_text("x;u\n0;0,5\n1;0\n9;0\n")
    (tmp_path / "data/demand.csv").write_text("t,u\n0,1\n0.5,3\n")
    file = write_study(tmp_path, STUDY)
    assert run(ns.Study.from_file(file)).mass == pytest.approx(0.5 + 0.5 + 1.5 * 3)
    assert "demand.csv: its rows reach from 0 to 0.5, but it is needed from 0 to 2" in capsys.readouterr().err
    (tmp_path / "data/demand.csv").write_text("t,u,note\n0.0,1.0,a\n0.5,3.0,b\n")
    run(ns.Study.from_file(file))
    (tmp_path / "data/demand.csv").write_text("t,u\n0,1\n0.5,3.001\n")
    with pytest.raises(ns.NetstudyError, match=r"edges\.r\.boundary changed"):
        run(ns.Study.from_file(file))


@pytest.mark.parametrize(
    ("text", "entry", "message"),
    [
        ("t,u\n0,1\n2,1\n1,1\n", {}, r"line 4: \"t\" goes from 2 to 1; sort"),
        ("t,u\n0,1\n0,2\n", {}, "line 3: .* with one for each value"),
        ("t,u\n0,1\n1,\n", {}, 'line 3: "u" is blank'),
        ("t,u\n0,1\n1,NaN\n", {}, 'line 3: "u" is "NaN"; fill it in'),
        ("t,u\n07:00,1\n", {}, 'line 2: t is "07:00"; write a plain number'),
        ("t,v\n0,1\n", {}, 'no column u among "t", "v"'),
        ("t,u\n0,1\n", {"at": None}, "at is missing"),
        ("t,u\n0,1\n", {"between": "cubic"}, "choose from hold, linear"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, entry, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        road({"csv": str(tmp_path / "a.csv"), "at": "t", "value": "u"} | entry)


def test_a_mark_that_may_set_off_thousands_is_named(tmp_path):
    (tmp_path / "a.csv").write_text("t;u\n0;950\n1;1.200\n")
    with pytest.warns(UserWarning, match=r"a\.csv: line 3: 1\.200 is read as 1\.2; if the mark"):
        ns.solve(road({"csv": str(tmp_path / "a.csv"), "at": "t", "value": "u"}), 1)


def test_edges_and_sets_may_still_have_the_names_of_a_tables_keys():
    edges = {"csv": {}, "at": {}, "value": {}}
    plain = ns.Problem(flux="0*u", edges=edges, initial={"csv": "1", "at": "2", "value": "3"}, t_end=1)
    assert ns.solve(plain, 1).mass == 6
    sets = ns.Problem(flux="0*u", edges={"r": {}}, initial={"csv": {"r": 1}, "at": {"r": 2}}, t_end=1)
    assert ns.solve(sets, 1, initial="at").mass == 2
