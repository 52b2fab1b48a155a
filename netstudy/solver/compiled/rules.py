"""A junction's rule as machine code for the kernel to call."""

import functools
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from netstudy.junctions.junction import Arm, Rule, exchange_by, face_flux
from netstudy.solver.compiled.lanes import step_row
from netstudy.solver.compiled.records import Work, column, dtype_of, filled, records
from netstudy.solver.compiled.tables import FluxTables


class CompiledArm(Arm):
    """With the scheme's code for all values of its edge's flux, and the address of two spare numbers."""

    step_row: int
    numbers: int
    spare: int
    reach: float
    weight: float
    pace: float


@overload(face_flux)
def _face_flux(arm, left, right):  # type: ignore[no-untyped-def]
    def on_a_row_of_two(arm, left, right):  # type: ignore[no-untyped-def]
        row = (arm.spare, 2, arm.reach, 0.0, 0.0, arm.pace, left / arm.alpha, right / arm.alpha)
        return arm.weight * step_row(arm.step_row, arm.numbers, row)[0]

    return on_a_row_of_two


@functools.cache
def compile_rule(rule: Rule) -> Any:
    """A C function like `rows.RULE`."""
    exchange = numba.njit(exchange_by(numba.njit(rule)))

    def apply(first_arm: Any, count: int, pace: float, cells: Any, values: Any, inflows: Any) -> None:
        arms = numba.carray(first_arm, count)
        for arm in arms:
            arm.pace = pace
        exchange(arms, cells, values, inflows)

    arms, numbers = (numba.types.CPointer(kind) for kind in (numba.from_dtype(dtype_of(CompiledArm)), numba.float64))
    return numba.cfunc(numba.void(arms, numba.intp, numba.float64, numbers, numbers, numbers))(apply)


def packed_arms(arms: Sequence[Arm], places: NDArray[np.intp], work: Work, tables: FluxTables) -> NDArray[Any]:
    """The arms as records. `places` has the record of each edge."""
    columns = {name: [vars(arm)[name] for arm in arms] for name in Arm.__annotations__}
    packed: NDArray[Any] = records(CompiledArm, len(arms), **columns)
    own = places[packed["edge"]]
    row, width, reach, weight = (column(work.edges, name)[own] for name in ("row", "width", "reach", "weight"))
    whole = [(i, 0, len(tables.shapes[i].extrema)) for i in column(work.details, "flux")[own].tolist()]
    tables.add(whole)
    filled(packed, **{name: [tables.forms[branches][name] for branches in whole] for name in ("step_row", "numbers")})
    filled(packed, cell=np.where(packed["inward"] > 0, row, row + width - 1), unit=packed["alpha"])
    return filled(packed, reach=reach, weight=weight, spare=work.room.scratch.ctypes.data)
