"""Draws that the generators share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

MAX_PAIRS = 5_000


def pick(draws: NDArray[np.float64], shares: Sequence[float]) -> NDArray[np.int64]:
    """Turn uniform draws into categories with these shares."""
    return np.searchsorted(np.cumsum(shares)[:-1], draws, side="right")


def abo_compatible(donor: NDArray[np.int64], patient: NDArray[np.int64]) -> NDArray[np.bool_]:
    return (donor & ~patient) == 0
