"""The UNOS experiments of McElfresh et al., on synthetic UNOS-like pools: a comparison, not a reproduction."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from agents.prescreen.single.greedy import SingleGreedy
from agents.prescreen.single.objective import SampledSet
from eval.executor import Executor
from eval.reproduce.cells import Triple, at_iiab_budget, cell, percentile_cells, run, single_stage_agent
from eval.scoring.task import Row, Task
from eval.settings import Settings
from kxgym import Limits, Pool, Problem, State, load_pools
from kxgym.hashing import seeded

# Tables 3 and 4: for each budget, P10, P50 and P90 of MCTS, greedy and random.
_BY_BUDGET: dict[str, dict[int, tuple[Triple, ...]]] = {
    "simple": {
        1: ((0.10, 0.18, 0.42), (0.10, 0.18, 0.42), (0.00, 0.01, 0.09)),
        3: ((0.22, 0.38, 0.80), (0.24, 0.38, 0.79), (0.00, 0.03, 0.23)),
        5: ((0.31, 0.53, 1.06), (0.33, 0.53, 1.07), (0.00, 0.05, 0.47)),
        10: ((0.41, 0.73, 1.48), (0.46, 0.73, 1.37), (0.01, 0.15, 0.86)),
    },
    "kpd": {
        1: ((0.02, 0.21, 1.94), (0.02, 0.21, 1.94), (-0.03, 0.00, 0.08)),
        3: ((0.05, 0.37, 2.99), (0.04, 0.37, 2.99), (-0.06, 0.00, 0.43)),
        5: ((0.05, 0.43, 3.42), (-0.01, 0.45, 3.50), (-0.10, 0.00, 0.48)),
        10: ((0.04, 0.47, 3.74), (-0.06, 0.49, 3.36), (-0.07, 0.02, 0.88)),
    },
}
_METHODS = ("mcts", "greedy", "random", "iiab", "fail-aware")
_TABLE_1: dict[str, tuple[Triple, ...]] = {
    "simple": ((0.40, 0.67, 1.11), (0.42, 0.72, 1.13), (0.00, 0.10, 0.45), (0.21, 0.45, 0.89), (0.00, 0.09, 0.24)),
    "kpd": ((0.05, 0.46, 3.56), (0.01, 0.49, 3.56), (-0.11, 0.00, 0.63), (-0.24, 0.14, 2.66), (-0.25, 0.00, 2.17)),
}
_SAMPLE_SIZES = (10, 30, 50, 100, 1000)
# Table 2 of the final appendix, a row for each ten budgets.
_TABLE_2 = (
    (0.10, 0.06, 0.04, 0.03, 0.01), (0.12, 0.07, 0.05, 0.04, 0.01), (0.13, 0.08, 0.06, 0.04, 0.01),
    (0.14, 0.08, 0.06, 0.04, 0.01), (0.14, 0.08, 0.06, 0.04, 0.01), (0.15, 0.08, 0.07, 0.05, 0.01),
    (0.15, 0.09, 0.07, 0.05, 0.02), (0.16, 0.09, 0.07, 0.05, 0.02), (0.17, 0.10, 0.08, 0.05, 0.02),
    (0.18, 0.10, 0.08, 0.06, 0.02),
)  # fmt: skip


def _pools(count: int) -> Sequence[Pool]:
    return load_pools("unos-like:test")[:count]


def _by_budget(outcomes: str, pools: int, seed: int, executor: Executor) -> list[Row]:
    table, methods = _BY_BUDGET[outcomes], _METHODS[:3]
    tasks = [
        Task(pool, single_stage_agent(method, seed), method, Settings(Limits(budget), 30, seed, {"outcomes": outcomes}))
        for pool in _pools(pools)
        for budget in table
        for method in methods
    ]
    rows, cells = run(tasks, executor), []
    for budget, paper in table.items():
        for method, theirs in zip(methods, paper, strict=True):
            deltas = [row["delta"] for row in rows if (row["agent"], row["budget"]) == (method, budget)]
            cells += percentile_cells(f"budget{budget}-{method}", theirs, deltas)
    return cells


def simple(pools: int, seed: int, executor: Executor) -> list[Row]:
    """Table 3 of the pre-screening paper: single-stage Δ under Simple outcomes. Theirs is on real UNOS runs; ours is
    on synthetic UNOS-like pools that were calibrated to greedy's medians here, so it is no reproduction."""
    return _by_budget("simple", pools, seed, executor)


def kpd(pools: int, seed: int, executor: Executor) -> list[Row]:
    """Table 4 of the pre-screening paper: single-stage Δ under KPD outcomes. Theirs is on real UNOS runs; ours is on
    synthetic UNOS-like pools."""
    return _by_budget("kpd", pools, seed, executor)


def iiab(pools: int, seed: int, executor: Executor) -> list[Row]:
    """Table 1 (right) of the pre-screening paper: Δ at IIAB's budget. Theirs is on real UNOS runs; ours is on
    synthetic UNOS-like pools."""
    cells = []
    for outcomes, rows in _TABLE_1.items():
        paper = dict(zip(_METHODS, rows, strict=True))
        cells += at_iiab_budget(f"{outcomes}-", paper, _pools(pools), {"outcomes": outcomes}, seed, executor)
    return cells


def multi_stage(pools: int, seed: int, executor: Executor) -> list[Row]:
    """Figure 2c of the pre-screening paper: multi-stage Δ under Simple outcomes, on synthetic UNOS-like pools. The
    paper prints no numbers for it, only that multi-stage is somewhat above single-stage."""
    agents = {"mcts": "mcts:simulations=100:forced=true", "greedy": "greedy:forced=true", "random": "random"}
    agents["single-greedy"] = single_stage_agent("greedy", seed)
    keys = [(budget, name) for budget in (1, 3, 5, 10) for name in agents]
    tasks = [
        Task(pool, agents[name], name, Settings(Limits(budget), 10, seed))
        for pool in _pools(pools)
        for budget, name in keys
    ]
    deltas = [row["delta"] for row in run(tasks, executor)]
    return [
        c
        for i, (b, name) in enumerate(keys)
        for c in percentile_cells(f"budget{b}-{name}", None, deltas[i :: len(keys)])
    ]


def _bootstrap_spreads(seed: int, pool: Pool) -> list[list[float]]:
    """For the middle budget of each ten, the normalised spread of the bootstrap mean at each sample size."""
    root = State(Problem(pool), Limits(95))
    edges = SingleGreedy(forced=True, samples=50).select(root, seeded(seed))
    scenarios, rng, spreads = SampledSet(root, 1000, seed), seeded("bootstrap", seed, pool.fingerprint), []
    for budget in range(5, 100, 10):
        values = np.array([state.value for state in scenarios.states_after(edges[:budget])])
        spreads.append([rng.choice(values, (200, size)).mean(axis=1).std() / values.mean() for size in _SAMPLE_SIZES])
    return spreads


def bootstrap(pools: int, seed: int, executor: Executor) -> list[Row]:
    """Table 2 of the pre-screening paper: the sampling error of the objective, relative to its mean, for greedy's
    edge sets. Theirs is on real UNOS runs; ours is on synthetic UNOS-like pools."""
    ours = np.median(executor.map(partial(_bootstrap_spreads, seed), _pools(pools), "sampling"), axis=0)
    return [
        cell(f"budgets{10 * i + 1}-{10 * i + 10}-n{size}", paper[j], float(ours[i, j]))
        for i, paper in enumerate(_TABLE_2)
        for j, size in enumerate(_SAMPLE_SIZES)
    ]
