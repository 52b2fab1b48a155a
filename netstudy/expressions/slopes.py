"""Bounds on the derivative of an operation, and the narrower bounds on its values that follow from them."""

from collections.abc import Sequence

import numpy as np

from netstudy.expressions.intervals import Range, bounds_of, chosen, exactly, hull
from netstudy.expressions.trees import Floats, Tree, derivative

_CHAIN_RULES: dict[str, Tree] = {
    "*": ("+", ("*", "da", "b"), ("*", "a", "db")),
    "/": ("/", ("-", "da", ("*", "result", "db")), "b"),
    "^": ("*", "result", ("+", ("*", "db", ("log", "a")), ("/", ("*", "b", "da"), "a"))),
    "mod": ("-", "da", ("*", "db", ("floor", ("/", "a", "b")))),
}


def slopes_of(operation: str, values: Sequence[Range], slopes: Sequence[Range], result: Range) -> Range:
    """From the operands' `values` and `slopes`, where the operation does not switch."""
    if operation == "where":
        return bounds_of("where", values[0], *slopes[1:])
    if operation in ("+", "-"):
        return bounds_of(operation, *slopes)
    names = {"a": values[0], "b": values[-1], "da": slopes[0], "db": slopes[-1], "result": result}
    if len(values) == 1 or (operation == "^" and values[-1].is_number):
        outer = derivative((operation, "a") if len(values) == 1 else ("^", "a", values[-1].lo))
        return _bounded(("*", outer, "da"), names)
    return _bounded(_CHAIN_RULES.get(operation, 0.0), names)


def _bounded(tree: Tree, names: dict[str, Range]) -> Range:
    if isinstance(tree, tuple):
        return bounds_of(tree[0], *[_bounded(operand, names) for operand in tree[1:]])
    return names[tree] if isinstance(tree, str) else exactly(tree)


def narrowed(values: Range, slopes: Range, ends: Floats, over: Range) -> Range:
    """By the mean value theorem, from the values at both `ends` of the intervals `over`."""
    first, last = ends
    width = over.hi - over.lo
    fall, rise = np.minimum(slopes.lo, 0) * width, np.maximum(slopes.hi, 0) * width
    reach = Range(np.maximum(first + fall, last - rise), np.minimum(first + rise, last - fall))
    reach = hull(reach, Range(np.minimum(first, last), np.maximum(first, last)))
    common = Range(np.fmax(values.lo, reach.lo), np.fmin(values.hi, reach.hi))
    return chosen(np.isfinite(rise - fall + first + last), common, values)
