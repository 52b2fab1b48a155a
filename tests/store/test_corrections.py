"""Stores of problems that version 0.1.0 itself has written: kept if no correction changes them, and else refused."""

import json
import shutil

import pytest

import netstudy as ns
from netstudy.solving import audit
from tests.helpers import PAPER, run_released

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SCRIPT = f"""
import pathlib
import tomllib
import numpy as np
import netstudy as ns

def road(boundary="neumann", **keys):
    edges = {{"r": {{"boundary": [boundary, "neumann"]}}}}
    return ns.Problem(**{{"flux": "u", "edges": edges, "initial": "x/2", "t_end": 0.3}} | keys)

def paper(path):
    table = tomllib.loads(pathlib.Path(path).read_text(encoding="utf-8"))
    return ns.Problem(**{{key: value for key, value in table.items() if key not in ("title", "sweep")}})

pathlib.Path("lanes_net.tntp").write_text(
    "<FIRST THRU NODE> 1\\n<END OF METADATA>\\n1 2 2000 1 1 0.15 4 0 0 1 ;\\n2 3 2000 1 2 0.15 4 0 0 1 ;\\n"
)
SETS = {{"wide": {{"r": "x < 0.5"}}, "narrow": {{"r": "0.41 < x < 0.414"}}}}
KEPT = {{
    **{{pathlib.Path(path).stem: paper(path) for path in {[str(path) for path in PAPER]}}},
    "triangular": road(0.3, flux="min(u, (1 - u)/2)", initial="where(x < 0.5, 0.1, 0.8)", times=[0, 0.3]),
    "callables": road(flux=lambda u: u * (1 - u), initial=lambda x: 0.5 * np.sin(x)),
    "narrow but seen": road(initial="x < 0.01", exact="x < 0.31", reference="exact"),
    "idle boundary": road("sin(t)", flux="-u", initial="x - 1"),
}}
CHANGED = {{
    "boundary": road("0.1 < t < 0.11"),
    "times": road(times=[0.01, 0.3]),
    "block": road(initial="0.41 < x < 0.414"),
    "exact": road(exact="x/2 + 9*(0.41 < x < 0.4101)", reference="exact"),
    "point": road("initial", initial="0 < x < 0.25"),
    "units": road(flux=lambda u: 1e-9 * u**2 / (u**2 + 0.5 * (1e-9 - u) ** 2), initial="1e-9*(x < 0.2)"),
    "kink": road(flux="min((1 - u)/4, u)", initial="where(x < 0.5, 0.2, 0.9)"),
    "callable kink": road(flux=lambda u: np.minimum(u, (1 - u) / 3), initial="where(x < 0.5, 0.25, 0.9)"),
    "greenberg": road(flux="u*log(1/u)", initial="0.5 + x"),
    "reduction": road(initial=lambda x: np.min([x, 1 - x])),
    "castillo": road(flux="u*(1 - exp(1 - exp(0.3*(1/u - 1))))", initial="0.4*(0.25 < x < 0.75)"),
    "single": road(flux=lambda u: np.float32(u * (1 - u)), initial="0.1 + 0.7*x"),
    "turn": ns.Problem(
        flux="u*(u - 0.5)^2 + 0.01*u",
        edges={{"in": {{"to": "v"}}, "out": {{"from": "v"}}}},
        initial={{"in": 0.1, "out": 0.8}},
        t_end=0.2,
        reference="front-tracking",
    ),
    "network": ns.Problem(network=ns.read_network("lanes_net.tntp"), flux="u*(1 - u)", initial=0.2, t_end=0.3),
}}
def study(name, levels=(2, 3), sets=tuple(SETS)):
    if name == "sets":
        return ns.Study(road(initial=SETS), {{"level": levels, "initial": sets}})
    return ns.Study((KEPT | CHANGED)[name], {{"level": levels}})
"""
# Its NumPy stepper gives the compiled one's numbers, and spares the tests that one's compiler.
WRITER = """
import netstudy.solver.marching
from distributed import Client
netstudy.solver.marching.is_compiled = lambda case: False
with Client(processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
    for name in [*KEPT, *CHANGED, "sets"]:
        study(name).run(f"{name}.zarr", client=client, progress=False)
"""
REASONS = {
    "boundary": "boundary data now enters by its mean",
    "times": "output times no longer cut",
    "block": "narrow features of data",
    "exact": r"l1_error was .*narrow features of data",
    "point": "its value at a single point",
    "units": "found in any units",
    "kink": "on a kink of the flux",
    "callable kink": "on a kink of the flux",
    "greenberg": "physical was 1.*undefined at 0",
    "reduction": "not taken for a constant",
    "castillo": "overflows at 0",
    "single": "rounding no longer shortens",
    "turn": "l1_error was .*sees a flux turn",
    "network": "its network is now read otherwise",
}


