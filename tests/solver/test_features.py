"""No feature of an expression is missed, however narrow."""

import math

import numpy as np
import pytest

import netstudy as ns
from netstudy.errors import InputError, LimitError
from netstudy.expressions import trees
from netstudy.expressions.features import pieces_of
from netstudy.expressions.intervals import Range, bounds_of

ROOT_PI = math.sqrt(math.pi)
# Each with its integral over [0, 1].
NARROW = {
    "where(0.41 < x < 0.414, 1, 0)": 0.004,
    "(abs(x - 0.37) < 5e-8)*3": 3e-7,
    "max(0, 1 - abs(x - 0.3)/1e-6)": 1e-6,
    "exp(-((x - 0.3)/1e-6)^2)": 1e-6 * ROOT_PI,
    "(x - 0.3)^2*exp(-(x - 0.3)^2/1e-8)": 1e-12 * ROOT_PI / 2,
    "exp(-(x*x - 0.6*x + 0.09)/1e-8)": 1e-4 * ROOT_PI,
    "x % 0.01 < 1e-5": 1e-3,
    "sin(2000*pi*x) > cos(pi/1000)": 1e-3,
    "x*(1 - x) > 0.25 - 1e-8": 2e-4,
    "tanh(1e7*(x - 0.3)) - tanh(1e7*(x - 0.30001))": 2e-5,
    "1e-12/(1e-12 + (x - 0.3)^2)": 1e-6 * (math.atan(7e5) + math.atan(3e5)),
    "floor(x + 0.7) - floor(x + 0.69999)": 1e-5,
    "(1 - sign(abs(x - 0.3) - 1e-5))/2": 2e-5,
    "sqrt(max(0, 1e-10 - (x - 0.3)^2))": math.pi * 1e-10 / 2,
    "sin(pi*x)^1000000": math.exp(math.lgamma(500000.5) - math.lgamma(500001)) / ROOT_PI,
    "2^(-1e6*abs(x - 0.3))": 2e-6 / math.log(2),
    "x^(-1/2)": 2,
    "where(x > 0.5, 1/x, 0) + (x > 2)*sin(1e12*x)": math.log(2),
}


def still(initial, **keys):
    return ns.Problem(flux="0*u", edges={"r": {}}, initial=initial, t_end=1, **keys)


@pytest.mark.parametrize("text", NARROW)
def test_narrow_data_has_its_mass_and_its_norm_on_every_level(text):
    for level in (0, 3, 8):
        assert ns.solve(still(text), level).mass == pytest.approx(NARROW[text], rel=1e-7)
    error = ns.solve(still(0, exact=text, reference="exact"), 2).l1_error
    assert error == pytest.approx(NARROW[text], rel=1e-6)


@pytest.mark.parametrize("text", [text for text in NARROW if "-1/2" not in text])
def test_narrow_boundary_data_enters_whole(text):
    boundary = text.replace("x", "t").replace("etp", "exp").replace("mat", "max")
    problem = ns.Problem(flux="u", edges={"r": {"length": 30, "boundary": [boundary, "neumann"]}}, initial=0, t_end=1)
    for level, backend in ((0, "numba"), (4, "numba"), (1, "numpy")):
        assert ns.solve(problem, level, backend=backend).mass == pytest.approx(NARROW[text], rel=1e-7)


def test_a_narrow_block_is_smeared_and_its_error_is_twice_its_mass():
    block = "where(0.41 < x - {} < 0.414, 1, 0)"
    keys = {"flux": "u", "edges": {"r": {}}, "initial": block.format(0), "t_end": 0.1}
    for level in (2, 3, 4):
        exact = ns.solve(ns.Problem(**keys, reference="exact", exact=block.format("t")), level)
        assert exact.mass == pytest.approx(0.004, rel=1e-9)
        assert 0.0076 < exact.l1_error < 0.008
        tracked = ns.solve(ns.Problem(**keys, reference="front-tracking"), level)
        assert tracked.l1_error == pytest.approx(exact.l1_error, rel=1e-9)


