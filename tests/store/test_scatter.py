"""Chunks that we encode ourselves are, byte for byte, those that Zarr writes."""

import numpy as np
import pytest

from netstudy.store.chunks import layout_of
from netstudy.store.location import Location
from netstudy.store.nodes import ArrayMaker
from netstudy.store.scatter import write_cases
from netstudy.store.schema import Variable
from tests.helpers import files_in


@pytest.mark.parametrize(
    ("dtype", "own", "own_chunks"),
    [
        *((dtype, (), ()) for dtype in ("?", "u1", "i4", "u8", "c16", "M8[us]", "T")),
        ("f8", (3, 2), (4, 2)),
        ("f8", (3, 2), (2, 2)),
    ],
)
def test_scattered_cases_give_the_files_that_zarr_gives(tmp_path, dtype, own, own_chunks):
    rng, shape = np.random.default_rng(0), (3, 6)
    like = Variable(tuple("abcd"[: 2 + len(own)]), np.empty(0, dtype))
    layout = layout_of(like, shape + own, (2, 4, *own_chunks), flat=bool(own))
    ours, theirs = (ArrayMaker(Location(tmp_path / name)).create("y", layout) for name in ("ours", "theirs"))
    for count in (7, 18, 5):  # into new chunks, over whole ones, and beside stored cases
        positions = np.unravel_index(rng.permutation(18)[:count], shape)
        values = rng.integers(0, 4, (count, *own)).astype(dtype)
        write_cases(Location(tmp_path / "ours"), ours, positions, np.split(values, [2, 2, 3]))
        for *place, value in zip(*positions, values[:, None], strict=True):
            theirs[tuple(slice(i, i + 1) for i in place)] = value[None]
        assert files_in(tmp_path / "ours") == files_in(tmp_path / "theirs")
