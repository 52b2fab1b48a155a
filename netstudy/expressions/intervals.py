"""Interval arithmetic: from bounds on the operands of an operation to bounds on its result, for many at once.

Nothing is rounded outwards. Rounding is monotone, so the bounds hold for the values that NumPy computes.
Where an operation is defined on part of an interval the bounds are for that part, and where on none they are NaN.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from netstudy.expressions.trees import OPERATIONS, Floats, Tree, chain_rule

# One value for all the intervals, or one for each.
Numbers: TypeAlias = float | Floats
Truths: TypeAlias = bool | np.bool_ | NDArray[np.bool_]


class Range(NamedTuple):
    lo: Numbers
    hi: Numbers

    @property
    def is_number(self) -> bool:
        return self.lo is self.hi

    def holds(self, value: Numbers) -> Truths:
        return (self.lo <= value) & (value <= self.hi)

    def is_zero(self) -> Truths:
        return (self.lo == 0) & (self.hi == 0)


EVERYTHING = Range(-math.inf, math.inf)


def exactly(number: float) -> Range:
    return Range(number, number)


def chosen(condition: Truths, one: Range, other: Range) -> Range:
    return Range(np.where(condition, one.lo, other.lo), np.where(condition, one.hi, other.hi))


def _between(one: Numbers, other: Numbers) -> Range:
    """0 · ∞ is NaN, and is passed over."""
    return Range(np.fmin(one, other), np.fmax(one, other))


def hull(one: Range, other: Range) -> Range:
    return Range(np.fmin(one.lo, other.lo), np.fmax(one.hi, other.hi))


def _product(a: Range, b: Range) -> Range:
    if a.is_number or b.is_number:
        return _between(a.lo * b.lo, a.hi * b.hi)
    return hull(_between(a.lo * b.lo, a.lo * b.hi), _between(a.hi * b.lo, a.hi * b.hi))


def _quotient(a: Range, b: Range) -> Range:
    by_lo = _between(np.divide(a.lo, b.lo), np.divide(a.hi, b.lo))
    if b.is_number:
        return by_lo
    by_hi = _between(np.divide(a.lo, b.hi), np.divide(a.hi, b.hi))
    return chosen(_passes_zero(b), EVERYTHING, hull(by_lo, by_hi))


def _passes_zero(a: Range) -> Truths:
    return a.holds(0) & (a.lo < a.hi)


def magnitude(a: Range) -> Range:
    return Range(np.maximum(np.maximum(a.lo, -a.hi), 0.0), np.maximum(-a.lo, a.hi))


def _not_negative(a: Range) -> Range:
    return Range(np.where(a.hi < 0, a.lo, np.maximum(a.lo, 0.0)), a.hi)


def _power(a: Range, b: Range) -> Range:
    if not b.is_number:
        base = magnitude(a)
        corners = hull(*(_between(np.power(end, b.lo), np.power(end, b.hi)) for end in base))
        # Only a whole exponent, such as floor(x), goes with a negative base.
        signed = Range(-corners.hi, corners.hi)
        return chosen(a.lo >= 0, corners, chosen(b.lo == b.hi, _signed_by(a, b.lo, corners), signed))
    is_even, is_whole = b.lo % 2 == 0, b.lo % 1 == 0
    base = magnitude(a) if is_even else a if is_whole else _not_negative(a)
    ends = _between(np.power(base.lo, b.lo), np.power(base.hi, b.lo))
    return chosen(_passes_zero(a), EVERYTHING, ends) if b.lo < 0 else ends


def _signed_by(base: Range, exponent: Numbers, size: Range) -> Range:
    """A power of this `size`, with the sign that a whole exponent gives it."""
    odd = Range(-size.hi, np.where(base.hi < 0, -size.lo, size.hi))
    return chosen(exponent % 2 == 0, size, odd)


def _remainder(a: Range, b: Range) -> Range:
    first, last = (np.floor(end) for end in _quotient(a, b))
    one, other = np.mod(a.lo, b.lo), np.mod(a.hi, b.lo)
    within = Range(one, other) if b.is_number else bounds_of("-", a, _product(b, Range(first, last)))
    return chosen((first == last) & (within.lo <= within.hi), within, hull(b, exactly(0.0)))


def _wave(function: np.ufunc, crest: float) -> Callable[[Range], Range]:
    """The rule for a sine or cosine, which is 1 at `crest`."""

    def bounds(a: Range) -> Range:
        first, last = (a.lo - crest) / math.tau, (a.hi - crest) / math.tau
        ends = _between(function(a.lo), function(a.hi))
        has_crest, has_trough = np.ceil(first) <= last, np.ceil(first - 0.5) <= last - 0.5
        return Range(np.where(has_trough, -1.0, ends.lo), np.where(has_crest, 1.0, ends.hi))

    return bounds


def _tangent(a: Range) -> Range:
    ends = Range(np.tan(a.lo), np.tan(a.hi))
    return chosen((a.hi - a.lo >= math.pi) | (ends.lo > ends.hi), EVERYTHING, ends)


def _truth(surely: Truths, maybe: Truths) -> Range:
    return Range(np.multiply(surely, 1.0), np.multiply(maybe, 1.0))


def _equality(a: Range, b: Range) -> Range:
    return _truth((a.lo == b.hi) & (a.hi == b.lo), (a.lo <= b.hi) & (b.lo <= a.hi))


def _selection(test: Range, a: Range, b: Range) -> Range:
    return chosen(test.is_zero(), b, chosen(test.holds(0), hull(a, b), a))


_RULES: dict[str, Callable[..., Range]] = {
    "-": lambda a, b: Range(a.lo - b.hi, a.hi - b.lo),
    "*": _product,
    "/": _quotient,
    "^": _power,
    "<": lambda a, b: _truth(a.hi < b.lo, a.lo < b.hi),
    "<=": lambda a, b: _truth(a.hi <= b.lo, a.lo <= b.hi),
    "==": _equality,
    "!=": lambda a, b: bounds_of("-", exactly(1.0), _equality(a, b)),
    "and": lambda a, b: _truth(np.logical_not(a.holds(0) | b.holds(0)), np.logical_not(a.is_zero() | b.is_zero())),
    "or": lambda a, b: _truth(np.logical_not(a.holds(0) & b.holds(0)), np.logical_not(a.is_zero() & b.is_zero())),
    "where": _selection,
    "mod": _remainder,
    "abs": magnitude,
    "sqrt": lambda a: Range(*map(np.sqrt, _not_negative(a))),
    "log": lambda a: Range(*map(np.log, _not_negative(a))),
    "sin": _wave(np.sin, math.pi / 2),
    "cos": _wave(np.cos, 0.0),
    "tan": _tangent,
}


def bounds_of(operation: str, *operands: Range) -> Range:
    """An operation without a rule of its own rises with each operand."""
    if rule := _RULES.get(operation):
        return rule(*operands)
    function = OPERATIONS[operation]
    return Range(function(*[a.lo for a in operands]), function(*[a.hi for a in operands]))


def slopes_of(operation: str, values: Sequence[Range], slopes: Sequence[Range], result: Range) -> Range:
    """Bounds on the derivative, from the operands' `values` and `slopes`, where the operation does not switch."""
    names, derivatives = "abc"[: len(values)], ("da", "db", "dc")[: len(values)]
    tree = ("^", "a", values[1].lo) if operation == "^" and values[1].is_number else (operation, *names)
    known: dict[Tree, Range] = dict(zip((tree, *names, *derivatives), (result, *values, *slopes), strict=True))

    def bounded(part: Any) -> Range:
        if part in known:
            return known[part]
        return bounds_of(part[0], *map(bounded, part[1:])) if isinstance(part, tuple) else exactly(part)

    return bounded(chain_rule(tree, derivatives))


def narrowed(values: Range, slopes: Range, ends: Floats, over: Range) -> Range:
    """By the mean value theorem, from the values at both `ends` of the intervals `over`."""
    first, last = ends
    width = over.hi - over.lo
    fall, rise = np.minimum(slopes.lo, 0) * width, np.maximum(slopes.hi, 0) * width
    reach = Range(np.maximum(first + fall, last - rise), np.minimum(first + rise, last - fall))
    reach = hull(reach, Range(np.minimum(first, last), np.maximum(first, last)))
    common = Range(np.fmax(values.lo, reach.lo), np.fmin(values.hi, reach.hi))
    return chosen(np.isfinite(rise - fall + first + last), common, values)
