"""What a user is told of a problem before it is solved."""

from collections.abc import Iterator

from netstudy.model.case import Case
from netstudy.model.curves import Series
from netstudy.model.problem import Statement


def input_notes(problem: Statement, case: Case, is_compiled: bool = True) -> list[str]:
    """On what was given but does nothing, is assumed, or can only be sampled."""
    notes = [*problem.notes, *_series_notes(case)]
    for reason in (edge.flux.untraced for edge in case.edges if edge.flux.untraced and is_compiled):
        notes.append(f"flux: it is only sampled, and runs on the slow NumPy stepper, since {reason}")
    return list(dict.fromkeys(notes))


def _series_notes(case: Case) -> Iterator[str]:
    reaches: dict[Series, float] = {}
    for edge, exact in zip(case.edges, case.exact or [None] * len(case.edges), strict=True):
        for profile, stop in (
            (edge.initial, edge.length),
            (exact, edge.length),
            (edge.left, case.t_end),
            (edge.right, case.t_end),
        ):
            if profile and isinstance(series := profile.values[0], Series):
                reaches[series] = max(stop, reaches.get(series, 0.0))
    for series, stop in reaches.items():
        yield from filter(None, [*series.notes, series.gap_note(stop)])
