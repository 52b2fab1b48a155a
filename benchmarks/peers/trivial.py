"""python trivial.py TOOL: 100,000 cases of a trivial function on two workers, saved in the current folder."""

import sys

import numpy as np

A, B = list(range(400)), list(range(250))


def row(a, b):
    return np.full(160, a + b / 1000)


def with_netstudy(a=A, b=B):
    import netstudy as ns

    ns.Study(lambda a, b: {"y": row(a, b)}, {"a": a, "b": b}).run("out.zarr", workers=2)


def with_xyzpy():
    import xyzpy

    runner = xyzpy.Runner(row, var_names="y", var_dims={"y": ["k"]})
    crop = runner.Crop(name="trivial", batchsize=100)
    crop.sow_combos({"a": A, "b": B})
    crop.grow_missing(num_workers=2)
    crop.reap().to_zarr("out.zarr", consolidated=False)


def with_pipefunc():
    from concurrent.futures import ProcessPoolExecutor

    from pipefunc import PipeFunc, Pipeline

    pipeline = Pipeline([PipeFunc(row, "y", mapspec="a[i], b[j] -> y[i, j]")])
    with ProcessPoolExecutor(2) as executor:
        pipeline.map({"a": A, "b": B}, run_folder="out", storage="file_array", executor=executor)


if __name__ == "__main__":
    tools = {"netstudy": with_netstudy, "xyzpy": with_xyzpy, "pipefunc": with_pipefunc}
    tools["netstudy-one-case"] = lambda: with_netstudy([0], [0])
    tools[sys.argv[1]]()
