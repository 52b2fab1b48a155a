"""What every file in `schemes/` and `junctions/` must hold to, and the examples of such files in the docs."""

import importlib
import re
import sys

import numpy as np
import pytest

import netstudy as ns
from netstudy.junctions.junction import Arm, Junction
from netstudy.model.binding import Binding
from netstudy.model.settings import JUNCTIONS, SCHEMES
from netstudy.readers import formats
from netstudy.schemes.scheme import Scheme
from netstudy.solver.state import State
from tests.helpers import ROOT, all_cells, star

pytestmark = pytest.mark.filterwarnings("ignore:junction. a second-order", "ignore:rusanov. it is not monotone")
BACKENDS = ("numba", "numpy")
EXAMPLES = dict(re.findall(r"```python\n# (\S+)\n(.*?)```", (ROOT / "docs/architecture.md").read_text("utf-8"), re.S))


@pytest.fixture
def example(tmp_path, monkeypatch):
    def imported(path):
        (tmp_path / "example.py").write_text(EXAMPLES[path], "utf-8")
        monkeypatch.syspath_prepend(tmp_path)
        return importlib.import_module("example")

    yield imported
    sys.modules.pop("example", None)


def merge(**keys):
    edges = {"in1": {"alpha": 2, "speed": 0.7}, "out1": {"alpha": 3, "length": 0.8}}
    return star(["0.2 + 0.5*x", "0.3*(x < 0.6)"], [0.6], flux="u*(1 - u)", edges=edges, t_end=0.3, **keys)


def assert_sound(problem):
    compiled, plain = (ns.solve(problem, 4, backend=backend) for backend in BACKENDS)
    assert all_cells(compiled) == pytest.approx(all_cells(plain), abs=1e-12)
    assert abs(compiled.mass_defect) < 1e-13


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_scheme_is_consistent_and_monotone(scheme):
    state = State(Binding(merge(scheme=scheme), ["level"]).case({"level": 4}))
    edge, u = state.case.edges[0], np.linspace(0, 2, 41)
    flux = state.shapes[edge.flux].local_flux(edge, -np.inf, np.inf, edge.speed, dx=0.1, dt=0.05 / edge.speed)
    F = SCHEMES[scheme].face_flux(flux, *np.meshgrid(u, u, indexing="ij"))
    assert np.diagonal(F) == pytest.approx(0.7 * u * (1 - u / 2), abs=1e-15)
    if not SCHEMES[scheme].written:  # of which a run says so itself
        assert max(-np.diff(F, axis=0).min(), np.diff(F, axis=1).max()) < 1e-15
    assert_sound(merge(scheme=scheme))


@pytest.mark.parametrize("junction", JUNCTIONS)
def test_a_junction_conserves_mass(junction):
    assert_sound(merge(junction=junction))


def with_slopes(flux, a, b):
    return (flux.f(a) + flux.f(b) - np.maximum(abs(flux.df(a)), abs(flux.df(b))) * (b - a)) / 2


def with_dt(flux, a, b):
    return (flux.f(a) + flux.f(b) - (b - a) / flux.ratio / 2) / 2


@pytest.mark.parametrize(
    ("face_flux", "viscosity"), [(with_slopes, "max(abs(df(ul)), abs(df(ur)))"), (with_dt, "dx/dt/2")]
)
def test_a_scheme_may_read_all_that_its_flux_offers(face_flux, viscosity, monkeypatch):
    monkeypatch.setitem(SCHEMES, "new", Scheme(face_flux))
    ring = {"flux": "u", "edges": {"r": {"from": "v", "to": "v", "speed": 2}}, "initial": "sin(2*pi*x)", "t_end": 0.25}
    problem = ns.Problem(schemes={"mine": f"(f(ul) + f(ur) - {viscosity}*(ur - ul))/2"}, **ring)
    expected = ns.solve(problem, 4, scheme="mine", backend="numpy").u["r"]
    for backend in BACKENDS:
        assert ns.solve(problem, 4, scheme="new", backend=backend).u["r"] == pytest.approx(expected, abs=1e-13)


def test_a_scheme_that_cannot_be_compiled_says_why(monkeypatch):
    monkeypatch.setitem(SCHEMES, "new", Scheme(lambda flux, a, b: flux.f(np.hypot(a, b))))
    with pytest.raises(TypeError, match=r"cannot be compiled, since it uses numpy\.hypot"):
        ns.solve(merge(scheme="new"), 2)


class Guessing(Arm):
    lanes: float


def by_lanes(arms, numbers, kept, dt):
    for i in range(len(arms)):
        arms[i].flow = arms[i].lanes
    return True


@pytest.mark.slow
@pytest.mark.parametrize("backend", BACKENDS)
def test_a_field_that_nothing_fills_gives_no_solution(backend, monkeypatch):
    monkeypatch.setitem(JUNCTIONS, "new", Junction(rule=by_lanes, arm=Guessing))
    with pytest.raises(ns.NetstudyError, match="not finite"):
        ns.solve(merge(junction="new"), 2, backend=backend)


def test_the_scheme_in_the_docs_is_upwind_for_a_linear_flux(example, monkeypatch):
    monkeypatch.setitem(SCHEMES, "rusanov", example("schemes/rusanov.py").SCHEME)
    problem = ns.Problem(flux="u", edges={"r": {}}, initial="x < 0.5", t_end=0.2)
    assert ns.solve(problem, 4, scheme="rusanov").u["r"] == pytest.approx(ns.solve(problem, 4).u["r"], abs=1e-14)
    assert_sound(merge(scheme="rusanov"))


@pytest.mark.slow
def test_the_junction_in_the_docs_shares_a_roads_capacity(example, monkeypatch):
    """Two queues each demand 1/4, and one road takes 1/4."""
    monkeypatch.setitem(JUNCTIONS, "pooled", example("junctions/pooled.py").JUNCTION)
    queues = ns.solve(star([0.7, 0.9], [0], flux="u*(1 - u)", t_end=0.4, junction="pooled"), 5)
    assert queues.edge_mass["out1"] == pytest.approx(0.4 / 4)
    assert_sound(merge(junction="pooled"))


def test_the_reader_in_the_docs_reads_its_arrows(tmp_path, monkeypatch):
    (tmp_path / "arrows.py").write_text(EXAMPLES["readers/formats/arrows.py"], "utf-8")
    monkeypatch.setattr(formats, "__path__", [*formats.__path__, str(tmp_path)])
    (tmp_path / "town").write_text("a -> b\nb -> c\n")
    network = ns.read_network(tmp_path / "town")
    assert (list(network.links), network.open_nodes) == (["a-b", "b-c"], {"a", "c"})
