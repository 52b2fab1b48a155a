"""What to tell a user whose expression has a name that means nothing there."""

from collections.abc import Collection

from netstudy.errors import InputError, unknown
from netstudy.expressions.parser import LINK
from netstudy.expressions.trees import FLUX_CALLS
from netstudy.model.formula import Formula, OpenFormula

BOUNDARIES = (
    'a boundary is "neumann" (u_x = 0), "initial", or a value of u: a number, an expression in t, or a table. '
    'For an end that lets nothing through, give the edge a vertex of its own there, as in to = "wall"; '
    "for a periodic edge, give from and to the same vertex"
)
_SERIES = "{ breaks = [...], values = [...] }, whose values may be expressions"
_HOMES = {"u": "the flux", "x": "the initial data", "t": "the boundary data"}
_WITH_LINKS = "an edge's own keys, its initial data, [exact], its priority and what a measure integrates"
_ALSO = {"u": ", sources and measures", "x": ", [exact], sources and measures"}
_ALSO["t"] = f", gates, turns, priorities{_ALSO['x']}"
_CUT = "cut the edge in two at a vertex, and give each part its own"


def unknown_name(formula: Formula, name: str, known: Collection[str], can_be_given: bool) -> InputError:
    """`can_be_given` says that the caller takes values as keywords."""
    if isinstance(formula, OpenFormula):
        variables = [word for word in formula.offered if word not in FLUX_CALLS]
        if name in ("u", "x", "t"):
            return InputError(formula.key, f"it cannot depend on {name}; write it in {', '.join(variables)}")
        known = [*known, *variables]
    if name.startswith(LINK):
        return InputError(formula.key, f"{name} differs from link to link, so it can stand only in {_WITH_LINKS}")
    if name in ("u", "x", "t"):
        return InputError(formula.key, f"it cannot depend on {name}; {_instead(formula, name)}")
    if formula.key.endswith(".boundary.values") and name in ("neumann", "initial"):
        return InputError(formula.key, f'"{name}" can only stand for the whole run; give a value of u here')
    is_boundary = formula.key.endswith(".boundary")
    problem = unknown("name", name, [*known, *filter(None, [formula.variable]), *("neumann", "initial") * is_boundary])
    if is_boundary and formula.names.isdisjoint(known) and "did you mean" not in problem:
        problem = f"{problem.partition('; ')[0]}; {BOUNDARIES}"
        can_be_given &= len(formula.names) == 1  # "zero-flux" is no difference of two parameters
    return InputError(formula.key, problem + (f" (or give it a value, as in {name}=1)" if can_be_given else ""))


def _instead(formula: Formula, name: str) -> str:
    """What to write in place of a formula that cannot depend on the variable `name`."""
    if formula.key.startswith("parameters."):
        in_pieces = "" if name == "u" else f", or give that as {_SERIES}"
        return f"a parameter is one number, so write this part into {_HOMES[name]}{in_pieces}"
    if formula.key.endswith(".breaks") or ".vertices." in formula.key:
        return "write a number, or an expression in parameters"
    if formula.key.startswith("initial"):
        return "write the values at t = 0, in x"
    if formula.key.startswith("exact"):
        return "write the solution in x and t"
    if name == "x" and formula.key.endswith((".alpha", ".speed", "flux")):
        return f"where it changes, {_CUT}"
    if name == "t" and formula.key.endswith((".alpha", ".speed", "flux")):
        return "to lower its capacity for a while, give the edge a gate"
    if name == "u" and formula.key.endswith((".alpha", ".speed")):
        return "put that into the edge's flux"
    return f"only {_HOMES[name]}{_ALSO[name]} can, so remove it"
