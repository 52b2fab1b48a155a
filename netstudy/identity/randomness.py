"""Random generators. A worker gets a copy of each, so all workers would draw the same numbers."""

import random
import sys

import numpy as np

# A generator with no seed takes 128 random bits. A chosen seed is seldom that long.
_BITS_OF_NO_SEED = range(97, 129)
_GENERATORS = ("Generator", "RandomState", "BitGenerator")


def shared_generator(module: str) -> object:
    """The generator behind the functions of "random" or "numpy.random", of which each process has its own."""
    return (random.random if module == "random" else np.random.random).__self__  # type: ignore[attr-defined]


def shared_name(value: object) -> str | None:
    if type(value) is random.Random and value is shared_generator("random"):
        return "random"
    return "numpy.random" if _is_numpys(value, "RandomState") and value is shared_generator("numpy.random") else None


def reseed_shared() -> None:
    """A forked worker has its parent's state, and a spawned one may have run a script's `seed(0)` again."""
    random.seed()
    if "numpy.random" in sys.modules:
        np.random.seed()


def _is_numpys(value: object, *kinds: str) -> bool:
    return "numpy.random" in sys.modules and isinstance(value, tuple(getattr(np.random, kind) for kind in kinds))


def seed_of(generator: object) -> tuple[object, ...] | None:
    """What a generator began with, which no draw changes. None if it has not kept that, and () if it had no seed."""
    bits = getattr(generator, "_bit_generator", generator)
    seeds = getattr(bits, "seed_seq", generator)
    if not isinstance(seeds, np.random.SeedSequence):
        return None
    if isinstance(seeds.entropy, int) and seeds.entropy.bit_length() in _BITS_OF_NO_SEED:
        return ()
    return type(bits), seeds.entropy, seeds.spawn_key, seeds.pool_size


def warning(value: object, spawns: bool) -> str | None:
    """If each draw changes the value: what it is, and what follows. `spawns` says that the code calls `spawn`."""
    is_pythons = isinstance(value, random.Random) and not isinstance(value, random.SystemRandom)
    is_iterator = hasattr(type(value), "__next__") and not hasattr(type(value), "write")
    if not (is_pythons or is_iterator or _is_numpys(value, *_GENERATORS, *["SeedSequence"] * spawns)):
        return None
    seed = seed_of(value)
    compared = "" if seed is None else " Only its seed is compared." if seed else " Its state is not compared."
    return (
        f"{'an iterator' if is_iterator else 'a random generator'}. Each worker and each run gets a copy, so cases "
        f"that draw from it repeat one another's numbers.{compared} Make it inside the function from the case's "
        "parameters, as in np.random.default_rng([seed, replicate])"
    )
