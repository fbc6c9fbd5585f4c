"""What a policy sees of a match run, and what its action means."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from kxgym.errors import InputError
from kxgym.programme.state import TYPES, Floats, ProgrammeState

# Each is given for every type in turn, and the run's number comes last.
TYPE_FEATURES = ("waiting", "in_offers", "highly_sensitised", "edges_in", "edges_out", "waited")
# An action runs from -1 to 1, as RL libraries like it to. The thesis searched potentials up to this.
ACTION_SCALE = 3.0


def programme_space() -> spaces.Box:
    return spaces.Box(0, 1, (len(TYPE_FEATURES) * len(TYPES) + 1,), np.float32)


def potential_space() -> spaces.Box:
    return spaces.Box(-1, 1, (len(TYPES),), np.float32)


def see_run(state: ProgrammeState) -> NDArray[np.float32]:
    """A count or a mean `x` is shown as x / (x + 10), and the run's number as t / (t + 50)."""
    pool, chance = state.pool, state.outcomes.p_success_noquery

    def total(values: Any = None) -> NDArray[Any]:
        return np.bincount(state.types + 1, values, len(TYPES) + 1)[1:]

    sensitised = [bool(person.highly_sensitised) for person in pool.recipients] + [False] * pool.n_ndds
    degrees = (np.bincount(ends, chance, pool.n_vertices) for ends in (pool.edge_recipient, pool.edge_source))
    means = [total(values) / np.maximum(total(), 1) for values in (*degrees, state.waited)]
    counts = np.concatenate([total(), state.in_offers, total(sensitised), *means, [state.run / 5]])
    return (counts / (counts + 10)).astype(np.float32)


def potentials_of(action: object) -> Floats:
    """What lies outside the space is clipped, as for most Gymnasium envs with a box."""
    given = np.asarray(action)
    if given.dtype.kind not in "biuf" or given.size != len(TYPES) or not np.isfinite(given).all():
        raise InputError(f"the action must be {len(TYPES)} finite numbers, not {action!r:.80}")
    return ACTION_SCALE * np.clip(given.astype(np.float64).ravel(), -1, 1)
