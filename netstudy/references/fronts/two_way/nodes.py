"""Riemann problems at vertices and open ends.

A vertex takes a value c at which its drain, Σ_out G(c, u) - Σ_in G(u, c) for Godunov's flux G, is zero. No term of the
drain falls as c rises. So between two such values each term is constant: c may be open, but the flows are not, and
they alone decide what enters the edges.
"""

from netstudy.references.fronts.two_way.fronts import solve_riemann, trace_at
from netstudy.references.fronts.two_way.lookup import godunov_state
from netstudy.references.fronts.two_way.records import Net, Node
from netstudy.solver.jit import helper


@helper
def balance(net: Net, vertex: Node) -> int:
    """Set the vertex's value, by Newton's method in a bracket. Returns 0, or the side on which it is out of reach."""
    lo, hi = vertex.lo, vertex.hi
    c = min(max(vertex.value, lo), hi)
    for attempt in range(200):
        drain, slope = _drain(net, vertex, c)
        if abs(drain) <= vertex.noise:
            break
        way = 1 if drain < 0 else -1
        if attempt == 0 and way * _drain(net, vertex, hi if way > 0 else lo)[0] < -vertex.noise:
            return way
        lo, hi = (c, hi) if way > 0 else (lo, c)
        c -= drain / slope
        if not lo < c < hi or (attempt > 8 and attempt % 2):
            c = (lo + hi) / 2
        if not lo < c < hi:
            break
    vertex.value = c
    return 0


@helper
def _drain(net: Net, vertex: Node, c: float) -> tuple[float, float]:
    """With its slope in c."""
    drain = slope = 0.0
    for end in net.arms[vertex.arms : vertex.arms_end]:
        edge, inward = net.edges[end // 2], 1 - 2 * (end % 2)
        flux, trace = net.tables.fluxes[edge.flux], trace_at(net.fronts, end)
        _, f, df = godunov_state(net.tables, flux, inward, edge.unit * c, trace, 0.0)
        drain += inward * edge.weight * f
        slope += inward * edge.weight * edge.unit * df
    return drain, slope


@helper
def send_waves(net: Net, node: Node, t: float) -> None:
    """On each of the node's edges, the waves that run from its value into the edge."""
    for end in net.arms[node.arms : node.arms_end]:
        edge, inward = net.edges[end // 2], 1 - 2 * (end % 2)
        flux, trace = net.tables.fluxes[edge.flux], trace_at(net.fronts, end)
        v, f, _ = godunov_state(net.tables, flux, inward, edge.unit * node.value, trace, 2 * node.noise / edge.weight)
        if v == trace.v:
            continue
        left = end
        if inward < 0:
            left = trace.left
            v, f, trace.v, trace.f = trace.v, trace.f, v, f
        solve_riemann(net, left, net.fronts[end].x, t, v, f)
