"""One solved case, as the user and the user's measures get it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from netstudy.base.display import html_table
from netstudy.expressions.trees import Floats
from netstudy.model.case import Case
from netstudy.solver.mesh import Mesh

# These also come by time. A problem with no offered flow lacks the last.
BY_EDGE = ("edge_mass", "throughput", "waiting")


@dataclass(frozen=True, repr=False, eq=False)
class Solution:
    """One solved case. The numbers are those of a store, at t_end, with dicts by edge or by vertex.

    `u[edge]` holds the cells at t_end, centred on `x[edge]` and `widths[edge]` wide.
    `history[edge]` has a row of them for each of `times`. Your own `measures` are attributes too, and `by_time` has
    them, `edge_mass`, `throughput` and `waiting` at each of `times`.
    """

    times: Floats
    x: Mapping[str, Floats]
    widths: Mapping[str, Floats]
    u: Mapping[str, Floats]
    history: Mapping[str, Floats]
    u_vertex: Mapping[str, float]
    edge_mass: Mapping[str, float]
    throughput: Mapping[str, float]
    steps: int
    dx: float
    mass: float
    mass_defect: float
    total_variation: float
    u_min: float
    u_max: float
    monotone: bool
    physical: bool
    l1_error: float | None = None
    reference_error: float | None = None
    waiting: Mapping[str, float] | None = None
    measures: Mapping[str, float] = field(default_factory=dict)
    by_time: Mapping[str, Any] = field(default_factory=dict)

    def __getattr__(self, name: str) -> float:
        if name not in vars(self).get("measures", ()):
            raise AttributeError(f"'Solution' object has no attribute {name!r}", name=name, obj=self)
        return self.measures[name]

    def __repr__(self) -> str:
        error = "" if self.l1_error is None else f", L1 error {self.l1_error:.3e}"
        return f"<Solution on {len(self.u):,} edge(s), dx = {self.dx:g}, {self.steps:,} steps{error}>"

    def _repr_html_(self) -> str:
        rows = [
            (name, len(u), u.min(), u.max(), self.edge_mass[name], self.throughput[name]) for name, u in self.u.items()
        ]
        return html_table(repr(self)[1:-1], ("edge", "cells", "min", "max", "mass", "throughput"), rows)


def solution_of(
    case: Case,
    mesh: Mesh,
    u: Floats,
    results: Mapping[str, Any],
    by_time: Mapping[str, Floats],
    history: Floats,
    is_shared: bool = True,
) -> Solution:
    """If the arrays are shared with a run that goes on, a measure must not be able to change them."""
    names, own = [edge.name for edge in case.edges], [measure.name for measure in case.measures]
    if is_shared:
        u, history = u.copy(), history.view()
        history.flags.writeable = False
    built_in = {name: value for name, value in results.items() if name in Solution.__dataclass_fields__}
    for key, labels in (("u_vertex", case.vertices), *((key, names) for key in BY_EDGE if key in results)):
        built_in[key] = dict(zip(labels, results[key].tolist(), strict=True))
    by_edge = {key: dict(zip(names, by_time[key].T.copy(), strict=True)) for key in BY_EDGE if key in results}
    return Solution(
        times=np.array(case.times),
        x={name: mesh.centres(k) for k, name in enumerate(names)},
        widths={name: mesh.widths[mesh.span(k)].copy() for k, name in enumerate(names)},
        u={name: u[mesh.span(k)] for k, name in enumerate(names)},
        history={name: history[:, mesh.span(k)] for k, name in enumerate(names)},
        measures={name: results[name] for name in own if name in results},
        by_time=by_edge | {name: by_time[name].copy() for name in own if name in by_time},
        **built_in,
    )
