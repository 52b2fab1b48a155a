"""How time and memory grow with cases and links."""

from benchmarks.measure import NETSTUDY, python, scratch, show
from benchmarks.sweeps import run, warm_up, write_sweep


def show_growth(small, large):
    show(
        "time a unit, large to small",
        large[0] / small[0] / 10,
        f"{large[0]:.1f} s against {small[0]:.1f} s",
        at_most=1.2,
    )
    figures = f"{large[1] / 1e6:.0f} MB against {small[1] / 1e6:.0f} MB"
    show("memory a unit, large to small", large[1] / small[1] / 10, figures, at_most=1.2)


def million():
    """1,000,000 level-5 cases against 100,000, profiles stored; the memory is the driver's"""
    with scratch() as folder:
        warm_up(folder)
        print(
            f"  plan: {python(*NETSTUDY, 'plan', write_sweep(folder, 1000, 1000), '--out', 'new', cwd=folder)[0]:.1f} s"
        )
        small, large = (run(folder, write_sweep(folder, count, 1000)) for count in (100, 1000))
        show_growth(small, large)
        show("driver's memory in GB", large[1] / 1e9, "peak resident", at_most=1)


def network():
    """read, mesh and step a grid of 100,000 links against one of 10,000"""
    script = """
import time, psutil, netstudy as ns
ns.solve(ns.Problem(flux="u", edges={"e": {}}, initial=1, t_end=1), 1)
began, held = time.perf_counter(), psutil.Process().memory_info().rss
problem = ns.Problem(network=ns.read_network("grid.csv"), flux="u*(1 - u)", initial="0.3*alpha", t_end=0.01)
ns.solve(problem, 3, junction="per-lane")
print(time.perf_counter() - began, held)
"""
    results = []
    for rows in (25, 250):
        links = ["from,to,length,lanes"]
        for node in range(100 * rows):
            for other in ((node + step) % (100 * rows) for step in (1, -1, 100, -100)):
                links.append(f"{node},{other},{1 + node * other % 17 / 10},{1 + other % 3}")
        with scratch() as folder:
            (folder / "grid.csv").write_text("\n".join(links))
            _, peak, output = python("-c", script, cwd=folder)
        seconds, held = map(float, output.split())
        results.append((seconds, peak - held))
    show_growth(*results)


BENCHMARKS = [million, network]
