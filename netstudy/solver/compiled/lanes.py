"""Eight numbers as one value, for Numba. LLVM maps it to whatever vectors the processor has.

The automatic vectoriser cannot update a stencil in place, and its set-up costs more than a short
edge. Arithmetic here takes lanes and plain numbers alike, so one formula serves both.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _shuffle(builder: Any, a: Any, b: Any, indices: Any) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INDEX, WIDTH), list(indices)))


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, _INDEX(0))
    return _shuffle(builder, first, first, [0] * WIDTH)


def _typed(emit: Callable[..., Any], *kinds: Any) -> Any:
    """An operation on numbers, or on lanes if any operand is lanes."""
    wide = _LANES in kinds

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *[_spread(builder, value) if wide else value for value in values])

    return (_LANES if wide else types.float64)(*[k if k == _LANES else types.float64 for k in kinds]), generate


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda context, a, b: _typed(emit, a, b))


def _overload(symbol: Callable[..., Any], instruction: str) -> None:
    operation = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b))
    overload(symbol)(lambda a, b: (lambda a, b: operation(a, b)) if _LANES in (a, b) else None)


_overload(operator.add, "fadd")
_overload(operator.sub, "fsub")
_overload(operator.mul, "fmul")
_overload(operator.truediv, "fdiv")


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = values[0].type
    signature = ir.FunctionType(kind, [kind] * len(values))
    suffix = f"v{WIDTH}f64" if kind == _VECTOR else "f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"{name}.{suffix}"), values)


def _pick(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _choice(comparison: str, ordered: bool = True) -> Any:
    def emit(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
        compare = builder.fcmp_ordered if ordered else builder.fcmp_unordered
        return builder.select(compare(comparison, a, b), yes, no)

    return intrinsic(lambda context, a, b, yes, no: _typed(emit, a, b, yes, no))


def _unary(name: str) -> Any:
    return intrinsic(lambda context, a: _typed(lambda builder, value: _call(builder, name, value), a))


def _flush(builder: Any, value: Any, tiny: Any) -> Any:
    small = builder.fcmp_ordered("<", _call(builder, "llvm.fabs", value), tiny)
    return builder.select(small, ir.Constant(value.type, None), value)


def _reduction(comparison: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = values[0]
        for half in (4, 2, 1):
            value = _pick(comparison)(builder, value, _shuffle(builder, value, value, [i ^ half for i in range(WIDTH)]))
        return builder.extract_element(value, _INDEX(0))

    return intrinsic(lambda context, lanes: (types.float64(lanes), generate))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=8, typ=_VECTOR)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> None:
    builder.store(values[2], _address(context, builder, signature, values), align=8)


# load(array, i) and store(array, i, lanes) touch array[i : i + WIDTH], with no bounds check.
load = intrinsic(lambda context, array, i: (_LANES(array, types.intp), _load))
store = intrinsic(lambda context, array, i, lanes: (types.void(array, types.intp, lanes), _store))
spread = intrinsic(lambda context, x: (_LANES(types.float64), lambda _, builder, __, v: _spread(builder, v[0])))

# Given two neighbouring lanes a and b: the numbers one to the right of a's, and one to the left of b's.
right_of = _binary(lambda builder, a, b: _shuffle(builder, a, b, range(1, WIDTH + 1)))
left_of = _binary(lambda builder, a, b: _shuffle(builder, a, b, range(WIDTH - 1, 2 * WIDTH - 1)))

# These two return their second operand if either is NaN.
lesser, greater = _binary(_pick("<")), _binary(_pick(">"))
least, greatest = _reduction("<"), _reduction(">")
# if_less(a, b, yes, no) is yes where a < b, and no elsewhere.
if_less, if_unequal = _choice("<"), _choice("!=", ordered=False)
magnitude, root = _unary("llvm.fabs"), _unary("llvm.sqrt")
flushed = _binary(_flush)
fma = intrinsic(lambda context, a, b, c: _typed(lambda builder, *v: _call(builder, "llvm.fmuladd", *v), a, b, c))
