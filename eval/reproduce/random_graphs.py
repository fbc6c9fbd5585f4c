"""The random-graph experiments of McElfresh et al., with the weights and chain cap of the authors' code."""

from __future__ import annotations

from itertools import count, islice

import numpy as np

from eval.executor import Executor
from eval.reproduce.cells import Triple, at_iiab_budget, cell, run
from eval.scoring.task import Row, Task
from eval.settings import Settings
from kxgym import Limits, Pool, Problem, erdos_renyi

_SETTINGS = {"chain_cap": 3}
_BINS = {"gap-0-to-0.1": 0.1, "gap-0.1-to-1": 1, "gap-1-to-2": 2, "gap-over-2": 100}
_TABLE_1 = {50: (93, 5, 1, 1, 2.8), 75: (93, 4, 3, 0, 1.5), 100: (90, 9, 1, 0, 1.0)}
_METHODS = ("mcts", "greedy", "random", "iiab", "fail-aware")
_TABLE_3: dict[int, tuple[Triple, ...]] = {
    50: ((0.22, 0.30, 0.38), (0.21, 0.30, 0.38), (0.12, 0.19, 0.23), (0.07, 0.24, 0.34), (0.00, 0.02, 0.10)),
    75: ((0.11, 0.33, 0.46), (0.12, 0.32, 0.48), (0.10, 0.19, 0.28), (0.11, 0.22, 0.41), (0.00, 0.06, 0.18)),
    100: ((0.23, 0.33, 0.38), (0.27, 0.39, 0.43), (0.12, 0.19, 0.23), (0.07, 0.24, 0.34), (0.00, 0.02, 0.10)),
}


def _graphs(vertices: int, pools: int, seed: int) -> list[Pool]:
    drawn = (erdos_renyi(vertices, 0.01, seed=seed * 10**6 + i, weights="random") for i in count())
    return list(islice((pool for pool in drawn if Problem(pool).baseline), pools))


def optimality_gap(pools: int, seed: int, executor: Executor) -> list[Row]:
    """Table 1 (left) of the pre-screening paper: how many graphs in 100 have each gap, in percent, between greedy and
    exhaustive search at budget 3."""
    cells = []
    for vertices, paper in _TABLE_1.items():
        agents = ("single-optimal:max_nodes=1e9", "single-greedy:forced=true")
        tasks = [
            Task(pool, a, a, Settings(Limits(3), 1, seed, _SETTINGS))
            for pool in _graphs(vertices, pools, seed)
            for a in agents
        ]
        best, greedy = np.array([row["value"] for row in run(tasks, executor)]).reshape(-1, 2).T
        gaps = np.maximum(0, 100 * (best - greedy) / best)
        shares = 100 * np.histogram(gaps, [0, *_BINS.values()])[0] / len(gaps)
        for name, theirs, ours in zip([*_BINS, "max-gap"], paper, [*shares, gaps.max()], strict=True):
            cells.append(cell(f"n{vertices}-{name}", theirs, float(ours)))
    return cells


def single_stage(pools: int, seed: int, executor: Executor) -> list[Row]:
    """Table 3 of the pre-screening paper's appendix: percentiles of Δ on random graphs, at IIAB's budget."""
    cells = []
    for vertices, rows in _TABLE_3.items():
        paper = dict(zip(_METHODS, rows, strict=True))
        cells += at_iiab_budget(f"n{vertices}-", paper, _graphs(vertices, pools, seed), _SETTINGS, seed, executor, 30)
    return cells
