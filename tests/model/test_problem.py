import math

import networkx
import numpy as np
import pytest

import netstudy as ns
from netstudy.model.network import Link
from tests.helpers import all_cells


def test_callables_say_what_expressions_say():
    def problem(flux, alpha, boundary, wave):
        edges = {"in": {"to": "v", "boundary": boundary}, "out": {"from": "v", "alpha": alpha}}
        return ns.Problem(flux=flux, edges=edges, initial=wave, t_end=0.3, parameters={"k": 2})

    written = problem("k*u*(1 - u)", "k + a", "0.2 + 0.1*sin(9*t)", "0.1*alpha*(1 + x)")
    called = problem(
        lambda v, k: k * v * (1 - v),
        lambda k, a: k + a,
        lambda t: 0.2 + 0.1 * math.sin(9 * t),
        lambda x, alpha: 0.1 * alpha * (1 + x),
    )
    # A callable's wave speed is a difference quotient, good to about 1e-9.
    np.testing.assert_allclose(all_cells(ns.solve(called, 5, a=0.5)), all_cells(ns.solve(written, 5, a=0.5)), atol=1e-8)


def test_a_callable_is_read_anew_for_each_solve():
    height = [1.0]
    problem = ns.Problem(flux="u", edges={"ring": {"from": "v", "to": "v"}}, initial=lambda x: height[0], t_end=0.1)
    assert ns.solve(problem, 3).mass == pytest.approx(1)
    height[0] = 2.0
    assert ns.solve(problem, 3).mass == pytest.approx(2)


def grid_network():
    pairs = [("1", "2"), ("2", "1"), ("1", "12"), ("12", "1"), ("12", "2"), ("2", "12")]
    return ns.Network({f"{a}-{b}": Link(a, b, length=2.0) for a, b in pairs})


def test_a_name_beats_a_pattern_and_a_precise_pattern_a_vague_one():
    edges = {"*": {"alpha": 2}, "12-1": {"alpha": 5}, "12-*": {"alpha": "lanes", "length": 1}}
    problem = ns.Problem(
        network=grid_network(), edges=edges, flux="u", initial={"default": "alpha", "*-12": 0}, t_end=1, times=[0]
    )
    solution = ns.solve(problem, 2, lanes=3)
    inner = {name: rows[0, 1] for name, rows in solution.history.items()}
    assert inner == {"1-2": 2, "1-12": 0, "2-1": 2, "2-12": 0, "12-1": 5, "12-2": 3}
    assert [name for name, x in solution.x.items() if x[-1] == 1] == ["12-1", "12-2"]


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ({"12-*": {"alpha": 2}, "*2-1": {"alpha": 3}}, "both match the edge 12-1"),
        ({"7-*": {"alpha": 2}}, "matches no edge"),
        ({"12-3": {"alpha": 2}}, 'unknown link "12-3"'),
    ],
)
def test_an_override_is_never_guessed(edges, message):
    with pytest.raises(ns.NetstudyError, match=message):
        ns.Problem(network=grid_network(), edges=edges, flux="u", initial=0, t_end=1)


def test_networkx_both_ways():
    graph = networkx.MultiGraph()
    graph.add_edge("a", "b", length=2, lanes=3)
    graph.add_edge("a", "b")
    graph.add_node("a", pos=(0, 1), zone=True)
    network = ns.Network.from_networkx(graph)
    assert network.links == {
        "a-b": Link("a", "b", 2, 3),
        "b-a": Link("b", "a", 2, 3),
        "a-b#2": Link("a", "b"),
        "b-a#2": Link("b", "a"),
    }
    assert network.open_nodes == {"a"}
    assert ns.Network.from_networkx(network.to_networkx()) == network


def test_notebook_displays_keep_names_as_text():
    problem = ns.Problem(flux="u", edges={"<b>x": {}}, initial=1, t_end=1)
    study = ns.Study(problem, {"level": [1, 2]}, title="<script>")
    for html in (problem._repr_html_(), ns.solve(problem, 1)._repr_html_(), study._repr_html_()):
        assert "&lt;" in html
        assert "<b>x" not in html
        assert "<script>" not in html
