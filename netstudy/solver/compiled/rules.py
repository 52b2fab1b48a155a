"""A junction's rule as machine code for the kernel to call, and its crossings as records."""

import functools
import inspect
import sys
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import overload
from numpy.typing import NDArray

from netstudy.expressions.compiler import machine_code
from netstudy.junctions.junction import KEPT, Junction, face_flux, flux_at
from netstudy.schemes import godunov
from netstudy.solver import exchange
from netstudy.solver.arms import arm_columns, groups_of
from netstudy.solver.compiled import rows
from netstudy.solver.compiled.lanes import at_a_cell
from netstudy.solver.compiled.memory import Records, address_of, dtype_of, filled, records
from netstudy.solver.compiled.records import RuleCall
from netstudy.solver.compiled.spans import span_at
from netstudy.solver.compiled.traced import Traced, traced
from netstudy.solver.jit import c_function, inlined, twin
from netstudy.solver.state import State


class _Code:
    """What a compiled arm has beside its rule's fields: the code of its edge's flux, and of Godunov's, per lane."""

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


@overload(flux_at)
def _flux_at(arm, u):  # type: ignore[no-untyped-def]
    return lambda arm, u: (
        arm.weight * at_a_cell(arm.code, arm.numbers, (0.0, u * arm.per_lane, 0.0, 0.0, 0.0, 0.0, 0))[0]
    )


@functools.cache
def _arm_of(junction: Junction) -> type:
    return type("Arm", (_Code, junction.arm), {})


_inlined_once = functools.cache(inlined)


@functools.cache
def compile_rule(junction: Junction) -> Any:
    """A C function like `inflows.RULE`."""
    assert junction.rule
    at_all_sites, home = exchange.exchange_by(junction.rule), junction.rule.__module__
    beside = [item for item in vars(sys.modules[home]).values() if inspect.isfunction(item) and item.__module__ == home]
    for function in (at_all_sites, exchange.mean_on, *beside):
        _inlined_once(function)
    own = twin(_apply, home, _at_all_sites=at_all_sites, _arms_at=_records_at(_arm_of(junction)))
    signature = numba.void(*[numba.intp] * 4, numba.float64, numba.float64)
    return c_function(own, signature, is_kept=home.startswith("netstudy.junctions."))  # the cache knows no other source


def _records_at(kind: type) -> Any:
    return span_at(numba.from_dtype(dtype_of(kind)))


_calls_at, _sites_at, _timed_at = map(_records_at, (RuleCall, exchange.Site, exchange.Timed))
_numbers_at = span_at(numba.float64)
# Each rule's twin of `_apply` has its own.
_at_all_sites: Any = None
_arms_at: Any = None


def _apply(address: int, at_ends: int, kept: int, inflows: int, t: float, dt: float) -> None:
    """Only the sites need their count, since they say where the others end."""
    call = _calls_at(address, 1)[0]
    call.is_known = _at_all_sites(
        _sites_at(call.sites, call.site_count),
        _arms_at(call.arms, 0),
        _timed_at(call.timed, 0),
        _numbers_at(call.numbers, 0),
        _numbers_at(call.pieces, 0),
        _numbers_at(at_ends, 0),
        _numbers_at(kept, 0),
        _numbers_at(inflows, 0),
        t,
        dt,
    )


def packed_calls(state: State, units: NDArray[Any], in_use: list[object]) -> Records[RuleCall]:
    """`units` has, by edge, the u for which the value that the kernel gives is 1. `in_use` keeps the arrays alive."""
    address = functools.partial(address_of, in_use=in_use)
    groups, edges = list(groups_of(state)), state.case.edges
    calls, fluxes = records(RuleCall, len(groups)), {flux: i for i, flux in enumerate(state.shapes)}
    formulas = [traced(godunov.SCHEME, shape, 0, len(shape.extrema)) for shape in state.shapes.values()]
    numbers = np.array([address(own) for _, own in formulas])
    alphas, speeds = np.array([edge.alpha for edge in edges]), np.array([edge.speed for edge in edges])
    kinds = np.array([fluxes[edge.flux] for edge in edges])
    for call, group in zip(calls, groups, strict=True):
        columns, schedule = arm_columns(state, group), exchange.schedule_of(group.crossings)
        own = np.array(columns.pop("edge"))
        codes = np.array([_flux_code(whole, group.junction.has_value) for whole, _ in formulas])
        arms = records(_arm_of(group.junction), len(own), unit=units[own], **columns)
        filled(arms, code=codes[kinds[own]], numbers=numbers[kinds[own]])
        filled(arms, per_lane=1 / alphas[own], weight=alphas[own] * speeds[own])
        sites = records(exchange.Site, len(group.crossings) + 1, **schedule.sites)
        timed = records(exchange.Timed, len(schedule.timed["number"]), **schedule.timed)
        filled(call, code=compile_rule(group.junction).address, has_value=group.junction.has_value)
        # Without a value, only the open ends keep anything, and they stand first.
        keeping = sum(group.junction.has_value or crossing.vertex < 0 for crossing in group.crossings)
        filled(call, first_kept=group.kept.start, last_kept=group.kept.start + KEPT * keeping, site_count=len(sites))
        filled(call, sites=address(sites), arms=address(arms), timed=address(timed))
        filled(call, numbers=address(schedule.numbers), pieces=address(schedule.pieces))
    return calls  # type: ignore[no-any-return]


@functools.cache
def _flux_code(whole: Traced, of_a_face: bool) -> int:
    """A rule with a value asks for Godunov's flux, and any other for f."""
    tree = whole.face(None, "before", "after") if of_a_face else whole.f
    return machine_code(rows.at_a_cell(ir.Module(), tree, 0.0))[0]
