"""Expressions as programs for a small vector machine, so that a new formula needs no compiler.

An instruction is a row (operation, a, b, c). Instruction i writes register i + 1, and register 0
holds the variable. A register is a run of numbers, which spreads the cost of decoding thin.
"""

import functools
from typing import Any

import numpy as np

from netstudy.model.algebra import OPERATIONS, Tree
from netstudy.solver.jit import as_index, helper

RUN = 256

_CODES = {name: code for code, name in enumerate(["constant", "copy", *OPERATIONS])}
CONSTANT, COPY, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER = map(_CODES.get, ["constant", "copy", *"+-*/^"])
LESS, AT_MOST, EQUAL, UNEQUAL, AND, OR = map(_CODES.get, ["<", "<=", "==", "!=", "and", "or"])
WHERE, MIN, MAX, MOD, ABS, SIGN, FLOOR = map(_CODES.get, ["where", "min", "max", "mod", "abs", "sign", "floor"])
SQRT, EXP, LOG, SIN, COS, TAN, ATAN = map(_CODES.get, ["sqrt", "exp", "log", "sin", "cos", "tan", "atan"])

INSTRUCTION = np.dtype([("operation", "i4"), ("a", "i4"), ("b", "i4"), ("c", "i4"), ("constant", "f8")])
Instruction = tuple[int, int, int, int, float]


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
        return emit(node[0], *map(visit, node[1:]))

    result = visit(tree)
    if result != len(registers) or not registers:
        emit("copy", result)
    return tuple(registers)


@helper
def execute(code: Any, start: int, stop: int, registers: Any, count: int) -> int:
    """Run `code[start:stop]` on the first `count` numbers of register 0, and say which has the result."""
    for line in range(start, stop):
        step = code[line]
        operation, out = step.operation, registers[line - start + 1]
        a, b, c = registers[step.a], registers[step.b], registers[step.c]
        if operation == CONSTANT:
            constant = step.constant
            for i in range(count):
                out[i] = constant
        elif operation == ADD:
            for i in range(count):
                out[i] = a[i] + b[i]
        elif operation == SUBTRACT:
            for i in range(count):
                out[i] = a[i] - b[i]
        elif operation == MULTIPLY:
            for i in range(count):
                out[i] = a[i] * b[i]
        elif operation == DIVIDE:
            for i in range(count):
                out[i] = a[i] / b[i]
        elif operation == MIN:
            for i in range(count):
                out[i] = np.minimum(a[i], b[i])
        elif operation == MAX:
            for i in range(count):
                out[i] = np.maximum(a[i], b[i])
        elif operation == WHERE:
            for i in range(count):
                yes, no = b[i], c[i]
                out[i] = yes if a[i] != 0 else no
        elif operation == LESS:
            for i in range(count):
                out[i] = a[i] < b[i]
        elif operation == ABS:
            for i in range(count):
                out[i] = abs(a[i])
        elif operation == SQRT:
            for i in range(count):
                out[i] = np.sqrt(a[i])
        else:
            for i in range(count):
                out[i] = _one_by_one(operation, a[i], b[i])
    return stop - start


@helper
def _one_by_one(operation: int, a: float, b: float) -> Any:
    """The operations that are rare, or that no vector instruction speeds up."""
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


@helper
def execute_one(code: Any, start: int, stop: int, registers: Any, variable: float) -> Any:
    registers[0, 0] = variable
    return registers[execute(code, start, stop, registers, as_index(1)), 0]
