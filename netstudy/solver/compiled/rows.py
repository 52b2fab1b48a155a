"""The machine code for one face flux, a tree in `left` and `right`: it steps a row of cells, or gives single faces."""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from llvmlite import ir

from netstudy.expressions.compiler import Emitter, machine_code
from netstudy.expressions.trees import Tree, names_in, substitute
from netstudy.expressions.vectors import DOUBLE, INDEX, WORD, Vectors

WIDTH = 8
NUMBERS, PAIR, LANES = DOUBLE.as_pointer(), ir.LiteralStructType([DOUBLE] * 2), ir.VectorType(DOUBLE, WIDTH)


class Signature(NamedTuple):
    """Each function takes the address of its template's numbers first, and then `arguments`."""

    name: str
    result: ir.Type
    arguments: Mapping[str, ir.Type]

    @property
    def kind(self) -> ir.FunctionType:
        return ir.FunctionType(self.result, [NUMBERS, *self.arguments.values()])


# One step of cells[:count] in place, if dt is not 0; `reach` is speed/dx. The end cells become `tail` and `head`,
# and the fluxes beside them, for the next step, are returned. The padding to whole lanes comes out wrong.
_STEP = dict.fromkeys(("reach", "dt", "pace", "next_pace", "tail", "head"), DOUBLE)
STEP_ROW = Signature("step_row", PAIR, {"cells": NUMBERS, "count": WORD, **_STEP})
FACES = Signature("faces", ir.VoidType(), {"left": NUMBERS, "right": NUMBERS, "viscosity": DOUBLE})  # into `left`
AT_TWO_POINTS = Signature("at_two_points", PAIR, {"one": DOUBLE, "other": DOUBLE})
# A junction's rule, which takes its arms in place of numbers.
_ARRAYS = dict.fromkeys(("cells", "values", "inflows"), NUMBERS)
RULE = Signature("rule", ir.VoidType(), {"count": WORD, "pace": DOUBLE, **_ARRAYS})


class _Body:
    """A function that is being written."""

    def __init__(self, module: ir.Module, signature: Signature, tree: Tree) -> None:
        self.function, self.tree = ir.Function(module, signature.kind, signature.name), tree
        self.given = dict(zip(signature.arguments, self.function.args[1:], strict=True))
        self.function.append_basic_block()

    def vectors(self, width: int) -> Vectors:
        return Vectors(self.function.blocks[-1], width)

    def emitter(self, v: Vectors, **known: ir.Value) -> Emitter:
        slots = sorted(name for name in names_in(self.tree) if name.startswith("#"))
        numbers = {name: v.packed([v.load(v.gep(self.function.args[0], [WORD(int(name[1:]))]))]) for name in slots}
        return Emitter(v, {**numbers, **known})  # type: ignore[dict-item]

    def return_pair(self, v: Vectors, **known: ir.Value) -> ir.Function:
        values, pair = self.emitter(v, **known).value(self.tree), ir.Constant(PAIR, None)
        for i in range(2):
            pair = v.insert_value(pair, v.extract_element(values, INDEX(i)), i)
        v.ret(pair)
        return self.function


def compile_face_flux(tree: Tree) -> Sequence[int]:
    """The addresses of STEP_ROW and FACES."""
    module = ir.Module()
    return machine_code(_step_row(_Body(module, STEP_ROW, tree)), _faces(_Body(module, FACES, tree)))


@functools.cache
def compile_curve(tree: Tree) -> int:
    """The address of AT_TWO_POINTS, for a tree in u."""
    body = _Body(ir.Module(), AT_TWO_POINTS, tree)
    v = body.vectors(2)
    return machine_code(body.return_pair(v, u=v.packed(list(body.given.values()))))[0]


def _faces(body: _Body) -> ir.Function:
    v, given = body.vectors(WIDTH), body.given
    sides = {side: v.load(v.at(given[side], WORD(0)), align=8) for side in ("left", "right")}
    faces = body.emitter(v, viscosity=v.packed([given["viscosity"]]), **sides).value(body.tree)
    v.store(faces, v.at(given["left"], WORD(0)), align=8)
    v.ret_void()
    return body.function


def _step_row(body: _Body) -> ir.Function:
    v, given = body.vectors(WIDTH), body.given
    with v.if_then(v.fcmp_ordered("!=", given["dt"], DOUBLE(0))):
        _sweep(body, v)
    v, cells = Vectors(v.block, 2), given["cells"]
    last = v.sub(given["count"], WORD(1))
    v.store(given["tail"], cells)
    v.store(given["head"], v.gep(cells, [last]))
    second, last_but_one = (v.load(v.gep(cells, [i])) for i in (WORD(1), v.sub(last, WORD(1))))
    left, right = v.packed([given["tail"], last_but_one]), v.packed([second, given["head"]])
    return body.return_pair(v, left=left, right=right, viscosity=v.packed([v.fdiv(given["next_pace"], given["reach"])]))


def _sweep(body: _Body, v: Vectors) -> None:
    """The loop over a row. What depends on one cell alone, such as f, is computed once, a vector ahead."""
    given, cells, terms = body.given, body.given["cells"], {"left": "left"} | _one_sided(body.tree)
    fixed = body.emitter(v, viscosity=v.packed([v.fdiv(given["pace"], given["reach"])])).known
    ratio = v.packed([v.fmul(given["dt"], given["reach"])])

    def terms_at(i: ir.Value) -> list[ir.Value]:
        emitter = Emitter(v, fixed | {"left": v.load(v.at(cells, i), align=8)})
        return [emitter.value(substitute(term, {"right": "left"}, fold=False)) for term in terms]

    starts, entry, loop = [WORD(0), v.number(0), *terms_at(WORD(0))], v.block, v.append_basic_block()
    v.branch(loop)
    v.position_at_end(loop)
    i, faces_before, *here = carried = [v.phi(start.type) for start in starts]
    following = v.add(i, WORD(WIDTH))
    ahead = terms_at(following)
    known = {
        term: own if side == "left" else v.shuffled(own, beyond, range(1, WIDTH + 1))
        for (term, side), own, beyond in zip(terms.items(), here, ahead, strict=True)
    }
    faces = Emitter(v, fixed | known).value(body.tree)
    inflow = v.fsub(v.shuffled(faces_before, faces, range(WIDTH - 1, 2 * WIDTH - 1)), faces)
    v.store(v.intrinsic("fmuladd", ratio, inflow, known["left"]), v.at(cells, i), align=8)
    for phi, start, onward in zip(carried, starts, [following, faces, *ahead], strict=True):
        phi.add_incoming(start, entry)
        phi.add_incoming(onward, loop)
    done = v.append_basic_block()
    v.cbranch(v.icmp_signed("<", following, body.given["count"]), loop, done)
    v.position_at_end(done)


def _one_sided(tree: Tree) -> dict[Tree, str]:
    """The largest subtrees that depend on just one of `left` and `right`, and on which."""
    sides = names_in(tree) & {"left", "right"}
    if len(sides) == 2 and isinstance(tree, tuple):
        return {term: side for operand in tree[1:] for term, side in _one_sided(operand).items()}
    return dict.fromkeys([tree], *sides) if sides else {}
