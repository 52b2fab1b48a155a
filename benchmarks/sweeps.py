"""Whole processes, from start to exit, with two workers."""

import shutil

from benchmarks.measure import NETSTUDY, ROOT, has_peer, python, scratch, show

PEERS = ROOT / "benchmarks/peers"
STAR = """
t_end = 0.2
flux = "4*u*(1 - u)"
[edges]
in1 = { to = "v" }
in2 = { to = "v" }
out1 = { from = "v", alpha = 4 }
out2 = { from = "v", alpha = "a2" }
out3 = { from = "v", alpha = "a3" }
[initial]
default = 0.5
out1 = 0
out2 = 0.2
out3 = 1
"""


def write_sweep(folder, a2, a3):
    """`a2` times `a3` cases at level 5."""
    spans = "\n".join(f"{name} = {{ start = 2, stop = 4, num = {n} }}" for name, n in (("a2", a2), ("a3", a3)))
    (folder / "sweep.toml").write_text(f"level = 5\n{STAR}[sweep]\n{spans}")
    return "sweep.toml"


def run(folder, study, workers=2):
    shutil.rmtree(folder / "results", ignore_errors=True)
    return python(*NETSTUDY, "run", study, "--workers", workers, cwd=folder)


def warm_up(folder):
    run(folder, write_sweep(folder, 1, 1))


def small_cases():
    """100,000 level-5 cases over two alphas, profiles stored"""
    with scratch() as folder:
        warm_up(folder)
        ours = min(run(folder, write_sweep(folder, 400, 250))[0] for _ in range(2))
        files = sum(path.is_file() for path in (folder / "results").rglob("*"))
        # Only the script's cases are scaled up from 1,000, not its start-up.
        whole, _, output = python(PEERS / "delayed_script.py", cwd=folder)
        theirs = whole + 99 * float(output)
        show("speed to a dask.delayed script", theirs / ours, f"{ours:.1f} s against {theirs:.0f} s", 30)
        print(f"  files in the store: {files}")


def trivial_function():
    """100,000 cases of a function that returns 160 floats"""

    def seconds(tool):
        with scratch() as folder:
            return python(PEERS / "trivial.py", tool, cwd=folder)[0]

    ours = min(seconds("netstudy") for _ in range(2))
    print(f"  netstudy: {ours:.1f} s, and {min(seconds('netstudy-one-case') for _ in range(2)):.1f} s for one case")
    for tool in ("xyzpy", "pipefunc"):
        if has_peer(tool, tool):
            theirs = min(seconds(tool) for _ in range(2))
            show(f"speed to {tool}", theirs / ours, f"{ours:.1f} s against {theirs:.1f} s", 2)


def on_one_and_two(head, sweep, at_least):
    text = STAR.replace("default = 0.5", 'default = "0.3 + 0.1*sin(9*x)"').replace("0.2\nflux", "0.3\nflux")
    with scratch() as folder:
        warm_up(folder)
        (folder / "levels.toml").write_text(f"{head}\n{text}[sweep]\nlevel = {{ start = 8, stop = 16 }}\n{sweep}")
        one, two = (run(folder, "levels.toml", workers)[0] for workers in (1, 2))
        show("speed to one worker", one / two, f"{two:.1f} s against {one:.1f} s", at_least)


def two_workers():
    """levels 8 to 16 of twelve problems"""
    on_one_and_two("", "a2 = [2, 2.5, 3, 3.5]\na3 = [2, 3, 4]", at_least=1.8)


def lone_study():
    """one problem on levels 8 to 16, against level 18"""
    on_one_and_two("reference = { level = 18 }\nparameters = { a2 = 2, a3 = 3 }", "", at_least=1.7)


def start_up():
    """a run on a finished store, and --help"""
    study = ROOT / "studies/paper/burgers_shock.toml"
    with scratch() as folder:
        run(folder, study)
        commands = [*NETSTUDY, "run", study], ["-c", "import xarray, zarr"], [*NETSTUDY, "--help"]
        rounds = [[python(*command, cwd=folder)[0] for command in commands] for _ in range(9)]
        finished, imports, usage = map(min, zip(*rounds, strict=True))
        show(
            "time to importing xarray and zarr",
            finished / imports,
            f"{finished:.2f} s against {imports:.2f} s",
            at_most=1.5,
        )
        show("--help to the same", usage / imports, f"{usage:.2f} s")


BENCHMARKS = [small_cases, trivial_function, two_workers, lone_study, start_up]
