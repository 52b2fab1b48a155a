"""What an expression may be doing on each of many intervals, judged from bounds on its parts."""

import functools
import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from netstudy.expressions.intervals import (
    EVERYTHING,
    Numbers,
    Range,
    Truths,
    bounds_of,
    chosen,
    exactly,
    hull,
    magnitude,
    narrowed,
    slopes_of,
)
from netstudy.expressions.trees import COMPARISONS, OPERATIONS, TESTS, Floats, Tree, quadratic_coefficients, subtrees

# The findings, as bits. SWITCHES: it may jump, bend or end. BLURRED: it does so, and rounding hides just where.
# WILD: it may swing, peak or step so sharply that a few samples would not see it.
SWITCHES, BLURRED, BLURRED_JUMP, WILD = 1, 2, 4, 8
Findings: TypeAlias = int | np.integer | NDArray[np.integer]

ROUNDING = 2.0**-51
_MOST_RADIANS = 16
_HIGHEST_MILD_POWER = 16


class _Part(NamedTuple):
    """A subtree on the intervals. `size` is that of the numbers whose rounding it has inherited.

    Only where the variable occurs twice are plain bounds too wide. There `slopes` and `ends` narrow them.
    """

    values: Range
    size: Numbers
    findings: Findings = 0
    slopes: Range = exactly(0.0)
    ends: Any = None


def is_plain(tree: Tree) -> bool:
    """Whether it is a polynomial with nothing to find."""
    return all(_is_arithmetic(node) for node in subtrees(tree))


def _is_arithmetic(node: tuple[Any, ...]) -> bool:
    if node[0] == "^":
        return isinstance(node[2], float) and node[2] in range(_HIGHEST_MILD_POWER + 1)
    return node[0] in ("+", "-", "*") or (node[0] == "/" and isinstance(node[2], float))


def straight_switches(tree: Tree) -> list[float]:
    """Where the parts that are straight lines switch. Most switches are such, and so need no search."""
    parts = (_deciding_part(node) for node in subtrees(tree) if not _is_arithmetic(node))
    polynomials = filter(None, map(quadratic_coefficients, parts))
    return [-constant / slope for constant, slope, square in polynomials if slope and not square]


def _deciding_part(node: tuple[Any, ...]) -> Tree:
    """What passes 0 where the operation switches."""
    if node[0] in (*COMPARISONS, "min", "max"):
        return ("-", *node[1:])
    operand: Tree = node[-1] if node[0] == "/" else node[1]
    return operand


def _occurrences(tree: Tree) -> int:
    return sum(map(_occurrences, tree[1:])) if isinstance(tree, tuple) else isinstance(tree, str)


def _needs_slopes(tree: Tree) -> bool:
    """Whether something that may switch or swing has the variable in it twice."""
    if not isinstance(tree, tuple):
        return False
    if _is_arithmetic(tree) or tree[0] in ("where", "and", "or"):
        return any(map(_needs_slopes, tree[1:]))
    return _occurrences(tree) > 1


class Scanner:
    def __init__(self, tree: Tree) -> None:
        self.tree, self.with_slopes = tree, _needs_slopes(tree)

    @np.errstate(all="ignore")
    def findings(self, starts: Floats, stops: Floats) -> NDArray[np.int_]:
        ends = np.array([starts, stops]) if self.with_slopes else None
        variable = _Part(Range(starts, stops), magnitude(Range(starts, stops)).lo, 0, exactly(1.0), ends)
        return _Scan(variable).part(self.tree).findings | np.zeros(np.shape(starts), dtype=int)


class _Scan:
    def __init__(self, variable: _Part) -> None:
        self.variable = variable

    def part(self, tree: Tree) -> _Part:
        if not isinstance(tree, tuple):
            return self.variable if isinstance(tree, str) else _Part(exactly(tree), abs(tree), ends=tree)
        operation, operands = tree[0], [self.part(operand) for operand in tree[1:]]
        if operation in (*COMPARISONS, "min", "max"):
            gap = self.combined("-", *operands)
            return self._compared(operation, operands, gap)
        own = self._switches(tree, operands) | _wildness(tree, [operand.values for operand in operands]) * WILD
        return self.combined(operation, *operands, own=own)

    def combined(self, operation: str, *operands: _Part, own: Findings = 0) -> _Part:
        """The result of an operation that has the findings `own` besides those of its operands."""
        given = [operand.values for operand in operands]
        values = bounds_of(operation, *given)
        findings, size = own | _inherited(operation, operands), _size(operation, operands, values)
        if self.variable.ends is None:
            return _Part(values, size, findings)
        ends = OPERATIONS[operation](*[operand.ends for operand in operands])
        slopes = slopes_of(operation, given, [operand.slopes for operand in operands], values)
        if operation == "-":
            values, slopes = (chosen(_are_one(*operands), exactly(0.0), bounds) for bounds in (values, slopes))
        if operation != "abs":
            slopes = chosen((own & ~WILD) != 0, EVERYTHING, slopes)
        return _Part(narrowed(values, slopes, ends, self.variable.values), size, findings, slopes, ends)

    def _compared(self, operation: str, operands: list[_Part], gap: _Part) -> _Part:
        """A comparison, a minimum or a maximum. The `gap` between its operands decides it."""
        a, b = operands
        own = _crossing(gap, 0.0, jumps=operation in COMPARISONS)
        ends = None if self.variable.ends is None else OPERATIONS[operation](a.ends, b.ends)
        if operation in COMPARISONS:
            values = bounds_of(operation, gap.values, exactly(0.0))
            slopes = exactly(0.0) if ends is None else chosen(values.lo < values.hi, EVERYTHING, exactly(0.0))
            return _Part(values, 0.0, own | (a.findings | b.findings) & ~WILD, slopes, ends)
        is_less, is_greater = gap.values.hi < 0, gap.values.lo > 0
        a_only, b_only = (is_less, is_greater) if operation == "min" else (is_greater, is_less)
        findings = own | _unless(b_only, a.findings) | _unless(a_only, b.findings)
        slopes = chosen(a_only, a.slopes, chosen(b_only, b.slopes, hull(a.slopes, b.slopes)))
        return _Part(bounds_of(operation, a.values, b.values), np.maximum(a.size, b.size), findings, slopes, ends)

    def _switches(self, tree: tuple[Any, ...], operands: list[_Part]) -> Findings:
        operation, a, b = tree[0], operands[0], operands[-1]
        if operation in ("where", "and", "or"):
            tested = zip(tree[1:2] if operation == "where" else tree[1:], operands, strict=False)
            found: Findings = 0
            for test, part in tested:
                if isinstance(test, tuple) and test[0] in TESTS:  # it reports its own switches
                    found = found | np.where(part.values.lo < part.values.hi, BLURRED_JUMP, 0)
                else:
                    found = found | _crossing(part, 0.0, jumps=True)
            return found
        if operation in ("floor", "mod", "tan"):
            half_turns = _Part(Range(*(end / math.pi - 0.5 for end in a.values)), a.size, a.findings)
            count = {"floor": a, "tan": half_turns}.get(operation) or self.combined("/", a, b)
            return _crossing(count, np.rint((count.values.lo + count.values.hi) / 2), jumps=True)
        if operation in ("abs", "sign", "sqrt", "log", "^", "/") and not _is_arithmetic(tree):
            return _crossing(b if operation == "/" else a, 0.0, jumps=operation == "sign")
        return 0


