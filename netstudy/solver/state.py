"""A case on its mesh as time goes by, starting from the paper's initial values."""

import copy
import math
from operator import truediv
from typing import Any

import numpy as np

from netstudy.errors import InputError, SolverError
from netstudy.expressions.trees import Floats
from netstudy.junctions.junction import KEPT
from netstudy.model.case import Case
from netstudy.model.diagram import diagram_of
from netstudy.model.flux import Flux, jam_density
from netstudy.model.shape import Shape, shape_of
from netstudy.solver.crossings import crossings_of
from netstudy.solver.data import data_of
from netstudy.solver.ends import node_values, scales_of
from netstudy.solver.epochs import LONGEST_EPOCH, epoch_of
from netstudy.solver.half_cells import tips_of
from netstudy.solver.mesh import Tip, mesh_of
from netstudy.solver.sources import CellTerm, cell_terms

# Relative to t_end: a shorter time step is an error, and a shorter remainder is rounding.
SHORTEST_STEP = 1e-13

# A number for each edge. Bounds are per lane: on u / α.
ByEdge = list[float]
ByFlux = dict[Flux, tuple[float, float]]


class State:
    """What both steppers advance.

    `u` holds every cell, and `nodes` the value of each node. An edge's end cell is its `scales` times
    its node's value. `seen_lo` and `seen_hi` bound all that an edge has met, `passed` is the mass that
    crossed its last inner face, and `inflow` what came in at open ends. The rules of `crossings` have `kept`.

    It `is_bounded` if no cell can leave the range of its neighbours, and `is_plain` if the fluxes within the edges are
    the paper's and nothing else acts on the cells. A case that is not plain has more: `traces` by node, which left its
    half cell last; `ledgers` by cell, of what the sources and each accumulated measure have added; and the `last_step`.
    """

    def __init__(self, case: Case) -> None:
        self.case, self.mesh = case, mesh_of(case)
        mesh, edges = self.mesh, case.edges
        self.alphas = [edge.alpha for edge in edges]
        self._edges_with: dict[Flux, list[int]] = {}
        for k, edge in enumerate(edges):
            self._edges_with.setdefault(edge.flux, []).append(k)
        self.t, self.steps, self.inflow = 0.0, 0, 0.0
        self.passed = np.zeros(len(edges))
        self.scales = scales_of(case)
        self.volumes = [0.0] * mesh.nodes
        for tail, head, dx, scale in zip(mesh.tails, mesh.heads, mesh.dx, self.scales, strict=True):
            self.volumes[tail] += scale * dx / 2
            self.volumes[head] += scale * dx / 2

        data = data_of(case, mesh)
        self.u, self.ghosts = data.u.copy(), data.ghosts
        self.boundary_lo, self.boundary_hi = self._per_lane(data.beyond_lo), self._per_lane(data.beyond_hi)
        lo, hi = self._per_lane(data.lo), self._per_lane(data.hi)
        metered = [k for k, edge in enumerate(edges) if edge.gate or edge.offered]
        for k in metered:  # an offered flow may fill its edge up to the critical density
            if edges[k].offered and (diagram := diagram_of(edges[k].flux)) and diagram.critical < math.inf:
                hi[k], self.boundary_hi[k] = max(hi[k], diagram.critical), max(self.boundary_hi[k], diagram.critical)
        self.data_lo, self.data_hi = min(lo), max(hi)
        self.shapes = self._survey(lo, hi)
        self.nodes = np.array(node_values(case, mesh, data, self.scales, self.shapes, lo, hi))
        self.mirror_nodes()
        if case.vertex_values:
            self._count_stated_values_as_data()
        self.seen_lo, self.seen_hi = self.ranges()
        for flux, seen in self.by_flux(self.seen_lo, self.seen_hi).items():
            self.cover(flux, *seen)
        self.crossings = crossings_of(case, mesh) if metered or any(mesh.is_ruled) else []
        self.kept = np.zeros(KEPT * len(self.crossings))
        for i, crossing in enumerate(self.crossings):
            if crossing.junction.has_value:  # where its search begins
                self.kept[KEPT * i] = self.u[mesh.cell_of(crossing.ends[0])]
        self.has_source, self.epoch = case.has_source, LONGEST_EPOCH
        self.is_bounded = not (self.has_source or case.scheme.written)
        has_terms = self.has_source or "accumulated" in [measure.kind for measure in case.measures]
        self.is_plain = not (has_terms or case.scheme.needs_dt)
        if not self.is_plain:
            self.set_up_for_more()

    def set_up_for_more(self) -> None:
        case, mesh = self.case, self.mesh
        self.epoch = epoch_of(case)
        self.terms: list[CellTerm] = list(cell_terms(case, mesh))
        self.tips: list[Tip] = tips_of(case, mesh, self.crossings)
        self.has_timed_source = any(term.is_source and term.in_t for term in self.terms)
        self.ledgers = np.zeros((self.terms[-1].ledger + 1 if self.terms else 0, mesh.cells))
        # With a source, the steps must shrink with the cells even where nothing moves.
        self.longest_step = case.t_end / int(np.diff(mesh.starts).max()) if case.has_source else math.inf
        self.last_step, self.traces = math.inf, np.zeros(mesh.nodes)
        for tip in (tip for tip in self.tips if tip.has_slope):
            edge = case.edges[tip.edge]
            trace = edge.initial.end_value(edge.length, at_head=tip.inward < 0)
            self.traces[tip.node] = trace if math.isfinite(trace) else self.nodes[tip.node] * self.scales[tip.edge]

    def copy(self) -> "State":
        """The steppers change only `u` in place."""
        other = copy.copy(self)
        other.u, other.shapes = self.u.copy(), dict(self.shapes)
        return other

    def sourced(self, cells: Any) -> Floats | float:
        """What the sources have added to u in these cells."""
        return self.ledgers[0, cells] if self.has_source else 0.0

    def ranges(self, u: Floats | None = None) -> tuple[ByEdge, ByEdge]:
        """Each edge's least and greatest value per lane, its boundary data included."""
        firsts, u = self.mesh.first_cells, self.u if u is None else u
        lo = map(truediv, np.minimum.reduceat(u, firsts).tolist(), self.alphas)
        hi = map(truediv, np.maximum.reduceat(u, firsts).tolist(), self.alphas)
        return list(map(min, lo, self.boundary_lo)), list(map(max, hi, self.boundary_hi))

    def _per_lane(self, values: ByEdge) -> ByEdge:
        return list(map(truediv, values, self.alphas))

    def by_flux(self, lo: ByEdge, hi: ByEdge) -> ByFlux:
        """The range of all the edges that have each flux."""
        if len(self._edges_with) == 1:
            return {self.case.edges[0].flux: (min(lo), max(hi))}
        return {flux: (min(lo[k] for k in own), max(hi[k] for k in own)) for flux, own in self._edges_with.items()}

    def mirror_nodes(self, u: Floats | None = None, values: Floats | None = None) -> None:
        mesh, u, nodes = self.mesh, self.u if u is None else u, (self.nodes if values is None else values).tolist()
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

    def stalled(self, lo: ByEdge, hi: ByEdge) -> SolverError:
        if not np.isfinite(self.u).all():
            return self.not_finite(self.u, self.t)
        k = int(np.argmax(self.paces(lo, hi)))
        edge = self.case.edges[k]
        for value in (v for v in (lo[k], hi[k]) if np.isnan(edge.flux.sample(np.array([v]))).all()):
            return SolverError(
                f"the flux of the edge {edge.name} has no value at u = {edge.alpha * value:g}, which is met by t = "
                f"{self.t:g}; check the data, or continue the flux there with where(...){self._other_causes()}"
            )
        return SolverError(
            f"the time step vanishes at t = {self.t:g}: waves are fastest on the edge {edge.name}, where u is in "
            f"[{edge.alpha * lo[k]:g}, {edge.alpha * hi[k]:g}]; the flux must be continuous with a bounded slope on "
            f"all the values that the solution takes{self._other_causes()}"
        )

    def not_finite(self, u: Floats, t: float) -> SolverError:
        edge = self.case.edges[int(np.searchsorted(self.mesh.last_cells, np.argmin(np.isfinite(u))))]
        return SolverError(
            f"the solution is not finite on the edge {edge.name} by t = {t:g}; "
            f"check that its flux and boundary data are defined for the values met{self._other_causes()}"
        )

    def _other_causes(self) -> str:
        source = ". The source, too, must be finite and continuous in u, and must not make u blow up"
        scheme = ". A scheme of your own may be unstable, or overshoot to where the flux has no value"
        return source * self.has_source + scheme * bool(self.case.scheme.written)

    def _count_stated_values_as_data(self) -> None:
        for name, ends, is_ruled in zip(self.case.vertices, self.mesh.arms, self.mesh.is_ruled, strict=True):
            for end in ends if name in self.case.vertex_values and not is_ruled else ():
                value = self.u.item(self.mesh.cell_of(end)) / self.case.edges[end.edge].alpha
                self.data_lo, self.data_hi = min(self.data_lo, value), max(self.data_hi, value)

    def _survey(self, lo: ByEdge, hi: ByEdge) -> dict[Flux, Shape]:
        if not math.isfinite(sum(hi) - sum(lo)):
            edge = self.case.edges[int(np.argmin(np.isfinite(np.subtract(hi, lo))))]
            raise InputError("initial", f"the data is not finite on the edge {edge.name}; check its formula")
        size = max(-self.data_lo, self.data_hi)
        return {flux: shape_of(flux, *bounds, size) for flux, bounds in self.by_flux(lo, hi).items()}