def test_edges_of_many_lengths_each_hold_their_part_of_a_peak():
    lengths = [0.29, 0.3, 0.300001, 0.37, 0.5, 0.7, 3]
    edges = {f"e{k}": {"length": length} for k, length in enumerate(lengths)}
    solution = ns.solve(ns.Problem(flux="0*u", edges=edges, initial="exp(-((x - 0.3)/1e-6)^2)", t_end=1), 2)
    masses = [1e-6 * ROOT_PI * (1 + math.erf((length - 0.3) / 1e-6)) / 2 for length in lengths]
    assert list(solution.edge_mass.values()) == pytest.approx(masses, rel=1e-9, abs=1e-20)


def test_front_tracking_follows_a_narrow_peak():
    pulse = "exp(-((x - 0.3 - {})/1e-5)^2)"
    keys = {"flux": "u", "edges": {"r": {}}, "initial": pulse.format(0), "t_end": 0.2}
    exact = ns.solve(ns.Problem(**keys, reference="exact", exact=pulse.format("t")), 5).l1_error
    assert ns.solve(ns.Problem(**keys, reference="front-tracking"), 5).l1_error == pytest.approx(exact, rel=0.01)


def shifted_in_place(x):
    x = np.asarray(x)
    x += 1
    return x


@pytest.mark.parametrize(
    ("function", "mass"),
    [(lambda x: [math.exp(v) for v in x], math.e - 1), (lambda x: np.ones(len(x)), 1), (shifted_in_place, 1.5)],
)
def test_a_callable_may_treat_its_argument_as_a_plain_vector(function, mass):
    problem = ns.Problem(flux=lambda u: [v * v for v in u], edges={"r": {}}, initial=function, t_end=1e-14)
    assert ns.solve(problem, 2, backend="numpy").mass == pytest.approx(mass, rel=1e-11)


def test_a_callable_that_gives_too_few_values_is_refused():
    with pytest.raises(InputError, match=r"initial\.r: a callable gave 3 values for"):
        ns.solve(ns.Problem(flux="u", edges={"r": {}}, initial=lambda x: np.ones(3), t_end=1), 2)


@pytest.mark.parametrize(
    ("function", "mass"),
    [
        (lambda x: np.min([x, 1 - x]), 1 / 4),
        (lambda x: np.sum([np.sin(k * np.pi * x) for k in (1, 2, 3)]), 8 / (3 * np.pi)),
        (lambda x: np.linalg.norm(x - 0.5) ** 2, 1 / 12),
        (lambda x: 0.7, 0.7),
    ],
)
def test_a_callable_for_single_numbers_may_reduce(function, mass):
    assert ns.solve(still(function), 2).mass == pytest.approx(mass, rel=1e-9)


BUFFERS = {}


def into_one_buffer(u):
    return np.multiply(np.asarray(u), 1 - u, out=BUFFERS.setdefault(len(u), np.empty(len(u))))


@pytest.mark.filterwarnings("ignore:.*only sampled")
@pytest.mark.parametrize(
    ("key", "function", "written"),
    [
        ("flux", lambda u: np.min([u, 1 - u]), "min(u, 1 - u)"),
        ("flux", into_one_buffer, "u*(1 - u)"),
        ("source", lambda u: np.float32(u * (1 - u)), "u*(1 - u)"),
        ("source", lambda u: -np.min([u, 1 - u]), "-min(u, 1 - u)"),
    ],
)
def test_so_may_a_flux_or_a_source(key, function, written):
    road = {"flux": "u", "edges": {"r": {}}, "initial": "0.1 + 0.7*x", "t_end": 0.2}
    found, expected = (ns.solve(ns.Problem(**road | {key: own}), 3).u["r"] for own in (function, written))
    assert found == pytest.approx(expected, abs=1e-4)


