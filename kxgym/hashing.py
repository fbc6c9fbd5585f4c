"""Random numbers addressed by key: the same on every machine, in any order, with any NumPy."""

from __future__ import annotations

from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.typing import NDArray

Key = int | str | NDArray[np.integer]
_ALL_BITS, _STEP = 2**64 - 1, 0x9E3779B97F4A7C15
_ROUNDS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))


def text_key(text: str | bytes) -> int:
    data = text.encode("utf-8", "surrogatepass") if isinstance(text, str) else text
    return int.from_bytes(blake2b(data, digest_size=8).digest(), "little")


def mix(*keys: Key) -> NDArray[np.uint64]:
    """Hash keys, which broadcast against each other, with the SplitMix64 finaliser."""
    state: Any = 0
    for key in keys:
        if isinstance(key, np.ndarray):
            state = _scramble(key.astype(np.uint64) ^ state)
        else:
            state = _scramble(state ^ ((text_key(key) if isinstance(key, str) else int(key)) & _ALL_BITS))
    return np.atleast_1d(np.asarray(state, np.uint64))


def _scramble(word: Any) -> Any:
    if isinstance(word, np.ndarray):  # wraps round by itself; in place, as it may be large
        word += np.uint64(_STEP)
        for shift, factor in _ROUNDS:
            word ^= word >> np.uint64(shift)
            word *= np.uint64(factor)
        return word ^ (word >> np.uint64(31))
    word = (int(word) + _STEP) & _ALL_BITS
    for shift, factor in _ROUNDS:
        word = ((word ^ (word >> shift)) * factor) & _ALL_BITS
    return word ^ (word >> 31)


def uniform(*keys: Key) -> NDArray[np.float64]:
    """Draws from [0, 1), one for each broadcast combination of keys."""
    return (mix(*keys) >> np.uint64(11)).astype(np.float64) * 2.0**-53


def seeded(*keys: Key) -> np.random.Generator:
    return np.random.default_rng(int(mix(*keys)[0]))
