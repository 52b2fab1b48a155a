"""Which tables a store has: errors and orders by level, results on the finest level, or results by case."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from netstudy.analysis.datasets.selection import Selection, check_names, selected_positions
from netstudy.analysis.statistics.changes import DISTANCES, are_quick_to_read
from netstudy.analysis.tables.convergence import Series, convergence_table, series_of
from netstudy.analysis.tables.points import finest_table, refinement_table
from netstudy.analysis.tables.results import PLACES, is_real, results_by_place, results_table
from netstudy.analysis.tables.samples import sample_axis, sample_tables
from netstudy.analysis.tables.table import Table
from netstudy.errors import InputError, unknown
from netstudy.store.location import Location
from netstudy.store.reader import StoreReader

# What a problem without measures shows, unless other results are asked for.
_OF_THE_SOLUTION = ("l1_error", "mass", "total_variation", "u_min", "u_max")


class _Asked(NamedTuple):
    """The arguments of `tables_of`, and whether the selection names an edge or a vertex."""

    selection: Selection
    in_full: bool
    wanted: Sequence[str]
    names_a_place: bool


def tables_of(
    stores: Sequence[Location], selection: Mapping[str, object] = {}, in_full: bool = False, wanted: Sequence[str] = ()
) -> list[Table]:
    """A table for each error of all the convergence studies, and one for each study's other results.

    Unless `in_full`, they stay small. `wanted` names the results to show.
    """
    readers = [StoreReader.open(location) for location in stores]
    known = [name for reader in readers for axis in reader.axes for name in axis.coordinates()]
    check_names(selection, [*known, *PLACES] if any(r.manifest.is_of_a_problem for r in readers) else known)
    asked = _Asked(selection, in_full, wanted, any(place in selection and place not in known for place in PLACES))
    _check_wanted(readers, asked)
    series: dict[str, list[Series]] = {}
    captions: dict[str, list[str]] = {}
    tables = []
    for store in readers:
        caveats = [*_outdated(store), *_lacking(store, selection)]
        errors = _errors_shown(store, asked, caveats)
        for name in errors:
            found, remarks = series_of(store, name, selection, in_full, alone=len(readers) == 1)
            series.setdefault("" if in_full else name, []).extend(found)
            captions.setdefault("" if in_full else name, []).extend(caveats + remarks)
        tables += _other_tables(store, asked, errors, caveats)
    return [*(convergence_table(series[key], " ".join(dict.fromkeys(captions[key]))) for key in series), *tables]


def _check_wanted(readers: Sequence[StoreReader], asked: _Asked) -> None:
    selection = asked.selection
    results = [name for reader in readers for name in (*reader.scalars, *results_by_place(reader, selection))]
    results += [DISTANCES for reader in readers if _has_distances(reader, selection)]
    for name in (name for name in asked.wanted if name not in results):
        for place in (place for place, own in PLACES.items() if name in own and place not in selection):
            raise InputError("--variable", f"{name} is by {place}; pick one with --sel {place}=...")
        raise InputError("--variable", unknown("result with one value a case", name, dict.fromkeys(results)))


def _errors_shown(store: StoreReader, asked: _Asked, caveats: list[str]) -> list[str]:
    """The results that get orders. If a study asks nothing else, the distances between its levels do."""
    errors = [] if asked.names_a_place else _errors_by_level(store, asked.wanted)
    if not _has_distances(store, asked.selection):
        return errors
    if DISTANCES in asked.wanted:
        return [*errors, DISTANCES]
    asks_more = errors or _measures(store) or store.manifest.tolerance or sample_axis(store, asked.selection)
    if asks_more or not _is_summarised_by_level(store, asked):
        return errors
    if are_quick_to_read(store):
        return [DISTANCES]
    caveats.append(f"--variable {DISTANCES} reads the profiles, for the distances between levels.")
    return []


def _other_tables(store: StoreReader, asked: _Asked, errors: Sequence[str], caveats: list[str]) -> list[Table]:
    selection, in_full, wanted, _ = asked
    refines = store.manifest.tolerance and store.manifest.variables and not (in_full or wanted or "level" in selection)
    is_answered = bool(errors or (refines and store.manifest.is_of_a_problem))
    names = [name for name in _shown(store, wanted, in_full, is_answered) if name not in errors]
    names += [name for name in results_by_place(store, selection) if name in wanted or not wanted]
    samples = None if in_full else sample_axis(store, selection)
    tables = []
    if samples and (names or not wanted):
        tables += sample_tables(store, samples, names or list(store.scalars), selection, caveats)
    elif names and _is_summarised_by_level(store, asked):
        settling = [name for name in names if name not in ("u_min", "u_max")]
        tables.append(finest_table(store, settling, selection, caveats))
    elif names or not (is_answered or wanted):
        tables.append(results_table(store, names, selection, in_full, caveats))
    if refines:
        tables.append(refinement_table(store, selection, caveats))
    return tables


def _is_summarised_by_level(store: StoreReader, asked: _Asked) -> bool:
    """Whether it has several levels, and nothing was asked for that needs a row for each case."""
    return _is_refined(store, asked.selection) and not (asked.names_a_place or asked.wanted or asked.in_full)


def _measures(store: StoreReader) -> dict[str, object]:
    """The user's own, with their kinds."""
    scalars = store.scalars if store.manifest.is_of_a_problem else {}
    return {name: kind for name, attributes in scalars.items() if (kind := attributes.get("measure"))}


def _has_levels(store: StoreReader) -> bool:
    plain = {axis.name: axis.columns[axis.name] for axis in store.axes if axis.is_plain}
    return "level" in plain and plain["level"].dtype.kind in "if"


def _is_refined(store: StoreReader, selection: Selection) -> bool:
    """Whether it has results of a problem, and `selection` leaves several levels."""
    has_results = store.manifest.is_of_a_problem and bool(store.manifest.variables)
    return has_results and _has_levels(store) and len(selected_positions(store.axes, selection)["level"]) > 1


def _has_distances(store: StoreReader, selection: Selection) -> bool:
    return _is_refined(store, selection) and store.manifest.has_fields and DISTANCES not in store.scalars


def _errors_by_level(store: StoreReader, wanted: Sequence[str]) -> list[str]:
    if not _has_levels(store):
        return []
    names = ["l1_error"] if "l1_error" in store.scalars and is_real(store, "l1_error") else []
    names += [name for name, kind in _measures(store).items() if kind == "error"]
    return [name for name in wanted or names if name in names]


def _shown(store: StoreReader, wanted: Sequence[str], in_full: bool, is_answered: bool) -> list[str]:
    """A study with measures is about those. In full there is one table to a store, so that a program can read it."""
    names, measures = list(store.scalars), _measures(store)
    if wanted:
        return [name for name in wanted if name in names]
    if in_full:
        return [] if is_answered else names
    if measures or is_answered:
        return [name for name in ("l1_error", *measures) if name in names]
    return [name for name in _OF_THE_SOLUTION if name in names] if store.manifest.is_of_a_problem else names


def _outdated(store: StoreReader) -> list[str]:
    return [f"{store.location.stem}: {sentence}."] if (sentence := store.mixture()) else []


def _lacking(store: StoreReader, selection: Selection) -> list[str]:
    """What a caption must say of a store that stands beside others, and lacks an axis that was picked from."""
    own = [name for axis in store.axes for name in axis.coordinates()]
    lacking = [name for name in selection if name not in own and name not in PLACES]
    return [f"{name} is no axis of {store.location.stem}, so --sel {name} does not apply to it." for name in lacking]
