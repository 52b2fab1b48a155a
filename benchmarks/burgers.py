"""A smooth wave on a ring of length 1 under Burgers' flux, and the cells that a solver needs for it."""

import numpy as np

INITIAL, T_END, WANTED = "1 + 0.3*sin(2*pi*x)", 0.25, 1e-7


def averages(faces, t):
    """Each point's value is that at the foot of its characteristic, found by Newton's method."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    x = faces[:-1] + np.diff(faces) * (1 + nodes[:, None]) / 2
    foot = x - t
    for _ in range(8):
        phase = 2 * np.pi * foot
        foot -= (foot + t * (1 + 0.3 * np.sin(phase)) - x) / (1 + t * 0.6 * np.pi * np.cos(phase))
    return weights / 2 @ (1 + 0.3 * np.sin(2 * np.pi * foot))


def error_of(u, faces):
    return np.abs(u - averages(faces, T_END)) @ np.diff(faces)


def fewest_cells(error_with):
    """To within a few percent, and never too few."""
    cells = 1000
    for _ in range(3):
        cells = round(cells * (error_with(cells) / WANTED) ** 0.5)
    while error_with(cells) > WANTED:
        cells = round(1.01 * cells)
    return cells
