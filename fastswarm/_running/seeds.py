"""From a call's seed to the seed of each run."""

import secrets
from typing import Any

import numpy as np

from .._common.checks import check_count
from ..kernels.core.run_state import SEED_MASK, SEED_STRIDE


def resolve_seed(seed: Any) -> int:
    """Return the integer that repeats a call, given None, an integer or a NumPy generator."""
    if seed is None:
        return secrets.randbits(53)  # Survives JSON and spreadsheets.
    if isinstance(seed, np.random.SeedSequence | np.random.BitGenerator):
        seed = np.random.default_rng(seed)
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        return int.from_bytes(seed.bytes(8), "little") >> 11
    return check_count("seed", seed, 0, 2**256)


def run_seed(seed: int, run: int) -> int:
    """Return the seed whose run 0 is run `run` of `seed`."""
    return (seed + run * SEED_STRIDE) & SEED_MASK


def run_seeds(seed: int, runs: int) -> np.ndarray:
    """Return `run_seed` for each of the first `runs` runs."""
    first = run_seed(seed, 0)
    return (np.arange(runs, dtype=np.int64) * SEED_STRIDE + first) & SEED_MASK
