"""Figures of one case: colour says how full an edge is, and nothing is drawn as what it is not."""

import shutil

import networkx
import numpy as np
import pytest
from matplotlib.figure import Figure

import netstudy as ns

# Each edge stays as full as it starts.
STILL = {"flux": "0", "initial": {"wide": "0.2*alpha", "default": "0.9*alpha"}, "t_end": 1, "times": [0, 1], "level": 1}


def shown(draw, *arguments):
    """The values of a figure's colours, the label of its colour bar, and its other text."""
    axes = Figure().add_subplot()
    drawn = draw(*arguments, ax=axes)
    if hasattr(drawn, "to_jshtml"):
        drawn._draw_was_started = True  # or it warns that it was never shown
    (colours,) = axes.collections
    values = np.unique(colours.get_array().round(12)).tolist()
    return values, colours.colorbar.ax.get_ylabel(), " ".join(text.get_text() for text in axes.texts)


def test_colour_is_u_over_alpha_where_they_differ(run, tmp_path):
    edges = {"wide": {"alpha": "lanes"}, "narrow": {"alpha": 2}, "twin": {"alpha": 2}}
    run(ns.Study(ns.Problem(edges=edges, parameters={"lanes": "a + 1"}, **STILL), {"a": [4, 1]}))
    fields = ns.open_fields(tmp_path / "study.zarr")
    differing, equal = fields.sel(a=[4]).netstudy, fields.sel(a=1).netstudy

    assert shown(differing.plot_network)[:2] == ([0.2, 0.9], "u/α")
    assert shown(differing.animate)[:2] == ([0.2, 0.9], "u/α")
    assert shown(differing.plot_spacetime, ["narrow", "wide"])[:2] == ([0.2, 0.9], "u/α")
    assert shown(differing.plot_spacetime, ["narrow", "twin"])[:2] == ([1.8], "u")
    assert shown(equal.plot_network)[:2] == ([0.4, 1.8], "u")
    assert shown(fields.sel(a=4, drop=True).netstudy.plot_network)[:2] == ([1, 1.8], "u (α is not known here)")
    assert "Invented layout" in shown(equal.plot_network)[2]


@pytest.mark.parametrize(
    ("placed", "remark"), [(4, ""), (3, "Partly invented layout: no coordinates for 1 of 4 nodes")]
)
def test_a_network_with_swept_alpha_and_some_coordinates(run, tmp_path, placed, remark):
    graph = networkx.DiGraph([(0, 1, {"name": "wide"}), (2, 3, {"name": "narrow"})])
    networkx.set_node_attributes(graph, {node: (node, node**2) for node in range(placed)}, "pos")
    problem = ns.Problem(network=ns.Network.from_networkx(graph), edges={"wide": {"alpha": "a"}}, **STILL)
    run(ns.Study(problem, {"a": [5]}))
    store = tmp_path / "study.zarr"
    assert shown(ns.open_fields(store).netstudy.plot_network) == ([0.2, 0.9], "u/α", f" narrow  wide {remark}".rstrip())

    shutil.rmtree(store / "network/alpha_formula")  # as in an older store
    assert shown(ns.open_fields(store).netstudy.plot_network)[:2] == ([0.9, 1], "u (α is not known here)")


def test_the_reference_is_drawn_only_at_the_cases_own_end(run, tmp_path):
    problem = ns.Problem(flux="0", edges={"e": {}}, initial=1, exact=1, reference="exact", t_end="2*T", times=[1])
    dataset = run(ns.Study(problem, {"T": [0.5, 1], "level": [1, 2]}))
    fields = ns.open_fields(tmp_path / "study.zarr", level=1)
    panels = [fields.sel(T=T).netstudy.plot_profiles(ax=[Figure().add_subplot()])[0] for T in (0.5, 1)]
    assert [len(panel.lines) for panel in panels] == [1, 0]
    with pytest.warns(UserWarning, match="t = 1, and not at t_end"):
        dataset.netstudy.self_convergence()
