"""What the experiments share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from agents import SingleStageAgent
from agents.prescreen.single.mcts import SingleMcts
from eval.executor import Executor
from eval.reports.statistics import percentiles
from eval.runner import run_all
from eval.scoring.task import Row, Task
from eval.settings import Settings
from kxgym import Limits, Pool, Problem, State
from kxgym.hashing import seeded

Triple = tuple[float, float, float]
# For each pick of UCT, which has 10 to 40 edges to choose among. The paper gave it 20 to 60 minutes.
_SIMULATIONS = 500


def cell(name: str, paper: float | None, ours: float | None) -> Row:
    return {"name": name, "paper": paper, "ours": ours}


def seeds(count: int, seed: int) -> range:
    """For generated pools and histories, and well past those of the suites."""
    return range((seed + 1) * 10**6, (seed + 1) * 10**6 + count)


def run(tasks: Sequence[Task], executor: Executor) -> list[Row]:
    return run_all(tasks, executor, "running")


def percentile_cells(name: str, paper: Triple | None, deltas: Sequence[float | None]) -> list[Row]:
    ours = percentiles([delta for delta in deltas if delta is not None])
    return [cell(f"{name}-{key}", paper[i] if paper else None, ours[key]) for i, key in enumerate(ours)]


@dataclass
class _SearchOnce(SingleStageAgent):
    """Single-stage UCT run once for a pool, as in the paper, and not again for each episode."""

    seed: int
    simulations: int
    deterministic = True

    def select(self, state: State, rng: np.random.Generator) -> list[int]:
        search = SingleMcts(self.simulations, depth=1, samples=16, exact=4)
        return search.select(state, seeded("uct", self.seed))


def single_stage_agent(method: str, seed: int, simulations: int = _SIMULATIONS) -> Any:
    """The agent behind a method's name in the paper's tables."""
    agents = {
        "mcts": _SearchOnce(seed, simulations),
        "greedy": "single-greedy:forced=true:samples=64:exact=6",
        "random": "single-random",
    }
    return agents.get(method, method)


def at_iiab_budget(
    prefix: str,
    paper: Mapping[str, Triple],
    pools: Sequence[Pool],
    settings: dict[str, Any],
    seed: int,
    executor: Executor,
    simulations: int = _SIMULATIONS,
) -> list[Row]:
    """Each method with as many queries as IIAB takes on each pool."""
    budgets = [Limits(len(Problem(pool, **settings).clear().edges)) for pool in pools]
    tasks = [
        Task(pool, single_stage_agent(method, seed, simulations), method, Settings(limits, 30, seed, settings))
        for pool, limits in zip(pools, budgets, strict=True)
        for method in paper
    ]
    rows = run(tasks, executor)
    deltas = {method: [row["delta"] for row in rows if row["agent"] == method] for method in paper}
    return [c for method in paper for c in percentile_cells(prefix + method, paper[method], deltas[method])]
