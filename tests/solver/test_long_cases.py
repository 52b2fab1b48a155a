"""Threads and snapshots change no bit."""

import numpy as np
import pytest

import netstudy as ns
from netstudy.base.watch import Watch
from netstudy.model.binding import Binding
from netstudy.solver.compiled import crew
from netstudy.solver.marching import march
from netstudy.solving.evaluation import Evaluation
from tests.helpers import random_data, random_edges, star

FLUXES = ["u*(1 - u)", "u^2/(u^2 + 0.5*(1 - u)^2)", "u + u^3"]


def random_case(seed, level, t_end, **more):
    rng = np.random.default_rng(seed)
    edges = random_edges(rng)
    next(edge for edge in edges.values() if edge["from"] is None)["boundary"] = f"0.3 + 0.1*sin(9*t/{t_end})"
    keys = {"initial": random_data(rng, edges, 0.3, 0.45), "times": [0, t_end / 7, t_end / 2, 0.9 * t_end, t_end]}
    problem = ns.Problem(flux=FLUXES[seed % 3], edges=edges, t_end=t_end, level=level, **keys, **more)
    return Binding(problem, []).case({})


MUSCL = {"scheme": "muscl", "junction": "balanced"}


def marched(case, backend, watch):
    rows = {}
    measures = march(case, backend, lambda i, u: rows.update({i: u.copy()}), watch).measures
    return rows, measures


class Threads(Watch):
    def __init__(self, counts):
        self.counts = counts

    def threads(self):
        self.counts = self.counts[1:] + self.counts[:1]
        return self.counts[0]


@pytest.mark.parametrize(("seed", "more"), [(0, {}), (1, {}), (2, {}), (2, MUSCL)])
def test_the_bits_do_not_depend_on_the_threads(seed, more, monkeypatch):
    monkeypatch.setattr(crew, "LEAST_SHARE", 0)
    helped, helper = [], crew._help
    monkeypatch.setattr(crew, "_help", lambda *given: helped.append(given) or helper(*given))
    case = random_case(seed, 14, 0.004, **more)
    alone = marched(case, "numba", Watch())
    assert not helped
    for counts in ([2], [3, 1, 2]):
        np.testing.assert_equal(marched(case, "numba", Threads(counts)), alone)
    assert helped


class Album(Watch):
    def __init__(self, start=None):
        self.start, self.snapshots = start, []

    def wants_snapshot(self, share):
        return True

    def save(self, snapshot):
        self.snapshots.append({name: array.copy() for name, array in snapshot.items()})

    def saved(self):
        return self.start


@pytest.mark.parametrize(("backend", "level", "t_end"), [("numba", 11, 0.5), ("numba", 5, 2), ("numpy", 3, 0.5)])
@pytest.mark.parametrize("seed", range(3))
def test_a_case_goes_on_from_any_snapshot_to_the_same_bits(seed, backend, level, t_end):
    case, album = random_case(seed, level, t_end), Album()
    rows, measures = marched(case, backend, album)
    assert len(album.snapshots) >= 3
    for snapshot in album.snapshots[:: 1 + len(album.snapshots) // 5]:
        later = {i: row for i, row in rows.items() if i >= snapshot["recorded"]}
        np.testing.assert_equal(marched(case, backend, Album(snapshot)), (later, measures))


@pytest.mark.parametrize(("backend", "level"), [("numba", 7), ("numpy", 2)])
@pytest.mark.parametrize("is_traffic", [False, True])
def test_sources_queues_and_measures_go_on_from_any_snapshot(is_traffic, backend, level):
    measure = {
        "hours": {"accumulated": "u"},
        "count": {"passed": "in1", "x": 0.1},
        "all": lambda s: s.history["in1"].sum(),
    }
    keys = {"source": "sin(9*t)*x - u^2", "measure": measure, "times": [0, 0.1, 0.2, 0.3], **MUSCL}
    keys |= {"flux": "u^2/2", "edges": {"in1": {"length": 1.5}}}
    if is_traffic:
        edges = {"in1": {"boundary": {"flow": "0.6*(t < 0.15)"}, "gate": "t % 0.07 < 0.03"}}
        keys = {"flux": "u*(1 - u)", "junction": "demand-supply", "edges": edges, "times": keys["times"]}
    problem = star(["x"], [0.3, 0.1], t_end=0.3, level=level, **keys)

    def results(watch):
        evaluation = Evaluation(Binding(problem, []), {})
        return evaluation.finished(evaluation.marched(backend, watch=watch), None)

    album = Album()
    whole = results(album)
    assert len(album.snapshots) >= 2
    for snapshot in album.snapshots[:: 1 + len(album.snapshots) // 4]:
        np.testing.assert_equal(results(Album(snapshot)), whole)
