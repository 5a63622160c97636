"""Derives an independent random stream for each stage and noise source from one seed."""

import hashlib

import numpy as np

from apnealab.sim.errors import InputError, quote


def random_stream(seed: int, *names: str) -> np.random.Generator:
    """Return the generator for `seed` and `names`, such as ("adc", "airflow", "noise").

    Give each kind of draw its own stream. Then neither the block size nor another stage can
    change what it yields.
    """
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"A seed is a whole number from 0 up, not {quote(seed)}.")
    digest = hashlib.sha256("\0".join(names).encode()).digest()
    sequence = np.random.SeedSequence(int(seed), spawn_key=(int.from_bytes(digest[:16]),))
    return np.random.Generator(np.random.SFC64(sequence))
