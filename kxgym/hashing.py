"""Random numbers addressed by key: the same on every machine, in any order, with any NumPy."""

from __future__ import annotations

from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

Key = int | str | NDArray[np.integer]


def text_key(text: str | bytes) -> int:
    data = text.encode("utf-8", "surrogatepass") if isinstance(text, str) else text
    return int.from_bytes(blake2b(data, digest_size=8).digest(), "little")


def mix(*keys: Key) -> NDArray[np.uint64]:
    """Hash keys, which broadcast against each other, with the SplitMix64 finaliser."""
    state = np.zeros(1, np.uint64)
    for key in keys:
        if isinstance(key, str):
            key = text_key(key)
        word = key.astype(np.uint64) if isinstance(key, np.ndarray) else np.uint64(int(key) % 2**64)
        state = (state ^ word) + np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    return state


def uniform(*keys: Key) -> NDArray[np.float64]:
    """Draws from [0, 1), one for each broadcast combination of keys."""
    return (mix(*keys) >> np.uint64(11)).astype(np.float64) * 2.0**-53


def seeded(*keys: Key) -> np.random.Generator:
    return np.random.default_rng(int(mix(*keys)[0]))
