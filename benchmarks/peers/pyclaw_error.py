"""PyClaw's second-order solver, with the MC limiter and its own CFL number of 0.9. Prints its cells and seconds."""

import os
import tempfile
import time

from benchmarks.burgers import T_END, averages, error_of, fewest_cells


def solved(cells):
    """The error, and the seconds of stepping alone."""
    from clawpack import pyclaw, riemann

    solver = pyclaw.ClawSolver1D(riemann.burgers_1D)
    solver.limiters, solver.max_steps = pyclaw.limiters.tvd.MC, 10**7
    solver.bc_lower[0] = solver.bc_upper[0] = pyclaw.BC.periodic
    domain = pyclaw.Domain(pyclaw.Dimension(0.0, 1.0, cells, name="x"))
    state = pyclaw.State(domain, 1)
    state.q[0] = averages(state.grid.x.nodes, 0)
    state.problem_data["efix"] = True
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    solver.dt = 0.9 / 1.3 / cells
    began = time.perf_counter()
    solver.evolve_to_time(solution, T_END)
    seconds = time.perf_counter() - began
    return error_of(solution.state.q[0], state.grid.x.nodes), seconds


with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)  # importing PyClaw writes a log file
    enough = fewest_cells(lambda cells: solved(cells)[0])
    print(enough, min(solved(enough)[1] for _ in range(9)))
