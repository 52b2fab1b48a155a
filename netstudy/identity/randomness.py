"""Random generators. A worker gets a copy of each, so all workers would draw the same numbers."""

import random
import sys

import numpy as np

# A generator with no seed takes 128 random bits. A chosen seed is seldom that long.
_BITS_OF_NO_SEED = range(97, 129)


def shared_generator(module: str) -> object:
    """The generator behind the functions of "random" or "numpy.random", of which each process has its own."""
    return (random.random if module == "random" else np.random.random).__self__  # type: ignore[attr-defined]


def shared_name(value: object) -> str | None:
    if type(value) is random.Random and value is shared_generator("random"):
        return "random"
    is_numpy = type(value).__name__ == "RandomState" and value is shared_generator("numpy.random")
    return "numpy.random" if is_numpy else None


def reseed_shared() -> None:
    """A forked worker has its parent's state, and a spawned one may have run a script's `seed(0)` again."""
    random.seed()
    if "numpy.random" in sys.modules:
        np.random.seed()


def is_generator(value: object) -> bool:
    if isinstance(value, random.Random):
        return not isinstance(value, random.SystemRandom)
    if "numpy.random" not in sys.modules:
        return False
    return isinstance(value, np.random.Generator | np.random.RandomState | np.random.BitGenerator)


def seed_of(generator: object) -> tuple[object, ...] | None:
    """What a generator began with, which no draw changes. None if it has not kept that, and () if it had no seed."""
    bits = getattr(generator, "_bit_generator", generator)
    seeds = getattr(bits, "seed_seq", None)
    if seeds is None or not isinstance(seeds, np.random.SeedSequence):
        return None
    if isinstance(seeds.entropy, int) and seeds.entropy.bit_length() in _BITS_OF_NO_SEED:
        return ()
    return type(bits), seeds.entropy, seeds.spawn_key, seeds.pool_size


def warning(name: str, generator: object) -> str:
    seed = seed_of(generator)
    compared = "" if seed is None else " Only its seed is compared." if seed else " Its state is not compared."
    return (
        f"{name} holds a random generator. Each worker and each run gets a copy, so cases that draw from it repeat "
        f"one another's numbers.{compared} Make it inside the function from the case's parameters, "
        "as in np.random.default_rng([seed, replicate])"
    )
