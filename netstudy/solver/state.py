"""A case on its mesh as time goes by, starting from the paper's initial values."""

import math

import numpy as np

from netstudy.errors import InputError, SolverError, within
from netstudy.expressions.trees import Floats
from netstudy.junctions.junction import Arm
from netstudy.model.case import Case
from netstudy.model.flux import Flux, jam_density
from netstudy.solver.averages import cell_averages
from netstudy.solver.balance import Leg, balanced_value
from netstudy.solver.history import History, history_of
from netstudy.solver.mesh import End, mesh_of
from netstudy.solver.shape import Shape, shape_of

# Relative to t_end: a shorter time step is an error, and a shorter remainder is rounding.
SHORTEST_STEP = 1e-13

# A number for each edge. Bounds are per lane: on u / α.
ByEdge = list[float]
ByFlux = dict[Flux, tuple[float, float]]


class State:
    """What both steppers advance.

    `u` holds every cell, and `nodes` the value of each node. An edge's end cell is its `scales` times
    its node's value. `seen_lo` and `seen_hi` bound all that an edge has met, `passed` is the mass that
    crossed its last inner face, and `inflow` what came in at open ends.
    """

    def __init__(self, case: Case) -> None:
        self.case, self.mesh = case, mesh_of(case)
        mesh, edges = self.mesh, case.edges
        self.t, self.steps, self.inflow = 0.0, 0, 0.0
        self.passed = np.zeros(len(edges))
        self.scales = [case.junction.scale(edge.alpha) for edge in edges]
        self.volumes = [0.0] * mesh.nodes
        for tail, head, dx, scale in zip(mesh.tails, mesh.heads, mesh.dx, self.scales, strict=True):
            self.volumes[tail] += scale * dx / 2
            self.volumes[head] += scale * dx / 2
        self.ghosts = [self._ghost(end) for end in mesh.open_ends]

        self.u = np.empty(mesh.cells)
        self._edges_with: dict[Flux, list[int]] = {}
        for k, edge in enumerate(edges):
            self._edges_with.setdefault(edge.flux, []).append(k)
            try:
                self.u[mesh.span(k)] = cell_averages(edge.initial, mesh, k)
            except InputError as error:
                raise type(error)(f"initial.{edge.name}", error.problem) from None
        self.boundary_lo, self.boundary_hi = self._boundary_ranges()
        lo, hi = self.ranges()
        self.data_lo, self.data_hi = min(lo), max(hi)
        self.shapes = self._survey(lo, hi)
        self.nodes = np.array(self._node_values(lo, hi))
        self.mirror_nodes()
        if case.vertex_values and not case.junction.rule:
            self._count_stated_values_as_data()
        self.seen_lo, self.seen_hi = self.ranges()
        for flux, seen in self.by_flux(self.seen_lo, self.seen_hi).items():
            self.cover(flux, *seen)

    def ranges(self) -> tuple[ByEdge, ByEdge]:
        """Each edge's least and greatest value per lane, its boundary data included."""
        edges, firsts = self.case.edges, self.mesh.first_cells
        lows = zip(np.minimum.reduceat(self.u, firsts).tolist(), edges, self.boundary_lo, strict=True)
        highs = zip(np.maximum.reduceat(self.u, firsts).tolist(), edges, self.boundary_hi, strict=True)
        return [min(u / e.alpha, beyond) for u, e, beyond in lows], [max(u / e.alpha, beyond) for u, e, beyond in highs]

    def by_flux(self, lo: ByEdge, hi: ByEdge) -> ByFlux:
        """The range of all the edges that have each flux."""
        if len(self._edges_with) == 1:
            return {self.case.edges[0].flux: (min(lo), max(hi))}
        return {flux: (min(lo[k] for k in own), max(hi[k] for k in own)) for flux, own in self._edges_with.items()}

    def mirror_nodes(self) -> None:
        mesh, u, nodes = self.mesh, self.u, self.nodes.tolist()
        for k, scale in enumerate(self.scales):
            u[mesh.starts[k]] = scale * nodes[mesh.tails[k]]
            u[mesh.starts[k + 1] - 1] = scale * nodes[mesh.heads[k]]

    def cover(self, flux: Flux, lo: float, hi: float) -> Shape:
        """See to it that the flux's shape is known on this range."""
        shape = self.shapes[flux] = self.shapes[flux].covering(lo, hi)
        return shape

    def jam_density(self, flux: Flux) -> float | None:
        size = max(-self.data_lo, self.data_hi) or 1.0
        return jam_density(flux, 1.0 if flux.quadratic else 2.0 ** round(math.log2(size)))

    def paces(self, lo: ByEdge, hi: ByEdge) -> ByEdge:
        """max |f'| / dx of each edge on these ranges: the cells that a wave crosses in unit time."""
        return [
            edge.speed / dx * self.cover(edge.flux, a, b).max_slope(a, b)
            for edge, a, b, dx in zip(self.case.edges, lo, hi, self.mesh.dx, strict=True)
        ]

    def arms(self) -> list[Arm]:
        """For a junction's rule, vertex by vertex."""
        mesh, edges = self.mesh, self.case.edges
        return [
            Arm(end.inward, edges[end.edge].alpha, vertex, len(ends), end.edge, end.node, mesh.cell_of(end))
            for vertex, ends in enumerate(mesh.arms)
            for end in ends
        ]

    def stalled(self, lo: ByEdge, hi: ByEdge) -> SolverError:
        if not np.isfinite(self.u).all():
            return self.not_finite(self.u, self.t)
        k = int(np.argmax(self.paces(lo, hi)))
        edge = self.case.edges[k]
        return SolverError(
            f"the time step vanishes at t = {self.t:g}: waves are fastest on the edge {edge.name}, where u is in "
            f"[{edge.alpha * lo[k]:g}, {edge.alpha * hi[k]:g}]; the flux must be continuous with a bounded slope on "
            "all the values that the solution takes"
        )

    def not_finite(self, u: Floats, t: float) -> SolverError:
        edge = self.case.edges[int(np.searchsorted(self.mesh.last_cells, np.argmin(np.isfinite(u))))]
        return SolverError(
            f"the solution is not finite on the edge {edge.name} by t = {t:g}; "
            "check that its flux and boundary data are defined for the values met"
        )

    def _ghost(self, end: End) -> float | History | None:
        """The value beyond an open end; None for Neumann."""
        edge = self.case.edges[end.edge]
        given = edge.left if end.inward > 0 else edge.right
        if given is None or given.constant is not None:
            return None if given is None else given.constant
        with within(f"edges.{edge.name}.boundary"):
            history = history_of(given, self.case.t_end)
        return history if history.lo < history.hi else history.lo

    def _boundary_ranges(self) -> tuple[ByEdge, ByEdge]:
        """Over the whole run, so that no step from a network at rest jumps over data that comes later."""
        lo, hi = [math.inf] * len(self.scales), [-math.inf] * len(self.scales)
        for (k, _, _), ghost in zip(self.mesh.open_ends, self.ghosts, strict=True):
            if ghost is not None:
                least, greatest = (ghost.lo, ghost.hi) if isinstance(ghost, History) else (ghost, ghost)
                alpha = self.case.edges[k].alpha
                lo[k], hi[k] = min(lo[k], least / alpha), max(hi[k], greatest / alpha)
        return lo, hi

    def _count_stated_values_as_data(self) -> None:
        for name, ends in zip(self.case.vertices, self.mesh.arms, strict=True):
            for end in ends if name in self.case.vertex_values else ():
                value = self.u.item(self.mesh.cell_of(end)) / self.case.edges[end.edge].alpha
                self.data_lo, self.data_hi = min(self.data_lo, value), max(self.data_hi, value)

    def _survey(self, lo: ByEdge, hi: ByEdge) -> dict[Flux, Shape]:
        if not math.isfinite(sum(hi) - sum(lo)):
            edge = self.case.edges[int(np.argmin(np.isfinite(np.subtract(hi, lo))))]
            raise InputError("initial", f"the data is not finite on the edge {edge.name}; check its formula")
        size = max(-self.data_lo, self.data_hi)
        return {flux: shape_of(flux, *bounds, size) for flux, bounds in self.by_flux(lo, hi).items()}

    def _node_values(self, lo: ByEdge, hi: ByEdge) -> list[float]:
        """A vertex starts at its stated value, else balanced, else at its mean; any other node at its cell's."""
        case, mesh = self.case, self.mesh
        values = [0.0] * mesh.nodes
        for end in [end for ends in (mesh.open_ends, *(mesh.arms if case.junction.rule else ())) for end in ends]:
            values[end.node] = self.u.item(mesh.cell_of(end)) / self.scales[end.edge]
        for i, name in enumerate(() if case.junction.rule else case.vertices):
            legs, mass = [], 0.0
            for end in mesh.arms[i]:
                k, edge, trace = end.edge, case.edges[end.edge], self.u.item(mesh.cell_of(end))
                legs.append(Leg(edge, self.shapes[edge.flux], end.inward < 0, self.scales[k], trace, lo[k], hi[k]))
                mass += trace * mesh.dx[k] / 2
            value = case.vertex_values[name] if name in case.vertex_values else balanced_value(legs)
            values[i] = mass / self.volumes[i] if value is None else value
        return values
