"""Values a query-commit strategy by sampling, beside the clairvoyant bound on the same realisations."""

from __future__ import annotations

import numpy as np

from eval.scoring.task import AgentFailure, Row, Stopwatch, Task, edge_number, standard_error
from kxgym import CommitState, InputError, Limits
from kxgym.causes import check_causes
from kxgym.query_commit import clairvoyant, realisation

BOUNDS = ("clairvoyant",)


def check(task: Task) -> None:
    if task.settings.limits != Limits(0):
        raise InputError("query-commit has no budget and no limits on queries")
    problem = task.settings.problem
    if any(check_causes(problem["shared_causes"] or (0, 0))) or problem["worth"] != "weight":
        raise InputError("query-commit counts independent exchanges, so it takes neither shared causes nor a worth")
    CommitState.start(task.pool, problem["outcomes"])


def run(task: Task) -> Row:
    root, watch = CommitState.start(task.pool, task.settings.problem.get("outcomes")), Stopwatch()
    agent = None if task.agent in BOUNDS else task.make_agent()
    sizes, bounds, queries = [], [], []
    for episode in range(task.settings.episodes):
        exists, rng, state = realisation(root.graph, task.settings.seed, episode), task.rng(episode), root
        while agent and len(state.edges):
            step = state.queries + 1
            if (choice := watch.call(step, agent.act, state, rng)) is None:
                break
            edge = edge_number(choice, step, len(exists))
            if edge not in state.edges:
                raise AgentFailure(step, f"illegal edge {edge}: it is not in the residual graph")
            state = state.after(edge, bool(exists[edge]))
        bounds.append(clairvoyant(root.graph, exists))
        sizes.append(len(state.matched) if agent else bounds[-1])
        queries.append(state.queries)
    value, bound = float(np.mean(sizes)), float(np.mean(bounds))
    row = {"value": value, "stderr": standard_error(sizes), "clairvoyant": bound, "queries": float(np.mean(queries))}
    return row | {"fraction": value / bound if bound else None, **watch.columns()}
