"""Trees to machine code. Only the operations of a tree can come out of it, so a study file still runs no code."""

import functools
import threading
from collections.abc import Mapping
from typing import NamedTuple

from llvmlite import binding as llvm
from llvmlite import ir

from netstudy.expressions.trees import TESTS, Tree
from netstudy.expressions.vectors import Vectors

_INSTRUCTIONS = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor"}
_MAY_GIVE_NAN = ("/", "^", "fractional power", "mod", "sqrt", "log")
_llvm_in_use = threading.Lock()


class Template(NamedTuple):
    """A tree whose numbers are the names #0, #1, ..., so that one piece of code serves all their values."""

    tree: Tree
    numbers: tuple[float, ...]


@functools.lru_cache(maxsize=1024)
def template_of(tree: Tree) -> Template:
    numbers: list[float] = []
    seen: dict[Tree, Tree] = {}

    def lifted(node: Tree) -> Tree:
        match node:
            case str():
                return node
            case float():
                numbers.append(node)
                return f"#{len(numbers) - 1}"
            case _ if node in seen:
                pass
            case ("^", base, float(power)) if power.is_integer() and abs(power) <= 64:
                seen[node] = ("whole power", lifted(base), power)
            case ("^", base, float(power)) if not power.is_integer():
                seen[node] = ("fractional power", lifted(base), lifted(power))
            case ("/", dividend, float(divisor)) if 1e-300 < abs(divisor) < 1e300:
                seen[node] = ("*", lifted(dividend), lifted(1 / divisor))
            case _:
                seen[node] = (node[0], *map(lifted, node[1:]))
        return seen[node]

    return Template(lifted(tree), tuple(numbers))


class Emitter:
    """Writes the instructions of trees, given the vectors of their names. Equal subtrees are computed once."""

    def __init__(self, vectors: Vectors, known: Mapping[Tree, ir.Value]) -> None:
        self.vectors, self.known = vectors, dict(known)

    def value(self, tree: Tree) -> ir.Value:
        if tree not in self.known:
            self.known[tree] = self._operation(tree) if isinstance(tree, tuple) else self.vectors.number(float(tree))
        return self.known[tree]

    def _test(self, tree: Tree) -> ir.Value:
        v = self.vectors
        if not isinstance(tree, tuple) or tree[0] not in TESTS or tree in self.known:
            return v.fcmp_unordered("!=", self.value(tree), v.number(0))
        name, a, b = tree
        if name in ("and", "or"):
            return (v.and_ if name == "and" else v.or_)(self._test(a), self._test(b))
        return (v.fcmp_unordered if name == "!=" else v.fcmp_ordered)(name, self.value(a), self.value(b))

    def _operation(self, tree: tuple[Tree, ...]) -> ir.Value:
        v, name = self.vectors, str(tree[0])
        if name in TESTS:
            return v.select(self._test(tree), v.number(1), v.number(0))
        if name == "where":
            return v.select(self._test(tree[1]), self.value(tree[2]), self.value(tree[3]))
        a, b = self.value(tree[1]), self.value(tree[-1])
        match tree:
            case ("min" | "max", first, _):
                picked = v.pick("<" if name == "min" else ">", a, b)
                return v.select(v.fcmp_unordered("uno", a, a), a, picked) if _may_be_nan(first) else picked
            case ("whole power", base, float(power)):
                return self.value(_multiplied_out(base, int(power)))
            case ("fractional power", _, _):
                return v.exp(v.fmul(b, v.log(a)))
            case ("mod", _, _):  # with the divisor's sign
                rest = v.frem(a, b)
                opposed = v.fcmp_ordered("<", v.fmul(rest, self.value(("sign", tree[2]))), v.number(0))
                return v.select(opposed, v.fadd(rest, b), rest)
            case ("plus product" | "minus product", _, factor, _):
                return v.intrinsic("fmuladd", self.value(factor), b if name == "plus product" else v.fneg(b), a)
            case ("sign", _):
                return v.where(a, "<", 0, -1, v.where(a, ">", 0, 1, a))
            case ("^", _, _):
                return v.lane_by_lane("pow", a, b)
        if name in _INSTRUCTIONS:
            return getattr(v, _INSTRUCTIONS[name])(a, b)
        if name in _INTRINSICS:
            return v.intrinsic(_INTRINSICS[name], a)
        return getattr(v, name)(a) if name in ("exp", "log") else v.lane_by_lane(name, a)


@functools.lru_cache(maxsize=4096)
def _may_be_nan(tree: Tree) -> bool:
    return isinstance(tree, tuple) and (tree[0] in _MAY_GIVE_NAN or any(map(_may_be_nan, tree[1:])))


def _multiplied_out(base: Tree, power: int) -> Tree:
    if power < 2:
        return ("/", 1.0, _multiplied_out(base, -power)) if power < 0 else base if power else 1.0
    half = _multiplied_out(base, power // 2)
    return ("*", ("*", half, half), base) if power % 2 else ("*", half, half)


# Machine code lives as long as its engine, and a running kernel may hold any address.
_engines: list[llvm.ExecutionEngine] = []


def machine_code(*functions: ir.Function) -> list[int]:
    """Compile the functions of one module for this processor, and return their addresses."""
    with _llvm_in_use:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        features = llvm.get_host_cpu_features().flatten()
        target = llvm.Target.from_triple(llvm.get_process_triple())
        machine = target.create_target_machine(llvm.get_host_cpu_name(), features, jit=True)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(functions[0].module)), machine)
        engine.finalize_object()
        _engines.append(engine)
        return [engine.get_function_address(function.name) for function in functions]
