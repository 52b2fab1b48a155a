"""How much a store's results change from one level to the next. It needs NumPy alone."""

import math
from collections.abc import Callable

import numpy as np

from netstudy.analysis.datasets.cell_size import order_dx
from netstudy.analysis.datasets.meshes import Cells, overlap, ramps_at_pieces
from netstudy.analysis.statistics.orders import odd_levels
from netstudy.base.keys import folded
from netstudy.base.ramps import mean_size
from netstudy.store import kinds
from netstudy.store.chunks import groups_of, read_cases
from netstudy.store.labels import Array, Indices
from netstudy.store.reader import StoreReader
from netstudy.store.schema import DONE

_FIRST_ORDER = ("godunov", "upwind", "engquist_osher", "lax_friedrichs")
_NUMBERS_AT_ONCE = 2**22

# Of two lists of cases, each a row of positions on the axes.
Distance = Callable[[Indices, Indices], Array]
DISTANCES = "self_convergence"
MOST_CELLS, MOST_MESHES = 20_000_000, 100


def may_be_of_higher_order(schemes: Array) -> Array:
    """Piecewise constant profiles are O(dx) apart, and would hide the order of such a scheme."""
    return np.asarray(np.vectorize(lambda label: folded(label) not in _FIRST_ORDER, otypes=[bool])(schemes))


def level_dim(store: StoreReader) -> int:
    return [axis.name for axis in store.axes].index("level")


def changes_by_level(store: StoreReader, result: str | None = None, as_l1_error: bool = False) -> Array:
    """By case, the distance to the finished level before it; NaN if there is none, or it has the same mesh.

    That is the L¹ distance of the last profiles, or the greatest difference in `result`. At a higher order it is that
    of the cell averages; or `as_l1_error`, of the steps or ramps that `l1_error` takes for the scheme's solution.
    """
    changes, dim = np.full(store.shape, np.nan), level_dim(store)
    fine, coarse = _neighbours(store)
    meshes = np.unique(np.column_stack([fine[:, store.split_dims], coarse[:, dim]]), axis=0, return_inverse=True)[1]
    for pairs in groups_of(meshes.ravel()):
        first = coarse[pairs[0]], fine[pairs[0]]
        distance, size = _of_result(store, result) if result else _of_profiles(store, first, as_l1_error)
        step = max(1, _NUMBERS_AT_ONCE // size)
        for some in np.split(pairs, range(step, len(pairs), step)):
            changes[tuple(fine[some].T)] = distance(coarse[some], fine[some])
    return changes


def _neighbours(store: StoreReader) -> tuple[Indices, Indices]:
    """The finished cases that refine one, and those that they refine. Edges shorter than a cell are not refined."""
    dim, sizes = level_dim(store), order_dx(store) if store.manifest.is_of_a_problem else None
    order = store.axes[dim].order()
    cases = np.argwhere(np.moveaxis(store.status.take(order, dim), dim, -1) == DONE)
    is_pair = (cases[1:, :-1] == cases[:-1, :-1]).all(axis=1)
    cases = np.insert(cases[:, :-1], dim, order[cases[:, -1]], axis=1)
    if sizes:
        is_pair &= np.diff(sizes.by_case(store)[tuple(cases.T)]) < 0
    return cases[1:][is_pair], cases[:-1][is_pair]


def _of_result(store: StoreReader, name: str) -> tuple[Distance, int]:
    """With how many numbers a case has."""
    array = store.array(name)

    def distance(coarse: Indices, fine: Indices) -> Array:
        with store.location.reporting(f"read {name}"):
            one, other = (kinds.decoded(read_cases(array, cases), kinds.type_of(array)) for cases in (coarse, fine))
        one, other = (kinds.opened(values).astype(complex).reshape(len(fine), -1) for values in (one, other))
        with np.errstate(invalid="ignore"):  # an entry that is NaN on one level only has not settled
            gaps = np.where(np.isnan(one) == np.isnan(other), np.abs(one - other), np.inf)
        return np.asarray(np.fmax.reduce(gaps, axis=1, initial=np.nan))

    return distance, max(1, int(np.prod(array.shape[len(store.axes) :])))


def _of_profiles(store: StoreReader, examples: tuple[Indices, Indices], as_l1_error: bool) -> tuple[Distance, int]:
    """For the cases on the meshes of a coarse and a fine one."""
    inner = [dim for dim in range(len(store.axes)) if dim not in store.split_dims]
    paths, all_schemes = list(map(store.path_at, examples)), store.setting("scheme")
    meshes = [Cells(*(store.variable(f"{path}/{name}").values for name in ("edge", "x"))) for path in paths]
    pieces = overlap(*meshes)

    def last_profiles(path: str, cases: Indices) -> Array:
        with store.location.reporting(f"read {path}/u"):
            return read_cases(store.array(f"{path}/u"), cases[:, inner], -1)

    def distance(coarse: Indices, fine: Indices) -> Array:
        one, other, schemes = last_profiles(paths[0], coarse), last_profiles(paths[1], fine), all_schemes[*fine.T]
        gaps = (one[:, pieces.in_one] - other[:, pieces.in_other]) * pieces.widths
        is_higher = _has_limiter(store, schemes) if as_l1_error else may_be_of_higher_order(schemes)
        if not is_higher.any():
            return np.asarray(np.abs(gaps).sum(axis=1))
        if as_l1_error:
            start, end = ramps_at_pieces(meshes[0], one, pieces.in_one, pieces.widths)
            other_start, other_end = ramps_at_pieces(meshes[1], other, pieces.in_other, pieces.widths)
            higher = mean_size(start - other_start, end - other_end) * pieces.widths
        else:
            higher = np.abs(np.add.reduceat(gaps, [0, *pieces.lasts()[:-1] + 1], axis=1))
        return np.asarray(np.where(is_higher, higher.sum(axis=1), np.abs(gaps).sum(axis=1)))

    return distance, len(pieces.widths)


def _has_limiter(store: StoreReader, schemes: Array) -> Array:
    keys = {folded(key) for section in store.manifest.definition.values() for key in section}
    has_one = {label: folded(label) == "muscl" or folded(f"schemes.{label}.limiter") in keys for label in schemes.flat}
    return np.asarray(np.vectorize(has_one.get, otypes=[bool])(schemes))


def are_quick_to_read(store: StoreReader) -> bool:
    """Whether the profiles take a few seconds at most."""
    cells = store.result("cell_updates") / np.maximum(store.result("steps"), 1)
    meshes = math.prod(len(axis) for axis in store.axes if axis.name in store.manifest.split)
    return bool(np.nansum(cells) <= MOST_CELLS and meshes <= MOST_MESHES)


def distances_to_next(store: StoreReader) -> Array:
    """By case, the L¹ distance to the store's next level, as `self_convergence()` gives it."""
    dim = level_dim(store)
    order = store.axes[dim].order()
    distances = np.full(store.shape, np.nan)
    np.moveaxis(distances, dim, 0)[order[:-1]] = np.moveaxis(changes_by_level(store), dim, 0)[order[1:]]
    return np.where(store.status == DONE, distances, np.nan)


def uneven_levels(store: StoreReader) -> list[int]:
    """Those whose distances give no order."""
    return odd_levels(sorted(store.axes[level_dim(store)].columns["level"].tolist()))
