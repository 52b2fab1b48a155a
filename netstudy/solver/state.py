"""A case on its mesh as time goes by, starting from the paper's initial values."""

import math
from collections import defaultdict

import numpy as np

from netstudy.errors import InputError, SolverError
from netstudy.model.case import Case
from netstudy.model.flux import Flux
from netstudy.model.formula import Curve
from netstudy.solver.averages import cell_averages
from netstudy.solver.balance import Arm, balanced_value
from netstudy.solver.mesh import mesh_of
from netstudy.solver.shape import Shape, shape_of

# Each edge's bounds only widen from step to step, and shrink to its true range this often.
TIGHTEN_EVERY = 32
# Relative to t_end: a shorter time step is an error, and a shorter remainder is rounding.
SHORTEST_STEP = 1e-13


class State:
    """What both steppers advance.

    `u` holds every cell, and `nodes` the value of each vertex and open end. An edge's end cell is
    its `scales` times its node's value. `seen_lo` and `seen_hi` bound all that an edge has held,
    `passed` is the mass that crossed its last inner face, and `inflow` what came in at open ends.
    """

    def __init__(self, case: Case) -> None:
        self.case, self.mesh = case, mesh_of(case)
        mesh, edges = self.mesh, case.edges
        self.t, self.steps, self.inflow = 0.0, 0, 0.0
        self.passed = np.zeros(len(edges))
        self.scales = [
            (case.scale(edge) if edge.tail else 1.0, case.scale(edge) if edge.head else 1.0) for edge in edges
        ]
        self.volumes = [0.0] * mesh.nodes
        for tail, head, dx, scales in zip(mesh.tails, mesh.heads, mesh.dx, self.scales, strict=True):
            self.volumes[tail] += scales[0] * dx / 2
            self.volumes[head] += scales[1] * dx / 2
        self.ghosts = [edges[k].left if inward > 0 else edges[k].right for k, _, inward in mesh.open_ends]

        self.u = np.empty(mesh.cells)
        for k, edge in enumerate(edges):
            self.u[mesh.span(k)] = cell_averages(edge.initial, mesh, k)
        self.boundary_lo, self.boundary_hi = self._boundary_ranges()
        lo, hi = self.ranges()
        self.shapes = self._survey(lo, hi)
        self.nodes = np.array(self._node_values(lo, hi))
        self.mirror_nodes()
        self.seen_lo, self.seen_hi = (np.array(bound) for bound in self.ranges())
        self.cover(self.seen_lo.tolist(), self.seen_hi.tolist())

    def ranges(self) -> tuple[list[float], list[float]]:
        """Each edge's least and greatest value, its boundary data included."""
        lo = np.minimum(np.minimum.reduceat(self.u, self.mesh.first_cells), self.boundary_lo)
        hi = np.maximum(np.maximum.reduceat(self.u, self.mesh.first_cells), self.boundary_hi)
        return lo.tolist(), hi.tolist()

    def mirror_nodes(self) -> None:
        mesh, u, nodes = self.mesh, self.u, self.nodes.tolist()
        for k, (at_tail, at_head) in enumerate(self.scales):
            u[mesh.starts[k]] = at_tail * nodes[mesh.tails[k]]
            u[mesh.starts[k + 1] - 1] = at_head * nodes[mesh.heads[k]]

    def cover(self, lo: list[float], hi: list[float]) -> None:
        """See to it that each flux's shape is known on these ranges."""
        for edge, a, b in zip(self.case.edges, lo, hi, strict=True):
            if not edge.flux.quadratic:
                self.shapes[edge.flux] = self.shapes[edge.flux].covering(a / edge.alpha, b / edge.alpha)

    def paces(self, lo: list[float], hi: list[float]) -> list[float]:
        """max |f'| / dx of each edge on these ranges: the cells that a wave crosses in unit time."""
        self.cover(lo, hi)
        return [
            edge.speed * self.shapes[edge.flux].max_slope(a / edge.alpha, b / edge.alpha) / dx
            for edge, a, b, dx in zip(self.case.edges, lo, hi, self.mesh.dx, strict=True)
        ]

    def stalled(self) -> SolverError:
        if not np.isfinite(self.u).all():
            return self.not_finite()
        lo, hi = self.ranges()
        k = int(np.argmax(self.paces(lo, hi)))
        return SolverError(
            f"the time step vanishes at t = {self.t:g}: waves are fastest on the edge {self.case.edges[k].name}, "
            f"where u is in [{lo[k]:g}, {hi[k]:g}]; the flux must be continuous with a bounded slope on "
            "all the values that the solution takes"
        )

    def not_finite(self) -> SolverError:
        cell = int(np.argmin(np.isfinite(self.u)))
        edge = self.case.edges[int(np.searchsorted(self.mesh.last_cells, cell))]
        return SolverError(
            f"the solution is not finite on the edge {edge.name} by t = {self.t:g}; "
            "check that its flux and boundary data are defined for the values met"
        )

    def _boundary_ranges(self) -> tuple[list[float], list[float]]:
        """Over the whole run, so that no step from a network at rest jumps over data that comes later."""
        lo, hi = [math.inf] * len(self.scales), [-math.inf] * len(self.scales)
        for (k, _, _), ghost in zip(self.mesh.open_ends, self.ghosts, strict=True):
            if isinstance(ghost, Curve):
                samples = min(max(2**13, 4 * round(self.mesh.lengths[k] / self.mesh.dx[k])), 2**20)
                values = ghost(np.linspace(0, self.case.t_end, samples + 1))
                if not np.isfinite(values).all():
                    raise InputError(f"edges.{self.case.edges[k].name}.boundary", "not finite at some time")
                lo[k], hi[k] = min(lo[k], float(values.min())), max(hi[k], float(values.max()))
            elif ghost is not None:
                lo[k], hi[k] = min(lo[k], ghost), max(hi[k], ghost)
        return lo, hi

    def _survey(self, lo: list[float], hi: list[float]) -> dict[Flux, Shape]:
        ranges: dict[Flux, list[float]] = defaultdict(list)
        for edge, a, b in zip(self.case.edges, lo, hi, strict=True):
            if not math.isfinite(b - a):
                raise InputError("initial", f"the data is not finite on the edge {edge.name}; check its formula")
            ranges[edge.flux] += a / edge.alpha, b / edge.alpha
        return {flux: shape_of(flux, min(values), max(values)) for flux, values in ranges.items()}

    def _node_values(self, lo: list[float], hi: list[float]) -> list[float]:
        case, mesh = self.case, self.mesh
        firsts, lasts = self.u[mesh.first_cells].tolist(), self.u[mesh.last_cells].tolist()
        arms: list[list[Arm]] = [[] for _ in case.vertices]
        masses = [0.0] * len(arms)
        for k, edge in enumerate(case.edges):
            for incoming, node, trace in ((False, mesh.tails[k], firsts[k]), (True, mesh.heads[k], lasts[k])):
                if node < len(arms):
                    scale = self.scales[k][incoming]
                    arms[node].append(Arm(edge, self.shapes[edge.flux], incoming, scale, trace, lo[k], hi[k]))
                    masses[node] += trace * mesh.dx[k] / 2
        values = []
        for i, name in enumerate(case.vertices):
            value = case.vertex_values[name] if name in case.vertex_values else balanced_value(arms[i])
            values.append(masses[i] / self.volumes[i] if value is None else value)
        return values + [firsts[k] if inward > 0 else lasts[k] for k, _, inward in mesh.open_ends]
