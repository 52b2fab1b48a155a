"""The error that a tolerance is held against: a result that is one, or an estimate from successive levels."""

import numpy as np

from netstudy.analysis.statistics.changes import changes_by_level, level_dim
from netstudy.errors import InputError, unknown
from netstudy.store.labels import Array
from netstudy.store.reader import StoreReader
from netstudy.store.schema import Errors

_KEY = "sweep.level.of"
# Changes that do not fall are taken to fall by this factor a level, so that rounding noise can meet a tolerance.
_SLOWEST = 1.001
# One quick fall may be luck. More than the first order is believed only once it has been seen twice.
_FIRST_ORDER = 2.0


def errors_of(store: StoreReader, result: str) -> Errors:
    """Of that result; for "", `l1_error`, or else of a problem's profiles or a function's only result."""
    name = _checked(store, result or _usual_result(store))
    if name and _is_an_error(store, name):
        sizes = np.abs(store.values(name).astype(complex)).reshape(*store.shape, -1)
        return Errors(np.fmax.reduce(sizes, axis=-1, initial=np.nan), name, 1)
    dim, meaning = level_dim(store), f"the estimated error of {name}" if name else "the estimated L¹ error"
    order = store.axes[dim].order()
    changes = np.moveaxis(changes_by_level(store, name or None, as_l1_error=True).take(order, dim), dim, 0)
    errors = remaining_error(changes, store.axes[dim].columns["level"][order])
    return Errors(np.moveaxis(errors, 0, dim).take(np.argsort(order), dim), meaning, 3)


def errors_from_start(store: StoreReader, result: str) -> Errors:
    """Without those of the levels below the start of the store's tolerance."""
    found = errors_of(store, result)
    if tolerance := store.manifest.tolerance:
        found.values[store.setting("level") < tolerance["start"]] = np.nan
    return found


def remaining_error(changes: Array, levels: Array) -> Array:
    """The sum of all later changes, if they go on falling by one factor. The first axis is the level's, rising.

    That is d/(r − 1) for the change d into a level and the factor r, which takes three levels to tell.
    """
    errors = np.full(changes.shape, np.nan)
    before, fall_before, level_before, gap_before = np.full((4, *changes.shape[1:]), np.nan)
    with np.errstate(all="ignore"):
        for i, (level, change) in enumerate(zip(levels, changes, strict=True)):
            fall, gap = np.where(change == 0, np.inf, before / change), level - level_before
            # Where levels were left out, a fall says little of the next step's.
            most = np.where(gap < gap_before, _FIRST_ORDER, np.fmax(_FIRST_ORDER, fall_before))
            factor = np.maximum(np.minimum(fall, most), _SLOWEST)
            errors[i] = np.maximum(change, before / factor) / (factor - 1)
            is_known = ~np.isnan(change)
            before, fall_before = np.where(is_known, [change, fall], [before, fall_before])
            level_before, gap_before = np.where(is_known, level, level_before), np.where(is_known, gap, gap_before)
    return errors


def first_within(errors: Array, bound: float) -> tuple[Array, Array]:
    """Along the last axis: whether an error is within the bound, and the first that is, or else the last known."""
    is_within = errors <= bound
    last_known = errors.shape[-1] - 1 - (~np.isnan(errors))[..., ::-1].argmax(axis=-1)
    is_met = np.asarray(is_within.any(axis=-1))
    return is_met, np.where(is_met, is_within.argmax(axis=-1), last_known)


def _numbers(store: StoreReader) -> list[str]:
    return [name for name in store.manifest.variables or [] if store.array(name).dtype.kind in "iufc"]


def _usual_result(store: StoreReader) -> str:
    names = _numbers(store)
    if store.manifest.is_of_a_problem:
        return "l1_error" if "l1_error" in names else ""
    errors = [name for name in names if name in ("l1_error", "error")]
    names = errors or [name for name in names if name != "dx"]
    if len(names) != 1:
        which = f'say which of {", ".join(names)} it is for, with "of"'
        advice = which if names else "let the function return a number, or an array that has one size on all levels"
        raise InputError(_KEY, f"the tolerance needs one result to go by; {advice}")
    return names[0]


def _checked(store: StoreReader, name: str) -> str:
    if name and name not in (names := _numbers(store)):
        raise InputError(_KEY, unknown("numeric result", name, names))
    if not name and not store.manifest.has_fields:
        raise InputError(_KEY, 'with no reference and no fields, name the result to go by, as in of = "mass"')
    for time in (store.variable(f"{group.path}/time") for group in ([] if name else store.groups())):
        if time.values[-1] < time.attributes.get("t_end", 0) * (1 - 1e-12):
            advice = 'add it to times, or name the result to go by, as in of = "mass"'
            raise InputError(_KEY, f"the error is estimated from the profiles at t_end, which are not stored; {advice}")
    return name


def _is_an_error(store: StoreReader, name: str) -> bool:
    if store.manifest.is_of_a_problem:
        return name == "l1_error" or store.array(name).attrs.get("measure") == "error"
    return name == "error" or name.endswith("_error")
