"""Episodes far from the usual ones, so that a network holds up wherever it is used. All pools are our generators'."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from kxgym import Limits, Outcomes, Pool, Problem, State, erdos_renyi, saidman, unos_like
from kxgym.generators.people import with_more_ndds
from train.curriculum import draw_budget, draw_weights
from train.settings import Settings

_POOLS = {"usual": 0.56, "many NDDs": 0.12, "random": 0.12, "dense": 0.14, "large": 0.06}
_RATES = {"any": 0.48, "by edge": 0.04, "simple": 0.08, "kpd": 0.05, "shared causes": 0.35}
_UK = 0.06
# Those of the suites, and of the pools that results are reported on, lie below this.
_FIRST_SEED = 10**9


def draw_world(pool: Pool, settings: Settings, rng: np.random.Generator) -> State:
    """A start on this pool or another, under rates of any kind. What the run's own settings fix is left alone."""
    if not settings.pools:
        pool = _pool(pool, rng)
        pool = replace(pool, weights=draw_weights(pool, rng))
    problem = dict(settings.problem)
    if problem["outcomes"] is None and problem["shared_causes"] is None and pool.probabilities is None:
        problem |= _rates(pool, rng)
    # Among many ties, one proof can take longer than a hundred episodes. A good matching teaches as much.
    few_ties = len(np.unique(pool.weights)) > pool.n_edges / 2 and pool.n_edges < 6000 and pool.n_ndds < 6
    if problem["policy"] == "max-weight" and problem["edge_success_prob"] == 1 and few_ties and rng.random() < _UK:
        problem |= {"policy": "uk", "cycle_cap": None, "chain_cap": None}
    world = Problem(pool, **problem)
    world.clear_by(pool.weights)
    return State(world, Limits(draw_budget(settings, rng)))


def _pool(usual: Pool, rng: np.random.Generator) -> Pool:
    kind, seed = rng.choice(list(_POOLS), p=list(_POOLS.values())), _FIRST_SEED + int(rng.integers(_FIRST_SEED))
    if kind == "many NDDs":
        return with_more_ndds(usual, int(rng.integers(4, 20)), seed)
    if kind == "random":
        vertices = int(rng.integers(30, 140))
        return erdos_renyi(vertices, rng.uniform(0.6, 3.5) / vertices, seed=seed)
    if kind == "dense":
        return saidman(int(rng.integers(12, 52)), int(rng.integers(5)), seed=seed)
    return unos_like(int(rng.integers(15, 40)), seed=seed, scale=rng.uniform(2, 3.5)) if kind == "large" else usual


def _rates(pool: Pool, rng: np.random.Generator) -> dict[str, Any]:
    kind = rng.choice(list(_RATES), p=list(_RATES.values()))
    if kind == "by edge":
        return {"outcomes": Outcomes(*rng.random((3, pool.n_edges)))}
    if kind in ("simple", "kpd"):
        return {"outcomes": kind if pool.has_sensitisation else "simple"}
    # A tenth of each chance's draws fall on either end of its range. Half the time, asking leaves the odds about even.
    refused, accepted, unasked = np.clip(rng.uniform(-0.1, 1.1, 3), [0, 0.05, 0.05], 1).tolist()
    if rng.random() < 0.5:
        unasked = min(max((1 - refused) * accepted * rng.uniform(0.8, 1.6), 0.05), 1)
    if kind == "any":
        return {"outcomes": (refused, accepted, unasked)}
    rates = (0.5, 1, 0.5) if rng.random() < 0.7 else (refused, accepted, unasked)
    most = 1 - max(1 - rates[0], rates[2], 0.3) ** 0.5
    return {"outcomes": rates, "shared_causes": (most * rng.uniform(0.3, 1, 2)).tolist()}
