"""Expressions as programs for a small vector machine, so that a new formula needs no compiler.

An instruction is a row (operation, a, b, c). Instruction i writes register i + 1, and register 0
holds the variable. A register is a run of numbers, which spreads the cost of decoding thin.
"""

import functools
from typing import Any

import numpy as np

from netstudy.expressions.trees import OPERATIONS, Tree
from netstudy.solver.compiled.lanes import (
    WIDTH,
    greater,
    if_less,
    if_unequal,
    lesser,
    load,
    magnitude,
    root,
    spread,
    store,
)
from netstudy.solver.jit import helper, inlined

RUN = 256

_CODES = {name: code for code, name in enumerate(["constant", "copy", *OPERATIONS])}
CONSTANT, COPY, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER = map(_CODES.get, ["constant", "copy", *"+-*/^"])
LESS, AT_MOST, EQUAL, UNEQUAL, AND, OR = map(_CODES.get, ["<", "<=", "==", "!=", "and", "or"])
WHERE, MIN, MAX, MOD, ABS, SIGN, FLOOR = map(_CODES.get, ["where", "min", "max", "mod", "abs", "sign", "floor"])
SQRT, EXP, LOG, SIN, COS, TAN, ATAN = map(_CODES.get, ["sqrt", "exp", "log", "sin", "cos", "tan", "atan"])

INSTRUCTION = np.dtype([("operation", "i4"), ("a", "i4"), ("b", "i4"), ("c", "i4"), ("constant", "f8")])
Instruction = tuple[int, int, int, int, float]
# The instructions of all a case's programs, and the registers one after the other.
Programs = tuple[Any, Any]


@functools.lru_cache(maxsize=256)
def assemble(tree: Tree) -> tuple[Instruction, ...]:
    """The program that leaves `tree` in its last register. Equal subtrees are computed once."""
    registers: dict[Instruction, int] = {}

    def emit(operation: str, *operands: int, constant: float = 0.0) -> int:
        a, b, c = (*operands, 0, 0, 0)[:3]
        return registers.setdefault((_CODES[operation], a, b, c, constant), len(registers) + 1)

    def power(base: int, exponent: int) -> int:
        if exponent == 1:
            return base
        half = power(base, exponent // 2)
        return emit("*", emit("*", half, half), base) if exponent % 2 else emit("*", half, half)

    def visit(node: Tree) -> int:
        if not isinstance(node, tuple):
            return 0 if isinstance(node, str) else emit("constant", constant=node)
        if node[0] == "^" and node[2] in range(1, 9):
            return power(visit(node[1]), int(node[2]))
        if node[0] == "/" and node[2] in (2, 4, 8):  # the same bits, and much faster
            return emit("*", visit(node[1]), visit(1 / node[2]))
        return emit(node[0], *map(visit, node[1:]))

    result = visit(tree)
    if result != len(registers) or not registers:
        emit("copy", result)
    return tuple(registers)


@helper
def execute(programs: Programs, start: int, stop: int, count: int) -> int:
    """Run `code[start:stop]` on the first `count` numbers of register 0. Returns where the result starts."""
    code, r = programs
    for line in range(start, stop):
        step = code[line]
        operation, out = step.operation, (line - start + 1) * RUN
        a, b, c = step.a * RUN, step.b * RUN, step.c * RUN
        if operation == CONSTANT:
            constant = spread(step.constant)
            for i in range(0, count, WIDTH):
                store(r, out + i, constant)
        elif operation == ADD:
            for i in range(0, count, WIDTH):
                store(r, out + i, load(r, a + i) + load(r, b + i))
        elif operation == SUBTRACT:
            for i in range(0, count, WIDTH):
                store(r, out + i, load(r, a + i) - load(r, b + i))
        elif operation == MULTIPLY:
            for i in range(0, count, WIDTH):
                store(r, out + i, load(r, a + i) * load(r, b + i))
        elif operation == DIVIDE:
            for i in range(0, count, WIDTH):
                store(r, out + i, load(r, a + i) / load(r, b + i))
        elif operation in (MIN, MAX, WHERE, LESS, ABS, SQRT):
            for i in range(0, count, WIDTH):
                store(r, out + i, _on_lanes(operation, load(r, a + i), load(r, b + i), load(r, c + i)))
        else:
            for i in range(count):
                r[out + i] = _on_numbers(operation, r[a + i], r[b + i], r[c + i])
    return (stop - start) * RUN


@helper
def execute_one(programs: Programs, start: int, stop: int, variable: float) -> Any:
    code, r = programs
    r[0] = variable
    for line in range(start, stop):
        step = code[line]
        a, b, c = r[step.a], r[step.b], r[step.c]
        r[line - start + 1] = step.constant if step.operation == CONSTANT else _on_numbers(step.operation, a, b, c)
    return r[stop - start]


@inlined
def _on_lanes(operation: int, a: Any, b: Any, c: Any) -> Any:
    if operation == MIN:
        return if_unequal(a, a, a, lesser(a, b))  # NaN on either side is passed on
    if operation == MAX:
        return if_unequal(a, a, a, greater(a, b))
    if operation == WHERE:
        return if_unequal(a, 0.0, b, c)
    if operation == LESS:
        return if_less(a, b, 1.0, 0.0)
    return magnitude(a) if operation == ABS else root(a)


@helper
def _on_numbers(operation: int, a: float, b: float, c: float) -> Any:
    if operation == ADD:
        return a + b
    if operation == SUBTRACT:
        return a - b
    if operation == MULTIPLY:
        return a * b
    if operation == DIVIDE:
        return a / b
    if operation in (MIN, MAX, WHERE, LESS, ABS, SQRT):
        return _on_lanes(operation, a, b, c)
    if operation == POWER:
        return a**b
    if operation == AT_MOST:
        return 1.0 if a <= b else 0.0
    if operation == EQUAL:
        return 1.0 if a == b else 0.0
    if operation == UNEQUAL:
        return 1.0 if a != b else 0.0
    if operation == AND:
        return 1.0 if a != 0 and b != 0 else 0.0
    if operation == OR:
        return 1.0 if a != 0 or b != 0 else 0.0
    if operation == MOD:
        return np.mod(a, b)
    if operation == SIGN:
        return np.sign(a)
    if operation == FLOOR:
        return np.floor(a)
    if operation == EXP:
        return np.exp(a)
    if operation == LOG:
        return np.log(a)
    if operation == SIN:
        return np.sin(a)
    if operation == COS:
        return np.cos(a)
    if operation == TAN:
        return np.tan(a)
    if operation == ATAN:
        return np.arctan(a)
    return a if operation == COPY else np.tanh(a)
