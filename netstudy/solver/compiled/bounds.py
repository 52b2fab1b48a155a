"""The bounds on each edge's values, and the pace and the form of the flux that follow from them.

Within an epoch only the nodes can widen them. So each node is given the slack in which it changes
neither the pace nor any form, and the edges are looked at again only when a node leaves its slack.
"""

from typing import Any

import numpy as np

from netstudy.solver.compiled import general as general_flux
from netstudy.solver.compiled import quadratic
from netstudy.solver.compiled.lanes import WIDTH, flushed, greater, greatest, lesser, load, spread, store
from netstudy.solver.compiled.records import General, Nodes
from netstudy.solver.jit import helper, inlined


@inlined
def widen(edge: Any, detail: Any, nodes: Nodes) -> None:
    """Take in all that the edge's two nodes have been in this epoch."""
    for node, scale in ((edge.tail, edge.tail_scale), (edge.head, edge.head_scale)):
        detail.lo, detail.hi = lesser(scale * nodes.lo[node], detail.lo), greater(scale * nodes.hi[node], detail.hi)


@helper
def assess(general: General | None, edges: Any, details: Any, nodes: Nodes, scheme: int) -> float:
    """Set each edge's form and each node's slack. Returns the pace, or -1 to ask for a survey."""
    pace = 0.0
    for k in range(len(edges)):
        edge, detail = edges[k], details[k]
        widen(edge, detail, nodes)
        if general is None or edge.flux < 0:
            edge.form = quadratic.form(edge, detail.lo, detail.hi, scheme)
            speed = quadratic.max_speed(edge, detail.lo, detail.hi)
        else:
            edge.form = general_flux.form(general, edge, detail, scheme)
            speed = general_flux.max_speed(general, edge, detail, detail.lo, detail.hi)
        if speed < 0:
            return -1.0
        pace = greater(speed * edge.per_dx, pace)
    for i in range(len(nodes.value)):
        nodes.slack_lo[i], nodes.slack_hi[i] = -np.inf, np.inf
    for k in range(len(edges)):
        edge, lo, hi = edges[k], details[k].lo, details[k].hi
        if edge.flux < 0:
            free_lo, free_hi = quadratic.slack(edge, pace / edge.per_dx)
            lo, hi = lesser(free_lo, lo), greater(free_hi, hi)
        for node, scale in ((edge.tail, edge.tail_scale), (edge.head, edge.head_scale)):
            nodes.slack_lo[node] = greater(lo / scale, nodes.slack_lo[node])
            nodes.slack_hi[node] = lesser(hi / scale, nodes.slack_hi[node])
    return pace


@inlined
def try_step(nodes: Nodes, dt: float, tiny: float) -> Any:
    """Put the values after `dt` into `moved`, and say whether all are within their slack."""
    excess = spread(0.0)
    for i in range(0, len(nodes.value), WIDTH):
        moved = flushed(load(nodes.value, i) + dt * (load(nodes.net, i) * load(nodes.per_volume, i)), tiny)
        store(nodes.moved, i, moved)
        excess = greater(greater(load(nodes.slack_lo, i) - moved, moved - load(nodes.slack_hi, i)), excess)
    return greatest(excess) == 0


@inlined
def take_step(nodes: Nodes) -> None:
    for i in range(0, len(nodes.value), WIDTH):
        moved = load(nodes.moved, i)
        store(nodes.value, i, moved)
        store(nodes.lo, i, lesser(moved, load(nodes.lo, i)))
        store(nodes.hi, i, greater(moved, load(nodes.hi, i)))
        store(nodes.net, i, spread(0.0))


@helper
def pace_after(general: General | None, edges: Any, details: Any, nodes: Nodes, pace: float) -> float:
    """The pace once the bounds take in the `moved` values, or -1 to ask for a survey."""
    for k in range(len(edges)):
        edge, detail = edges[k], details[k]
        tail, head = edge.tail_scale * nodes.moved[edge.tail], edge.head_scale * nodes.moved[edge.head]
        if general is None or edge.flux < 0:
            pace = greater(quadratic.max_speed(edge, tail, head) * edge.per_dx, pace)
        elif min(tail, head) < detail.lo or max(tail, head) > detail.hi:
            lo, hi = min(detail.lo, tail, head), max(detail.hi, tail, head)
            speed = general_flux.max_speed(general, edge, detail, lo, hi)
            if speed < 0:
                return -1.0
            pace = greater(speed * edge.per_dx, pace)
    return pace
