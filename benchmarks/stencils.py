"""Burgers' equation on a line with a fixed step and no network: the yardsticks."""

import numba


def numpy_upwind(u, steps):
    for _ in range(steps):
        f = 0.5 * u * u
        u[1:] -= 0.3 * (f[1:] - f[:-1])


@numba.njit(fastmath=True)
def bare_upwind(u, steps):
    new = u.copy()
    for _ in range(steps):
        for i in range(len(u) - 1):
            new[i + 1] = u[i + 1] - 0.15 * (u[i + 1] * u[i + 1] - u[i] * u[i])
        u, new = new, u
    return u


@numba.njit(fastmath=True)
def bare_godunov(u, steps):
    new = u.copy()
    for _ in range(steps):
        for i in range(len(u) - 2):
            left, right = max(max(u[i], -u[i + 1]), 0.0), max(max(u[i + 1], -u[i + 2]), 0.0)
            new[i + 1] = u[i + 1] - 0.15 * (right * right - left * left)
        u, new = new, u
    return u
