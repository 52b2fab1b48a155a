import pytest

import netstudy as ns
from netstudy.theory import Junction
from tests.helpers import star


def test_example_2_8():
    line = Junction("u^2", [1], [1])
    equal, falling = [(c, c) for c in (-2, -1, 0, 0.5, 3)], [(c, -c) for c in (0, 1, 2.5)]
    assert line.mutually_consistent(equal + falling)
    assert not line.mutually_consistent([*equal, (-1, 1)])
    assert not line.mutually_consistent([(-1, 1), (-2, 2)])
    assert not line.mutually_consistent([(1, 2)])


def test_residual_and_entropy_flux():
    junction = Junction("u^2", [1, {"alpha": 2, "speed": 3}], [4])
    assert junction.rankine_hugoniot_residual([1, 2, 2]) == 1 + 6 - 1
    assert junction.entropy_flux([1, 2, -2], [2, 0, 4]).tolist() == [3, 6, 3]


def test_the_vertex_value_of_example_7_2_and_its_mirror():
    c = (3 - 7**0.5) / 2
    assert Junction("4*u*(1 - u)", [1, 1], [4, 4, 2]).vertex_value([0.5, 0.5]) == pytest.approx(c, rel=1e-14)
    mirrored = Junction("-4*u*(1 - u)", [4, 4, 2], [1, 1]).stationary_state([0.5, 0.5], decreasing=True)
    assert mirrored == pytest.approx([c, c, c, 0.5, 0.5], rel=1e-14)
    with pytest.raises(ns.NetstudyError, match="no vertex value"):
        Junction("u*(1 - u)", [1, 1], [1]).vertex_value([0.4, 0.4])


def test_what_is_stationary_depends_on_the_scheme():
    line = Junction("u^2/2", [1], [1])
    verdicts = [line.is_discrete_stationary([1, -1], 1, s) for s in ("godunov", "engquist-osher", "lax-friedrichs")]
    assert verdicts == [True, False, False]
    assert line.is_discrete_stationary([1, 1], 1, "lax-friedrichs")
    assert not line.is_discrete_stationary([-1, 1], 1)


def test_admissible_data():
    merge = Junction("u*(1 - u)", [1, 1], [1])
    below, above = merge.bracket([0, 0.05, 0.1], [0.1, 0.1, 0.2])
    assert below == pytest.approx([0, 0.05, 0.05])
    assert above == pytest.approx([0.1, 0.1, (1 - 0.28**0.5) / 2])
    assert not merge.admissible([0, 0, 0], [0.4, 0.4, 0.1])
    assert not merge.admissible([0, 0, 0], [0.1, 0.1, 0.9])


def test_norms_of_solutions():
    def frozen(level, height):
        step = {"breaks": [0.3], "values": [height, 1]}
        return ns.solve(star([step], [1], flux="0", t_end=1, times=[0, 1]), level)

    assert ns.theory.mass(frozen(3, 2)) == pytest.approx([2.3, 2.3])
    assert ns.theory.total_variation(frozen(3, 2)) == pytest.approx([1, 1])
    assert frozen(3, 2).total_variation == pytest.approx(1)
    assert ns.theory.l1_distance(frozen(3, 1), frozen(5, 3)) == pytest.approx(0.6)
