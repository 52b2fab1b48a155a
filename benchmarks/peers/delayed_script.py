"""A sweep as one would write it by hand: a NumPy loop and a region write for each of 1,000 cases.

Prints the seconds that the cases take, without start-up.
"""

import time

import dask
import dask.array
import numpy as np
import xarray as xr
from distributed import Client, LocalCluster

N = 32


def solve(a2, a3):
    alpha = np.array([1, 1, 4, a2, a3])[:, None]
    u = np.repeat([[0.5], [0.5], [0.0], [0.2], [1.0]], N + 1, axis=1)
    vertex, t = 0.18, 0.0
    while t < 0.2:
        u[:2, -1] = u[2:, 0] = vertex
        f = 4 * u * (1 - u / alpha)
        dt = min(0.5 / N / np.abs(4 - 8 * u / alpha).max(), 0.2 - t)
        vertex += dt / (2.5 / N) * (f[:2, -2].sum() - f[2:, 0].sum())
        u[:, 1:] -= dt * N * np.diff(f)
        t += dt
    return u.ravel()


@dask.delayed
def case(i, j, a2, a3):
    result = xr.Dataset({"u": (("a2", "a3", "cell"), solve(a2, a3)[None, None])})
    result.to_zarr("by_hand.zarr", region={"a2": slice(i, i + 1), "a3": slice(j, j + 1)}, consolidated=False)


if __name__ == "__main__":
    a2, a3 = np.linspace(2, 4, 40), np.linspace(2, 4, 25)
    empty = dask.array.empty((len(a2), len(a3), 5 * (N + 1)), chunks=(1, 1, -1))
    template = xr.Dataset({"u": (("a2", "a3", "cell"), empty)}, {"a2": a2, "a3": a3})
    template.to_zarr("by_hand.zarr", compute=False, consolidated=False)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster, Client(cluster):
        dask.compute([case(0, j, 2, 2) for j in range(8)])  # the workers' imports
        began = time.perf_counter()
        dask.compute([case(i, j, x, y) for i, x in enumerate(a2) for j, y in enumerate(a3)])
        print(time.perf_counter() - began)
