"""A junction's rule as machine code for the kernel to call."""

import functools
import inspect
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from numba.extending import overload, register_jitable
from numpy.typing import NDArray

from netstudy.junctions.junction import Arm, Rule, exchange_by, face_flux
from netstudy.solver.compiled.lanes import at_a_cell
from netstudy.solver.compiled.records import Work, column, dtype_of, filled, records
from netstudy.solver.jit import c_function


class CompiledArm(Arm):
    """With Godunov's code for all values of its edge's flux."""

    code: int
    numbers: int
    per_lane: float  # 1 / α
    weight: float


@overload(face_flux)
def _face_flux(arm, left, right):  # type: ignore[no-untyped-def]
    def compiled(arm, left, right):  # type: ignore[no-untyped-def]
        values = (left * arm.per_lane, 0.0, right * arm.per_lane, 0.0, 0.0, 0.0, 0)
        return arm.weight * at_a_cell(arm.code, arm.numbers, values)[0]

    return compiled


@functools.cache
def compile_rule(rule: Rule) -> Any:
    """A C function like `general.RULE`."""
    exchange = exchange_by(rule)
    beside = [item for item in vars(inspect.getmodule(rule)).values() if inspect.isfunction(item)]
    for function in {exchange, rule, *(item for item in beside if item.__module__ == rule.__module__)}:
        register_jitable(error_model="numpy", _nrt=False)(function)

    def apply(first_arm: Any, count: int, at_ends: Any, last: Any, values: Any, inflows: Any) -> None:
        exchange(numba.carray(first_arm, count), at_ends, last, values, inflows)

    arms, numbers = (numba.types.CPointer(kind) for kind in (numba.from_dtype(dtype_of(CompiledArm)), numba.float64))
    is_ours = rule.__module__.startswith("netstudy.junctions.")  # the cache knows of no other source
    return c_function(apply, numba.void(arms, numba.intp, *[numbers] * 4), rule.__module__ if is_ours else None)


def packed_arms(arms: Sequence[Arm], places: NDArray[np.intp], work: Work, kits: Any) -> NDArray[Any]:
    """The arms as records. `places` has the record of each edge."""
    columns = {name: [vars(arm)[name] for arm in arms] for name in Arm.__annotations__}
    packed: NDArray[Any] = records(CompiledArm, len(arms), **columns)
    own = places[packed["edge"]]
    kit = kits[column(work.details, "flux")[own]]
    filled(packed, code=kit["godunov"], numbers=kit["numbers"], weight=column(work.edges, "weight")[own])
    return filled(packed, unit=packed["alpha"], per_lane=1 / packed["alpha"])