def _are_one(a: _Part, b: _Part) -> Truths:
    """Two smooth parts that agree in all their bounds to the last bit, as s and max(s, 0) may, are the same."""
    pairs = zip((*a.values, *a.slopes), (*b.values, *b.slopes), strict=True)
    same = functools.reduce(np.logical_and, [one - other == 0 for one, other in pairs])
    have_same_ends = np.all(np.atleast_1d(a.ends == b.ends), axis=0)
    return np.asarray(same & have_same_ends & (a.findings | b.findings == 0))


def _crossing(part: _Part, level: Numbers, jumps: bool) -> Findings:
    """The findings for an operation that switches where `part` passes `level`."""
    (lo, hi), noise = part.values, ROUNDING * part.size
    passes = (lo < hi) & ((level != level) | (lo - noise <= level) & (level <= hi + noise))
    blurred = (hi - lo <= noise) | (part.findings & BLURRED_JUMP != 0) & (part.findings & SWITCHES == 0)
    return np.where(passes, np.where(blurred, BLURRED_JUMP if jumps else BLURRED, SWITCHES), 0)


def _wildness(tree: tuple[Any, ...], operands: list[Range]) -> Truths:
    """Where the operation itself may swing, peak or step between a few samples."""
    operation, a, b = tree[0], operands[0], operands[-1]
    if operation in ("sin", "cos"):
        return a.hi - a.lo > _MOST_RADIANS
    if operation in ("exp", "tanh"):
        return _outruns(a, saturation=745 if operation == "exp" else 20)
    if operation == "atan":
        return _outruns(a, saturation=1e16)
    if _is_arithmetic(tree) or operation not in ("/", "^", "sqrt", "log", "tan"):
        return False
    if operation == "^" and not (b.is_number and np.abs(b.lo) <= _HIGHEST_MILD_POWER):
        return _outruns(bounds_of("*", b, bounds_of("log", magnitude(a))), saturation=745)
    is_root = operation == "sqrt" or (operation == "^" and b.lo > 0)
    if is_root and (line := quadratic_coefficients(tree[1])) and not line[2]:
        return False
    least, greatest = magnitude(bounds_of("cos", a) if operation == "tan" else b if operation == "/" else a)
    return greatest > 8 * least


def _outruns(argument: Range, saturation: float) -> Truths:
    """Whether it changes much, for its distance from 0. Beyond `saturation` the function no longer follows it."""
    distance = magnitude(argument).lo
    return (argument.hi - argument.lo > 8 + distance / 2) & (distance < saturation)


def _inherited(operation: str, operands: tuple[_Part, ...]) -> Findings:
    """The operands' findings, except where they cannot show in the result."""
    a, b = operands[0], operands[-1]
    if operation == "where":
        taken = _unless(a.values.is_zero(), operands[1].findings)
        return a.findings | taken | _unless(np.logical_not(a.values.holds(0)), b.findings)
    if operation in ("*", "and") and not (a.values.is_number or b.values.is_number):
        return _unless(b.values.is_zero(), a.findings) | _unless(a.values.is_zero(), b.findings)
    return a.findings | b.findings


def _unless(hidden: Truths, findings: Findings) -> Findings:
    return np.where(hidden, 0, findings)


def _size(operation: str, operands: tuple[_Part, ...], values: Range) -> Any:
    """The size of the numbers whose rounding the result inherits."""
    a, b = operands[0], operands[-1]
    if operation in ("+", "-"):
        return a.size + b.size
    if operation in ("*", "/") and (b.values.is_number or (operation == "*" and a.values.is_number)):
        return OPERATIONS[operation](a.size, b.size)
    return a.size if operation in ("abs", "mod") else magnitude(values).lo
