"""PyClaw's Fortran kernels at first order on Burgers' equation. Prints million cell updates a second."""

import os
import tempfile
import time

import numpy as np

CELLS = 5 * 2**12


def rate():
    from clawpack import pyclaw, riemann

    solver = pyclaw.ClawSolver1D(riemann.burgers_1D)
    solver.order = 1
    solver.bc_lower[0] = solver.bc_upper[0] = pyclaw.BC.extrap
    domain = pyclaw.Domain(pyclaw.Dimension(0.0, 5.0, CELLS, name="x"))
    state = pyclaw.State(domain, 1)
    state.q[0] = 1 + 0.3 * np.sin(2 * np.pi * state.grid.x.centers)
    state.problem_data["efix"] = True
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    solver.dt = 1e-4
    began = time.perf_counter()
    solver.evolve_to_time(solution, 0.2)
    return CELLS * solver.status["numsteps"] / (time.perf_counter() - began) / 1e6


with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)  # importing PyClaw writes a log file
    print(max(rate() for _ in range(5)))
