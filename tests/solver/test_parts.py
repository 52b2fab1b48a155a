import numpy as np
import pytest
from scipy import integrate

import netstudy as ns
from netstudy.model.binding import Binding
from netstudy.model.shape import shape_of
from netstudy.schemes.engquist_osher import engquist_osher
from netstudy.schemes.godunov import godunov
from tests.helpers import star


def road(initial, **keys):
    return ns.Problem(**{"flux": "0", "edges": {"e": {}}, "initial": initial, "t_end": 1, **keys})


def test_cells_follow_the_length_and_the_ends_are_half_cells():
    solution = ns.solve(road(0, edges={"long": {"length": 1.3}, "short": {"length": 0.01}}, base_dx=2), 3)
    assert solution.x["long"] == pytest.approx(np.arange(6) * 0.26)
    assert solution.widths["long"] == pytest.approx([0.13, 0.26, 0.26, 0.26, 0.26, 0.13])
    assert solution.widths["short"] == pytest.approx([0.005, 0.005])


def test_cell_averages_are_exact():
    assert ns.solve(road({"breaks": [0.3, 0.35], "values": [2, 7, 1]}), 2).u["e"] == pytest.approx(
        [2, (0.175 * 2 + 0.05 * 7 + 0.025) / 0.25, 1, 1, 1], rel=1e-15
    )
    faces = np.array([0, 0.25, 0.75, 1])
    wave = -np.diff(np.cos(40 * faces)) / 40 / np.diff(faces)
    assert ns.solve(road("sin(40*x)"), 1).u["e"] == pytest.approx(wave, abs=1e-13)
    assert ns.solve(road("where(x < 0.2501, 1, 0)"), 1).u["e"] == pytest.approx([1, 0.0002, 0], abs=1e-11)


def test_the_l1_error_is_the_true_norm():
    solution = ns.solve(road("sin(7*x)", exact="sin(7*x)", reference="exact"), 2)
    faces = [0, 0.125, 0.375, 0.625, 0.875, 1]
    cells = zip(faces, faces[1:], solution.u["e"], strict=False)
    expected = sum(integrate.quad(lambda x, u: abs(np.sin(7 * x) - u), a, b, args=(u,))[0] for a, b, u in cells)
    assert solution.l1_error == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("flux", "incoming", "outgoing", "expected"),
    [
        ("u^2/2", [1, 1], [0, 1, 2], (2 / 3) ** 0.5),
        ("u^2/2", [-1, -2, 0], [-1, -1], -((2 / 3) ** 0.5)),
        ("u^3", [1, 2], [0.1], 9 ** (1 / 3)),
        ("u*(1 - u)", [0.2, 0.7], [0.3], 0.4),  # not monotone: the average
        ("u*(1 - u)", [0.4, 0.4], [0.1], 0.3),  # over capacity: the average
    ],
)
def test_the_vertex_starts_balanced_where_it_can(flux, incoming, outgoing, expected):
    solution = ns.solve(star(incoming, outgoing, flux=flux, t_end=0.1, times=[0]), 3)
    assert solution.history["out1"][0, 0] == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    "flux",
    ["u^3 - u", "sin(5*u)", "abs(u - 0.3) - abs(u + 0.41)*2", "max(0, min(u, 0.4, 1 - u))", lambda u: -abs(u - 0.3)],
)
def test_numerical_fluxes_and_speeds_against_brute_force(flux):
    (edge,) = Binding(road(0, flux=flux, edges={"e": {"alpha": 1.5, "speed": 2}}, level=0), ()).case({}).edges
    shape = shape_of(edge.flux, -1.5, 1.5)
    known = shape.local_flux(edge, -2 / 1.5, 2 / 1.5, 0)
    for a, b in np.random.default_rng(0).uniform(-2, 2, (40, 2)):
        u = np.linspace(a, b, 400_001)
        f = edge.f(u)
        assert godunov(known, np.array(a), np.array(b)) == pytest.approx(f.min() if a < b else f.max(), abs=3e-5)
        integral = np.sign(b - a) * np.abs(np.diff(f)).sum()
        assert engquist_osher(known, np.array(a), np.array(b)) == pytest.approx((f[0] + f[-1] - integral) / 2, abs=6e-5)
        speed = np.abs(np.diff(f) / np.diff(u)).max()
        assert 2 * shape.max_slope(min(a, b) / 1.5, max(a, b) / 1.5) == pytest.approx(speed, rel=1e-3, abs=1e-4)
