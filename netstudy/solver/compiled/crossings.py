"""The kernel's calls of the junctions' rules."""

from llvmlite import ir

from netstudy.expressions.trees import Floats
from netstudy.expressions.vectors import DOUBLE
from netstudy.solver.compiled.lanes import address, caller
from netstudy.solver.compiled.records import Work
from netstudy.solver.compiled.rows import NUMBERS, Signature
from netstudy.solver.half_cells import SHORT
from netstudy.solver.jit import merged

# It takes its `RuleCall` in place of numbers.
RULE = Signature(
    "rule", ir.VoidType(), {**dict.fromkeys(("ends", "kept", "inflows"), NUMBERS), "t": DOUBLE, "dt": DOUBLE}
)
_apply_rule = caller(RULE)


@merged
def apply_rules(work: Work, at_ends: Floats, dt: float) -> None:
    """Set the inflows of their nodes, and what they would keep after this step."""
    calls, kept, next_kept = work.crossings
    for i in range(len(kept)):
        next_kept[i] = kept[i]
    for r in range(len(calls)):
        places = (address(at_ends, 0), address(next_kept, calls[r].first_kept), address(work.nodes.outer, 0))
        _apply_rule(calls[r].code, address(calls, r), (places[0], places[1], places[2], work.clock[0].t, dt))
        if not calls[r].is_known:
            work.clock[0].lacking = 1


@merged
def keep(work: Work, only_values: bool) -> None:
    calls, kept, next_kept = work.crossings
    for r in range(len(calls)):
        for i in range(calls[r].first_kept, calls[r].last_kept if calls[r].has_value or not only_values else 0):
            kept[i] = next_kept[i]


@merged
def fit_values(work: Work, at_ends: Floats, last_step: float) -> None:
    """At the end, the vertices' values are to fit the last state."""
    apply_rules(work, at_ends, SHORT * last_step)
    if not work.clock[0].lacking:
        keep(work, True)
