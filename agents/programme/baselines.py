"""Clearing that looks no further than this run."""

from __future__ import annotations

import numpy as np

from kxgym import ProgrammeState


class Myopic:
    """The programme's own rule on the pool's own weights."""

    def act(self, state: ProgrammeState, rng: np.random.Generator) -> None:
        return None


class FailureAware(Myopic):
    """The most expected weight, given the answers and tests so far."""

    policy = "failure-aware"
