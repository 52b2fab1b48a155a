"""What a table says of its numbers is true of each of them."""

import re

import numpy as np
import pytest

import netstudy as ns

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def folder(client, tmp_path_factory):
    """Errors of 2^-(level²/10), whose order differs from one range of levels to the next."""

    def errors(level, fault="none"):
        if (fault, level) == ("fails", 10):
            raise ValueError("no result")
        return {"l1_error": 0.0 if fault == "exact" and level > 10 else 2 ** -(level**2 / 10)}

    folder = tmp_path_factory.mktemp("fits")
    sweeps = {"coarse": {"level": range(3, 10)}, "fine": {"level": range(7, 13), "fault": ["none", "fails", "exact"]}}
    for name, sweep in sweeps.items():
        ns.Study(errors, sweep).run(folder / f"{name}.zarr", client=client, progress=False)
    return folder


def fit(*levels):
    return f"{np.polyfit(levels, np.square(levels) / 10, 1)[0]:.2f}"


FITS = [
    ["5-9", fit(5, 6, 7, 8, 9), "-", "-", "-"],
    ["7-10", "-", "-", "-", fit(7, 8, 9, 10)],
    ["7,8,9,11,12", "-", "-", fit(7, 8, 9, 11, 12), "-"],
    ["8-12", "-", fit(8, 9, 10, 11, 12), "-", "-"],
]


def fits_in(text):
    plain = re.sub(r"</?td>|</?tr>|</?tfoot>|[|&$\\]", " ", text).replace("--", "-")
    return [line.split()[1:] for line in plain.splitlines() if line.split()[:1] == ["fit"]]


@pytest.mark.parametrize("style", ["text", "markdown", "latex"])
def test_each_fit_names_the_levels_that_it_took(cli, folder, style):
    assert fits_in(cli("table", folder, "--format", style).stdout) == FITS


def test_so_does_the_report(cli, folder, tmp_path):
    cli("report", folder)
    assert fits_in((tmp_path / "report.html").read_text(encoding="utf-8"))[:4] == FITS