@pytest.mark.slow
def test_released_stores(tmp_path, monkeypatch, run, capsys):
    """One test, so that the release runs once however the tests are shared out."""
    monkeypatch.chdir(tmp_path)
    run_released(SCRIPT + WRITER, tmp_path)
    shutil.rmtree("netstudy")
    names = {"__name__": "__main__"}
    exec(SCRIPT, names)
    study = names["study"]

    for name, reason in REASONS.items():
        before = files_of(tmp_path / f"{name}.zarr")
        with pytest.raises(ns.NetstudyError, match=f"an earlier netstudy wrote this store.*{reason}.*--overwrite"):
            run(study(name, [2, 3, 4]), f"{name}.zarr")
        assert files_of(tmp_path / f"{name}.zarr") == before
        assert ns.open_study(f"{name}.zarr").mass.notnull().all()
    with pytest.raises(ns.NetstudyError, match="--on-change keep.*--on-change redo"):
        run(study("network"), "network.zarr")
    assert run(study("network"), "network.zarr", on_change="redo").run.values.tolist() == [1, 1]
    kept = run(study("block", [2, 3, 4]), "block.zarr", on_change="keep")
    assert kept.run.values.tolist() == [0, 0, 1]
    assert "2 of 3 finished case(s) are of an earlier definition (an earlier netstudy computed them" in kept.outdated
    assert run(study("block"), "block.zarr", on_change="redo").mass.values == pytest.approx(0.004, rel=0.3)

    with monkeypatch.context() as hurried:
        hurried.setattr(audit, "MOST_SECONDS", 0)
        with pytest.raises(ns.NetstudyError, match="may change its numbers, which would take too long to check"):
            run(study("idle boundary"), "idle boundary.zarr")

    shutil.copytree("idle boundary.zarr", "dear.zarr")
    with monkeypatch.context() as hurried:
        hurried.setattr(audit.Audit, "_seconds", lambda _, case: 0 if case.level == 2 else 1e9)
        run(study("idle boundary"), "dear.zarr")
        assert "1 of them would take too long to check, and are kept" in capsys.readouterr().err

    for name in names["KEPT"]:
        old = ns.open_study(f"{name}.zarr").load()
        capsys.readouterr()
        grown = run(study(name, [2, 3, 4]), f"{name}.zarr")
        assert grown.run.values.tolist() == [0, 0, 1], name
        assert (grown.mass[:2] == old.mass).all()
        assert ("against corrections" in capsys.readouterr().err) == (name in ("narrow but seen", "idle boundary")), (
            name
        )
    assert len(json.loads(run(study("idle boundary"), "idle boundary.zarr").runs)) == 2
    assert "against corrections" not in capsys.readouterr().err

    # A set of data that is left out is not vouched for by a run of the others.
    assert run(study("sets", [2, 3, 4], ["wide"]), "sets.zarr").status.sel(initial="wide").all()
    with pytest.raises(ns.NetstudyError, match="initial=narrow.* a correction changes its numbers"):
        run(study("sets"), "sets.zarr")


def files_of(store):
    return {path: path.read_bytes() for path in store.rglob("*") if path.is_file()}
