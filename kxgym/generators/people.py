"""Draws that the generators share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kxgym.hashing import uniform
from kxgym.pool import Pool

MAX_PAIRS = 5_000


def pick(draws: NDArray[np.float64], shares: Sequence[float]) -> NDArray[np.int64]:
    """Turn uniform draws into categories with these shares."""
    return np.searchsorted(np.cumsum(shares)[:-1], draws, side="right")


def abo_compatible(donor: NDArray[np.int64], patient: NDArray[np.int64]) -> NDArray[np.bool_]:
    return (donor & ~patient) == 0


def with_more_ndds(pool: Pool, count: int, seed: int) -> Pool:
    """Some paired donors, drawn at random, give without a recipient instead."""
    paired = [place for place, donor in enumerate(pool.donors) if donor.recipient is not None]
    chosen = set(np.array(paired)[np.argsort(uniform(seed, "ndds", np.arange(len(paired))))[:count]].tolist())
    donors = (replace(donor, recipient=None) if place in chosen else donor for place, donor in enumerate(pool.donors))
    return replace(pool, donors=tuple(donors))
