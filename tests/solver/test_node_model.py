"""What Tampère, Corthout, Cattrysse and Immers ask of a node model, on random vertices and networks."""

import numpy as np
import pytest

import netstudy as ns
from tests.helpers import random_edges, slow, star
from tests.solver.test_general_steps import assert_steppers_agree

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FLUXES = ["u*(1 - u)", "min(u, (1 - u)/2)", "min(u, 0.2, 1 - u)", "u*(1 - u^3)"]
ROUNDING = 1e-11


def random_shares(rng, count):
    weights = rng.random(count) * (rng.random(count) < 0.7)
    weights[rng.integers(count)] += 0.1
    return weights / weights.sum()


def first_flows(u, alphas, shares, priorities):
    """In one short step, with the flux α v (1 - v) of v = u/α."""
    count = len(shares)
    names = [f"in{i + 1}" for i in range(count)] + [f"out{j + 1}" for j in range(len(u) - count)]
    turns = {name: dict(zip(names[count:], row, strict=True)) for name, row in zip(names, shares, strict=False)}
    vertex = {"turns": turns, "priority": dict(zip(names, priorities, strict=False))}
    edges = {name: {"alpha": alpha} for name, alpha in zip(names, alphas, strict=True)}
    keys = {"flux": FLUXES[0], "junction": "demand-supply", "t_end": 0.01, "vertices": {"v": vertex}}
    solution = ns.solve(star(u[:count], u[count:], edges=edges, **keys), 1)
    assert solution.steps == 1
    passed, masses = (np.array([each[name] for name in names]) for each in (solution.throughput, solution.edge_mass))
    return np.split(100 * (passed + (masses - u) * (np.arange(len(u)) >= count)), [count])


@pytest.mark.parametrize("seeds", [range(100), slow(range(100, 1500))])
def test_the_flows_keep_every_constraint_and_none_could_be_raised(seeds):
    for rng in map(np.random.default_rng, seeds):
        count, others = rng.integers(1, 6, 2)
        alphas, v = rng.uniform(0.5, 3, count + others), rng.choice([0, 1, *rng.random(20)], count + others)
        shares, priorities = np.array([random_shares(rng, others) for _ in range(count)]), rng.uniform(0.1, 3, count)
        sent, taken = first_flows(alphas * v, alphas, shares, priorities)
        demands = (alphas * np.where(v < 0.5, v * (1 - v), 0.25))[:count]
        supplies = (alphas * np.where(v > 0.5, v * (1 - v), 0.25))[count:]

        np.testing.assert_allclose(taken, sent @ shares, atol=ROUNDING)
        assert ((sent >= -ROUNDING) & (sent <= demands + ROUNDING)).all()
        assert (taken <= supplies + ROUNDING).all()
        # A road that is held back leads on to a full one, at which nobody does better for their priority.
        is_held, is_full, luck = sent < demands - ROUNDING, taken > supplies - ROUNDING, sent / priorities
        best = np.where(shares > 0, luck[:, None], 0).max(axis=0)
        assert ((shares > 0) & is_full & (luck[:, None] >= best - 1e-9)).any(axis=1)[is_held].all()

        # Invariance: the queue that forms demands the capacity, and a road with room to spare comes to offer it.
        later = np.concatenate([np.where(is_held, 1, v[:count]), np.where(is_full, v[count:], 0)])
        np.testing.assert_allclose(first_flows(alphas * later, alphas, shares, priorities)[0], sent, atol=ROUNDING)


def random_town(seed, is_mixed=False):
    rng = np.random.default_rng(seed)
    edges, vertices = random_edges(rng), {}
    for vertex in sorted({edge["to"] for edge in edges.values()} - {None}):
        vertices[vertex] = {
            "junction": str(rng.choice(["demand-supply", "per-lane", "balanced"])) if is_mixed else "demand-supply"
        }
    for name, edge in edges.items():
        if edge["from"] is None:
            edge["boundary"] = {"flow": f"{rng.random()}*(1 + sin(7*t))*(t < 0.6)"}
        own = vertices.get(edge["to"], {"junction": "demand-supply"})
        if own["junction"] == "demand-supply" and rng.random() < 0.6:
            edge["gate"] = f"{rng.choice([1, 0.5])}*((t + {rng.random()}) % 0.3 < 0.17)"
        if own["junction"] == "demand-supply" and edge["to"] and rng.random() < 0.6:
            onward = [other for other in edges if edges[other]["from"] == edge["to"]]
            pairs = zip(onward, *(random_shares(rng, len(onward)) for _ in "ab"), strict=True)
            own.setdefault("turns", {})[name] = {to: f"{a}*(1 - t) + {b}*t" for to, a, b in pairs}
    hardest = ["0", "alpha/9", "alpha/3"] if is_mixed else ["0", "alpha", "alpha/2", "alpha*x/1.3"]
    data = {name: {"breaks": [0.2], "values": rng.choice(hardest, 2).tolist()} for name in edges}
    keys = {"flux": FLUXES[seed % 4], "scheme": ["godunov", "muscl", "lax-friedrichs"][seed % 3]}
    measure = {"hours": {"accumulated": "u", "waiting": True}} if seed % 5 == 0 else {}
    times = np.linspace(0, 1, 11)
    return ns.Problem(
        edges=edges, initial=data, vertices=vertices, t_end=1, times=times, measure=measure, **keys
    ), edges


@pytest.mark.parametrize("seed", [*range(12), *map(slow, range(12, 60))])
def test_no_vehicle_is_lost_and_no_road_is_overfilled(seed):
    problem, edges = random_town(seed)
    solution = ns.solve(problem, 4)
    assert abs(solution.mass_defect) < 1e-13
    for name, rows in solution.history.items():
        assert -1e-14 <= rows.min() <= rows.max() <= edges[name]["alpha"] + 1e-14


@pytest.mark.parametrize("is_mixed", [False, True])
@pytest.mark.parametrize("seed", [0, 1, *map(slow, range(2, 12))])
def test_the_steppers_agree(seed, is_mixed):
    assert_steppers_agree(random_town(seed, is_mixed)[0], 3)
