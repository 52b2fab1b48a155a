"""The machine code that steps a row of cells at second order."""

from llvmlite import ir

from netstudy.expressions.compiler import Emitter, machine_code
from netstudy.expressions.trees import Tree, names_in
from netstudy.expressions.vectors import DOUBLE, WORD, Loop
from netstudy.solver.compiled.rows import PAIR, STEP_ROW, WIDTH, Body, net_inflow

_CELLS = ("before", "u", "after")


def compile_sloped_row(face: Tree, left_side: Tree, right_side: Tree) -> int:
    """The address of STEP_ROW, for three cells or more. The loop begins at the second, and is a vector ahead."""
    left_side, right_side = _fused(left_side), _fused(right_side)
    body = Body(ir.Module(), STEP_ROW, face, left_side, right_side)
    v, given = body.vectors(WIDTH), body.given
    cells, last = given["cells"], v.sub(given["count"], WORD(1))
    spill = v.alloca(DOUBLE, 2 * WIDTH)
    fixed = body.before_loop(v, (*_CELLS, "left", "right"))
    ratio = v.fmul(given["dt"], given["reach"])
    # The last vector may reach the first cell of the next row.
    last_inner, next_row = (
        v.gep(cells, [i]) for i in (v.sub(last, WORD(1)), v.add(v.or_(last, WORD(WIDTH - 1)), WORD(1)))
    )
    old_inner, old_next = v.load(last_inner), v.load(next_row)

    def cell_at(i: ir.Value) -> list[ir.Value]:
        """The cells from i on, with their values at the two faces. A side that no flux reads is left out."""
        loaded = {name: v.load(v.at(cells, v.add(i, WORD(shift))), align=8) for shift, name in enumerate(_CELLS, -1)}
        emitter = Emitter(v, fixed | loaded)
        read = {"right": left_side, "left": right_side}
        return [loaded["u"], *(emitter.value(side if name in names_in(face) else "u") for name, side in read.items())]

    ratios, tail = v.packed([ratio]), v.packed([given["tail"]])
    loop = Loop(v, [WORD(1), tail, *cell_at(WORD(1))])
    i, faces_before, u, at_left, at_right = loop.carried
    following = v.add(i, WORD(WIDTH))
    ahead = cell_at(following)
    sides = {"left": at_right, "right": v.shuffled(at_left, ahead[1], range(1, WIDTH + 1))}
    fluxes = Emitter(v, fixed | sides).value(face)
    v.store(v.intrinsic("fmuladd", ratios, net_inflow(v, faces_before, fluxes), u), v.at(cells, i), align=8)
    loop.close([following, fluxes, *ahead], last)

    # The last inner cell again, with the flux that was given for its right face.
    v.store(faces_before, v.at(spill, WORD(0)), align=8)
    v.store(fluxes, v.at(spill, WORD(WIDTH)), align=8)
    entering = v.load(v.gep(spill, [v.add(v.sub(last, i), WORD(WIDTH - 2))]))
    v.store(v.called("llvm.fmuladd.f64", ratio, v.fsub(entering, given["head"]), old_inner), last_inner)
    v.store(old_next, next_row)
    v.ret(ir.Constant(PAIR, None))
    return machine_code(body.function)[0]


def _fused(tree: Tree) -> Tree:
    """With a ± b·c as one instruction."""
    match tree:
        case ("+" | "-" as sign, a, ("*", b, c)):
            return ("plus product" if sign == "+" else "minus product", _fused(a), _fused(b), _fused(c))
        case (operation, *operands):
            return (operation, *map(_fused, operands))
    return tree
