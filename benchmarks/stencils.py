"""The yardsticks: a line with a fixed step and no network. The flux is Burgers' unless another is given."""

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


def bare_with(face_flux, f):
    """Two stencils with this flux written in: one loop, and two, which compute f just once a cell."""
    f, face_flux = (numba.njit(fastmath=True, error_model="numpy", inline="always")(g) for g in (f, face_flux))

    @numba.njit(fastmath=True, error_model="numpy")
    def one_loop(u, steps):
        new = u.copy()
        for _ in range(steps):
            for i in range(len(u) - 2):
                a, b, c = u[i], u[i + 1], u[i + 2]
                new[i + 1] = b - 0.1 * (face_flux(b, c, f(b), f(c)) - face_flux(a, b, f(a), f(b)))
            u, new = new, u
        return u

    @numba.njit(fastmath=True, error_model="numpy")
    def two_loops(u, steps):
        new, fluxes = u.copy(), u.copy()
        for _ in range(steps):
            for i in range(len(u)):
                fluxes[i] = f(u[i])
            for i in range(len(u) - 2):
                right = face_flux(u[i + 1], u[i + 2], fluxes[i + 1], fluxes[i + 2])
                new[i + 1] = u[i + 1] - 0.1 * (right - face_flux(u[i], u[i + 1], fluxes[i], fluxes[i + 1]))
            u, new = new, u
        return u

    return one_loop, two_loops


def upwind(a, b, fa, fb):
    return fa


def triangular_godunov(a, b, fa, fb):
    """The lesser of demand and supply, for a flux whose top is 1/3, at 1/3."""
    return min(fa if a < 1 / 3 else 1 / 3, 1 / 3 if b < 1 / 3 else fb)


def triangular_by_hand(a, b, fa, fb):
    """The same, worked out on paper."""
    return min(a, 1 / 3, 0.5 * (1 - b))


def bare_muscl(is_sonic):
    """MUSCL-Hancock with the MC limiter, in two loops and in three. Unless `is_sonic`, its flux is the upwind one."""

    @numba.njit(fastmath=True, inline="always")
    def half_slope(u, i):
        behind, ahead = u[i + 1] - u[i], u[i + 2] - u[i + 1]
        return min(max(0.25 * (behind + ahead), min(max(behind, ahead), 0.0)), max(min(behind, ahead), 0.0))

    @numba.njit(fastmath=True, inline="always")
    def face_flux(a, a_half, b, b_half):
        state = a + (1 - 0.3 * a) * a_half
        if is_sonic:
            state = max(max(state, (1 + 0.3 * b) * b_half - b), 0.0)
        return 0.15 * state * state

    @numba.njit(fastmath=True)
    def two_loops(u, steps):
        fluxes = u.copy()
        for _ in range(steps):
            for i in range(len(u) - 3):
                fluxes[i] = face_flux(u[i + 1], half_slope(u, i), u[i + 2], half_slope(u, i + 1))
            for i in range(len(u) - 4):
                u[i + 2] -= fluxes[i + 1] - fluxes[i]
        return u

    @numba.njit(fastmath=True)
    def three_loops(u, steps):
        halves, fluxes = u.copy(), u.copy()
        for _ in range(steps):
            for i in range(len(u) - 2):
                halves[i] = half_slope(u, i)
            for i in range(len(u) - 3):
                fluxes[i] = face_flux(u[i + 1], halves[i], u[i + 2], halves[i + 1])
            for i in range(len(u) - 4):
                u[i + 2] -= fluxes[i + 1] - fluxes[i]
        return u

    return two_loops, three_loops
