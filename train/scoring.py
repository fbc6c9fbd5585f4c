"""Scores a run's networks: on validation pools to choose among them, and on test pools once at the end."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from eval.executor import Executor
from eval.reports.statistics import summarise
from eval.runner import run_all
from eval.scoring.task import Row, Task
from eval.settings import KINDS
from eval.settings import Settings as Play
from kxgym import Limits, Pool
from train.curriculum import outcome_models
from train.settings import Settings


def score(
    agents: dict[str, Any], pools: Sequence[Pool], settings: Settings, executor: Executor, *, final: bool = False
) -> list[Row]:
    """A summary row for each agent and outcome model, paired with the first agent."""
    chosen = pools[: settings.plan.test if final else settings.plan.validation]
    kind, summary = KINDS[settings.env], []
    prescreen = settings.env == "prescreen"
    models = outcome_models(chosen, settings.problem) if prescreen else [None]
    # A run that goes abroad is also judged where most queries do harm.
    models += ["0.3,0.6,0.6", "0.8,1,0.5"] * (settings.plan.abroad and models[0] == "simple")
    for outcomes in models[:1] if final else models:
        problem = settings.problem | {"outcomes": outcomes} if prescreen else {}
        play = Play(Limits(settings.budget if prescreen else 0), settings.plan.episodes, 0, problem, settings.env)
        tasks = [Task(pool, agent, label, play) for pool in chosen for label, agent in agents.items()]
        rows = run_all(tasks, executor, "testing" if final else "")
        for line in summarise(rows, kind.score, next(iter(agents))):
            own = [row for row in rows if row["agent"] == line["agent"] and row[kind.score] is not None]
            summary.append({"outcomes": outcomes, **_merit(own, kind.score), **line})
    return summary


def _merit(rows: list[Row], column: str) -> Row:
    """The mean of log(1 + Δ): a few pools with a baseline near 0 would decide a plain mean."""
    grown = np.array([max(1 + row[column], 0.01) for row in rows] or [1.0])
    errors = np.array([row.get("stderr") or 0.0 for row in rows] or [0.0]) / grown
    return {"merit": float(np.log(grown).mean()), "merit_stderr": float(np.linalg.norm(errors) / len(errors))}