@pytest.mark.filterwarnings("ignore:.*only sampled")
@pytest.mark.parametrize(
    "flux",
    [
        lambda u: np.float32(u * (1 - u)),
        lambda u: np.float32(u) * np.float32(1 - u),
        lambda u: np.round(u * (1 - u), 8),
    ],
)
def test_a_flux_in_single_precision_releases_a_queue_at_its_capacity(flux):
    """The flow at the fan's centre is 1/4, and the fastest wave has the speed 0.8."""
    edges, initial = {"in": {"to": "v"}, "out": {"from": "v"}}, {"in": 0.9, "out": 0.1}
    rough, exact = (
        ns.solve(ns.Problem(flux=f, edges=edges, initial=initial, t_end=0.2), 6) for f in (flux, "u*(1 - u)")
    )
    assert rough.edge_mass["out"] == pytest.approx(0.1 + 0.2 * (0.25 - 0.09), abs=rough.dx / 2)
    assert rough.steps == math.ceil(0.2 * 0.8 / (rough.dx / 2))
    assert rough.u["out"] == pytest.approx(exact.u["out"], abs=1e-4)


def rusanov_of_numbers(ul, ur, f, df):
    return (f(ul) + f(ur) - np.max([abs(df(ul)), abs(df(ur))]) * (ur - ul)) / 2


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "keys",
    [
        {"initial": lambda x: x * np.max([x, 1 - x])},
        {"flux": lambda u: u * np.min([u, 1 - u])},
        {"source": lambda u: u * np.min([u, 1 - u])},
        {"flux": np.vectorize(lambda u: 0 if u <= 0.15 else (u - 0.15) * (1 - u))},
        {"schemes": {"mine": rusanov_of_numbers}, "scheme": "mine"},
    ],
)
def test_a_callable_whose_value_depends_on_the_other_points_is_refused(keys):
    road = {"flux": "u^2/2", "edges": {"r": {}}, "initial": "0.1 + 0.7*x", "t_end": 0.2}
    with pytest.raises(
        InputError, match=r"(initial.r|flux|source|schemes.mine.flux): a callable gave .* for it alone.*otypes"
    ):
        ns.solve(ns.Problem(**road | keys), 3)


def test_noise_is_not_taken_for_that():
    noisy = still(lambda x: 0.5 + 0.01 * np.random.default_rng(0).standard_normal(x.shape))
    assert ns.solve(noisy, 4).mass == pytest.approx(0.5, abs=0.02)


def test_a_callable_of_numpy_operations_is_known_as_well_as_an_expression():
    block = still(lambda x: np.where((x > 0.41) & (x < 0.41001), 1.0, 0.0))
    assert ns.solve(block, 2).mass == pytest.approx(1e-5, rel=1e-9)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize("bump", ["max(0, 1e-6 - abs(u - 0.3))*40", "4e-5*exp(-((u - 0.3)/1e-6)^2)"])
def test_a_narrow_bump_of_a_flux_is_seen(bump, backend):
    """The flux falls only on the bump, whose top is the most that can flow from 0.30001 down to 0."""
    edges = {"r": {"boundary": [0.30001, "neumann"]}}
    problem = ns.Problem(flux=f"u + {bump}", edges=edges, initial=0, t_end=0.01)
    solution = ns.solve(problem, 2, backend=backend)
    assert not solution.monotone
    assert solution.mass == pytest.approx(0.01 * (0.3 + 4e-5), rel=1e-7)


def test_a_polynomial_flux_that_falls_for_a_moment_is_not_monotone():
    problem = ns.Problem(flux="(u - 0.3)^3 - 1e-10*u", edges={"r": {}}, initial="x", t_end=0.01)
    assert not ns.solve(problem, 3).monotone


def test_features_of_a_flux_count_only_where_the_solution_goes():
    flux = "u + 1e-3*u^2*sin(1/u)"
    assert ns.solve(ns.Problem(flux=flux, edges={"r": {}}, initial="0.5 + x/2", t_end=0.01), 3).monotone
    with pytest.raises(LimitError, match=r"flux: it has over 10,000 jumps, kinks or swings for u"):
        ns.solve(ns.Problem(flux=flux, edges={"r": {}}, initial="x - 0.5", t_end=0.01), 3)


