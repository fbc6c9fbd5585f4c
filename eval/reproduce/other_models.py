"""The experiments of the query-commit and few-queries papers."""

from __future__ import annotations

import numpy as np

from eval.executor import Executor
from eval.reproduce.cells import cell, run
from eval.scoring.task import Row, Task
from eval.settings import Settings
from kxgym import Limits, saidman

_QUERY_COMMIT = {
    "max-prob": 21.83, "min-prob": 22.30, "min-degree": 22.98, "min-avg-degree": 23.97, "batch-sm": 22.32,
    "batch-wsm": 23.02, "swm-q": 23.60, "swm-p": 22.99, "clairvoyant": 24.34,
}  # fmt: skip
_FEW_QUERIES = {(2, 0): 0.298, (2, 1): 0.506, (2, 5): 0.840, (3, 0): 0.222, (3, 5): 0.693}


def query_commit(pools: int, seed: int, executor: Executor) -> list[Row]:
    """The last row of Table 1 of Molinaro and Ravi: expected exchanges on fresh weighted Saidman pools of 100 pairs,
    with 40 realisations of each."""
    drawn = [saidman(100, seed=seed * 10**6 + i, crossmatched=False) for i in range(pools)]
    rows = run(
        [Task(pool, a, a, Settings(Limits(0), 40, seed, env="query-commit")) for pool in drawn for a in _QUERY_COMMIT],
        executor,
    )
    means = np.array([row["value"] for row in rows]).reshape(pools, -1).mean(axis=0).tolist()
    return [cell(name, paper, ours) for (name, paper), ours in zip(_QUERY_COMMIT.items(), means, strict=True)]


def few_queries(pools: int, seed: int, executor: Executor) -> list[Row]:
    """Figure 1 of Blum et al.: the fraction of the omniscient matching after non-adaptive rounds of tests, on Saidman
    pools of 250 pairs in which half of the edges fail."""
    drawn = [saidman(250, seed=seed * 10**6 + i) for i in range(pools)]
    tasks = [
        Task(
            pool,
            "nonadaptive",
            "nonadaptive",
            Settings(Limits(rounds), 10, seed, {"outcomes": "simple", "cycle_cap": cap}, "crossmatch"),
        )
        for pool in drawn
        for cap, rounds in _FEW_QUERIES
    ]
    means = np.array([row["fraction"] for row in run(tasks, executor)]).reshape(pools, -1).mean(axis=0)
    return [cell(f"cap{c}-rounds{r}", paper, float(means[i])) for i, ((c, r), paper) in enumerate(_FEW_QUERIES.items())]
