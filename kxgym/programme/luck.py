"""What each edge would answer, and whether it would go ahead. All agents meet the same, at whatever run."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kxgym.hashing import uniform
from kxgym.problem import Problem
from kxgym.programme.history import History, Mask


class Fates(NamedTuple):
    accepts: Mask
    works_asked: Mask
    works_unasked: Mask


def fates(history: History, run: int, prior: Problem, edges: NDArray[np.int64], seed: int, episode: int) -> Fates:
    """One draw for each edge settles all three, so asking changes its fate only as far as the rates say it must."""
    key, outcomes = (history.luck, seed, episode), prior.outcomes
    draws = uniform("programme", *key, prior.pool.edge_keys[edges])
    accepted = 1 - outcomes.p_reject[edges]
    completed = accepted * outcomes.p_success_accept[edges]
    if (failing := history.failing(run, prior.pool, edges)) is not None:
        # Asking finds the share of failures that the rates put down to refusals.
        found = draws * (1 - completed) <= 1 - accepted
        return Fates(~(failing & found), ~failing, ~failing)
    luck = prior.causes.luck(*key)[edges] if prior.causes else 1.0
    return Fates(draws < accepted * luck, draws < completed * luck, draws < outcomes.p_success_noquery[edges] * luck)
