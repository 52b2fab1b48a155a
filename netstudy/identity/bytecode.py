"""Loaded code as steps, without what depends on comments, docstrings or the text around it."""

import bisect
import dis
import functools
import sys
import types
from collections.abc import Iterator
from typing import Any, NamedTuple

from netstudy.base.digest import digest

# A call of `np.sin` is compiled in one way if `np` is imported in the same file or cell, and in another if not.
_IDLE = {"NOP", "EXTENDED_ARG", "PUSH_NULL", "RESUME", "NOT_TAKEN"}
_SPELLINGS = {"LOAD_METHOD": "LOAD_ATTR"}
_PAIRS = {
    "LOAD_FAST_LOAD_FAST": ("LOAD_FAST", "LOAD_FAST"),
    "LOAD_FAST_BORROW_LOAD_FAST_BORROW": ("LOAD_FAST", "LOAD_FAST"),
    "STORE_FAST_LOAD_FAST": ("STORE_FAST", "LOAD_FAST"),
    "STORE_FAST_STORE_FAST": ("STORE_FAST", "STORE_FAST"),
}
_CLASS_NOTES = ("__doc__", "__qualname__", "__firstlineno__")
_SIGNATURE_FLAGS = 0x4 | 0x8 | 0x20 | 0x80 | 0x200  # *arguments, **keywords, generators and coroutines


class Step(NamedTuple):
    operation: str
    argument: Any
    offset: int
    jumps: bool = False


def steps_of(code: types.CodeType) -> list[Step]:
    steps: list[Step] = []
    for step in _instructions(code):
        if step.operation == "STORE_NAME" and step.argument in _CLASS_NOTES and steps[-1].operation.startswith("LOAD_"):
            steps.pop()
        else:
            steps.append(step)
    return steps


def _instructions(code: types.CodeType) -> Iterator[Step]:
    for found in dis.get_instructions(code):
        if found.opname in _PAIRS:
            for operation, name in zip(_PAIRS[found.opname], found.argval, strict=True):
                yield Step(operation, name, found.offset)
        elif found.opname not in _IDLE:
            # Python 3.11 does not look up the names of keyword arguments.
            argument = code.co_consts[found.arg or 0] if found.opcode in dis.hasconst else found.argval
            yield Step(_SPELLINGS.get(found.opname, found.opname), argument, found.offset, found.opcode in dis.hasjrel)


def nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    """The code, and that of the functions, classes and comprehensions in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested_code(constant)


@functools.lru_cache(maxsize=4096)
def bytecode_digest(code: types.CodeType) -> str:
    steps = steps_of(code)
    position = functools.partial(bisect.bisect_left, [step.offset for step in steps])
    handlers = {}
    for entry in dis.Bytecode(code).exception_entries:  # type: ignore[attr-defined]
        for index in range(position(entry.start), position(entry.end)):
            handlers[index] = position(entry.target), entry.depth, entry.lasti
    lines = [
        (step.operation, position(step.argument) if step.jumps else _constant(step.argument), handlers.get(index))
        for index, step in enumerate(steps)
    ]
    flags = code.co_flags & _SIGNATURE_FLAGS
    named = code.co_argcount + code.co_kwonlyargcount + (flags & 0xC).bit_count()
    signature = code.co_varnames[:named], code.co_posonlyargcount, code.co_argcount, flags
    return digest(repr((sys.version_info[:2], signature, lines)))


def _constant(value: object) -> str:
    if isinstance(value, types.CodeType):
        return f"code {bytecode_digest(value)}"
    if isinstance(value, tuple):
        return f"({', '.join(map(_constant, value))})"
    if isinstance(value, frozenset):
        return f"{{{', '.join(sorted(map(_constant, value)))}}}"
    return hex(value) if type(value) is int else repr(value)