@pytest.mark.parametrize("text", ["sin(1e12*x) > 0", "sin(1/x)"])
def test_too_many_features_are_refused(text):
    with pytest.raises(LimitError, match=r"initial\.r: it has over 1,000,000 jumps"):
        ns.solve(still(text), 3)


@pytest.mark.parametrize("text", ["1/x", "1/(x - 0.3)", "1/(x - 0.3)^2", "tan(3*x)", "sqrt(abs(x - 0.3) - 1e-9)"])
def test_data_without_an_integral_is_refused(text):
    with pytest.raises(InputError, match=r"grows without bound near|not finite"):
        ns.solve(still(text), 3)


def random_tree(rng, depth):
    if depth == 0 or rng.random() < 0.1:
        return "x" if rng.random() < 0.6 else float(rng.choice([0, 0.3, 0.5, 1, 2, 3, -1, -0.4, 7]))
    operation = str(rng.choice([*trees.OPERATIONS, *"+-**"]))
    count = trees.FUNCTIONS[operation][0] if operation in trees.FUNCTIONS else 2
    return (operation, *(random_tree(rng, depth - 1) for _ in range(count)))


@pytest.mark.parametrize("function", [lambda x: 1 / np.abs(x - 0.41), lambda x: 1 / math.fabs(x)])
def test_a_callable_without_an_integral_is_refused(function):
    for keys in ({"initial": function, "edges": {"r": {}}}, {"initial": 0, "edges": {"r": {"boundary": function}}}):
        with pytest.raises(InputError, match="grows without bound near 0"):
            ns.solve(ns.Problem(flux="u", t_end=1, **keys), 2)


@np.errstate(all="ignore")
def test_bounds_hold_every_value():
    rng = np.random.default_rng(0)
    for operation, function in trees.OPERATIONS.items():
        count = trees.FUNCTIONS[operation][0] if operation in trees.FUNCTIONS else 2
        for number in [None, 0.0, 2.0, 3.0, -1.0, -2.0, 0.7] if count > 1 else [None]:
            ends = np.sort(np.round(rng.normal(0, 2, (count, 2, 500)), rng.integers(0, 3)), axis=1)
            shares = np.append([0, 1], rng.random(30))[:, None]
            ranges = [Range(lo, hi) for lo, hi in ends]
            points = [np.clip(lo + (hi - lo) * rng.permutation(shares), lo, hi) for lo, hi in ends]
            if number is not None:
                ranges[-1], points[-1] = Range(number, number), number
            (lo, hi), values = bounds_of(operation, *ranges), function(*points)
            slack = 1e-14 * (1 + np.abs(values))
            assert (~np.isfinite(values) | (lo - slack <= values) & (values <= hi + slack)).all(), (operation, number)


@np.errstate(all="ignore")
def test_no_test_in_a_random_expression_changes_inside_a_piece():
    rng, tried = np.random.default_rng(1), 0
    points = (np.arange(20000) + 0.37) / 20000
    while tried < 80:
        tree = trees.substitute(("<", random_tree(rng, 3), random_tree(rng, 3)), {})
        try:
            bounds = pieces_of(tree, 0.0, 1.0, 2000).bounds if trees.names_in(tree) else None
        except LimitError:
            continue
        if bounds is not None:
            tried += 1
            changes = np.diff(trees.evaluate(tree, {"x": points})) != 0
            is_cut = np.diff(np.searchsorted(bounds, points)) > 0
            gap = np.abs(trees.evaluate(("-", *tree[1:]), {"x": points})) * np.ones_like(points)
            is_rounding = np.fmax(gap[1:], gap[:-1]) < 1e-13
            assert (~changes | is_cut | is_rounding).all(), trees.show(tree)
