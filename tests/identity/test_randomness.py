import random

import numpy as np
import pytest

import netstudy as ns
from netstudy.identity.fingerprint import Fingerprint

HEAD = "import random, types\nimport numpy as np\nfrom scipy import stats\n"


@pytest.mark.parametrize(
    "made",
    [
        "np.random.default_rng(§)",
        "np.random.default_rng(§).normal",
        "np.random.Generator(np.random.Philox(key=§))",
        "np.random.default_rng(1).spawn(4)[§]",
        "np.random.RandomState(§)",
        "random.Random(§)",
        "types.SimpleNamespace(parts=[np.random.default_rng(§)])",
        "stats.norm(); noise.random_state = §",
    ],
)
def test_a_generator_is_named_and_its_seed_compared(load, made):
    script = f"{HEAD}noise = {made}\ndef f(x): return noise"
    one, same, other = (Fingerprint(load(script.replace("§", digit))["f"]) for digit in "223")
    assert str(one) == str(same) != str(other)
    (warning,) = one.warnings
    assert warning.startswith("noise holds a random generator")


@pytest.mark.parametrize("version", [None, 1])
def test_a_generator_with_no_seed_lets_a_study_grow_with_a_warning(load, run, capsys, version):
    script = "import numpy as np\nnoise = np.random.default_rng()\ndef f(k): return {'y': noise.normal()}"
    for count in (1, 2):
        assert run(ns.Study(load(script)["f"], {"k": range(count)}, version=version)).y.count() == count
        assert "noise holds a random generator" in capsys.readouterr().err


def test_the_advice_gives_replicates_that_differ_and_can_be_repeated(run, capsys):
    def draw(replicate):
        return {"y": np.random.default_rng([7, replicate]).normal()}

    drawn = run(ns.Study(draw, {"replicate": range(40)})).y.values.tolist()
    assert drawn == [draw(replicate)["y"] for replicate in range(40)]
    assert len(set(drawn)) == 40
    assert not capsys.readouterr().err


def test_the_shared_generators_never_repeat_even_on_workers_seeded_alike(load, run, client, capsys):
    script = "from numpy.random import normal\nfrom random import random\nfrom scipy import stats\nimport numpy as np\n"
    script += "d = stats.norm()\ndef f(k): return {'y': [normal(), random(), d.rvs(), np.random.normal()]}"
    for count in (20, 40):
        client.run(lambda: (np.random.seed(0), random.seed(0)))
        dataset = run(ns.Study(load(script)["f"], {"k": range(count)}))
    assert len(np.unique(dataset.y)) == 4 * 40
    assert not capsys.readouterr().err


def test_a_seed_inside_the_function_holds_for_a_distribution_outside(load, run):
    script = f"{HEAD}d = stats.norm()\ndef f(k):\n np.random.seed(k)\n return {{'y': d.rvs()}}"
    expected = [np.random.RandomState(k).normal() for k in range(3)]
    assert run(ns.Study(load(script)["f"], {"k": range(3)})).y.values.tolist() == expected
