"""The machine code that steps a row of cells at second order."""

from llvmlite import ir

from netstudy.expressions.compiler import Emitter, machine_code
from netstudy.expressions.trees import Tree, names_in
from netstudy.expressions.vectors import DOUBLE, WORD, Loop
from netstudy.solver.compiled.rows import PAIR, STEP_ROW, WIDTH, Body, net_inflow

_CELLS = ("before", "u", "after")


def compile_sloped_row(face: Tree, left_side: Tree, right_side: Tree) -> int:
    """The address of STEP_ROW, for three cells or more. The loop begins at the second.

    Slopes are found two vectors ahead of the update and sides one, so that no instruction waits long for another.
    """
    left_side, right_side = _fused(left_side), _fused(right_side)
    body = Body(ir.Module(), STEP_ROW, face, left_side, right_side)
    v, given = body.vectors(WIDTH), body.given
    cells, last = given["cells"], v.sub(given["count"], WORD(1))
    spill = v.alloca(DOUBLE, 2 * WIDTH)
    fixed = body.before_loop(v, (*_CELLS, "left", "right"))
    # With a 0 that it can see, LLVM makes two instructions of each min and max.
    fixed[0.0] = v.packed([v.fsub(given["reach"], given["reach"])])
    ratio = v.fmul(given["dt"], given["reach"])
    # The last vector may reach the first cell of the next row.
    last_inner, next_row = (
        v.gep(cells, [i]) for i in (v.sub(last, WORD(1)), v.add(v.or_(last, WORD(WIDTH - 1)), WORD(1)))
    )
    old_inner, old_next = v.load(last_inner), v.load(next_row)

    # A side that no flux reads is left out.
    trees = [side if name in names_in(face) else "u" for name, side in (("right", left_side), ("left", right_side))]
    early = ["u", *_without_dt(("", *trees))]

    def slopes_at(i: ir.Value) -> list[ir.Value]:
        loaded = {name: v.load(v.at(cells, v.add(i, WORD(shift))), align=8) for shift, name in enumerate(_CELLS, -1)}
        return list(map(Emitter(v, fixed | loaded).value, early))

    def sides_from(slopes: list[ir.Value]) -> list[ir.Value]:
        return list(map(Emitter(v, fixed | dict(zip(early, slopes, strict=True))).value, ("u", *trees)))

    ratios, tail = v.packed([ratio]), v.packed([given["tail"]])
    loop = Loop(v, [WORD(1), tail, *sides_from(slopes_at(WORD(1))), *slopes_at(WORD(1 + WIDTH))])
    i, faces_before, u, at_left, at_right, *slopes = loop.carried
    following = v.add(i, WORD(WIDTH))
    ahead = sides_from(slopes)
    sides = {"left": at_right, "right": v.shuffled(at_left, ahead[1], range(1, WIDTH + 1))}
    fluxes = Emitter(v, fixed | sides).value(face)
    v.store(v.intrinsic("fmuladd", ratios, net_inflow(v, faces_before, fluxes), u), v.at(cells, i), align=8)
    loop.close([following, fluxes, *ahead, *slopes_at(v.add(following, WORD(WIDTH)))], last)

    # The last inner cell again, with the flux that was given for its right face.
    v.store(faces_before, v.at(spill, WORD(0)), align=8)
    v.store(fluxes, v.at(spill, WORD(WIDTH)), align=8)
    entering = v.load(v.gep(spill, [v.add(v.sub(last, i), WORD(WIDTH - 2))]))
    v.store(v.called("llvm.fmuladd.f64", ratio, v.fsub(entering, given["head"]), old_inner), last_inner)
    v.store(old_next, next_row)
    v.ret(ir.Constant(PAIR, None))
    return machine_code(body.function)[0]


def _without_dt(tree: Tree) -> dict[Tree, None]:
    """The largest subtrees of several cells that the half step has no part in."""
    names = names_in(tree)
    if names.isdisjoint(("before", "after")):
        return {}
    if isinstance(tree, tuple) and ("dt" in names or not tree[0]):
        return {part: None for operand in tree[1:] for part in _without_dt(operand)}
    return {tree: None}


def _fused(tree: Tree) -> Tree:
    """With a ± b·c as one instruction."""
    match tree:
        case ("+" | "-" as sign, a, ("*", b, c)):
            return ("plus product" if sign == "+" else "minus product", _fused(a), _fused(b), _fused(c))
        case (operation, *operands):
            return (operation, *map(_fused, operands))
    return tree
