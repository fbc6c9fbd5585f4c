"""Values an agent for rounds of crossmatches, as a fraction of the omniscient matching."""

from __future__ import annotations

import numpy as np

from eval.scoring.task import AgentFailure, Row, Stopwatch, Task, edge_numbers, standard_error
from kxgym import CrossmatchState, InputError
from kxgym.crossmatch import omniscient
from kxgym.state import HiddenAnswers

BOUNDS: tuple[str, ...] = ()


def check(task: Task) -> CrossmatchState:
    if task.settings.limits.per_centre is not None:
        raise InputError("crossmatch rounds have no limit per centre")
    settings = {name: value for name, value in task.settings.problem.items() if name != "policy"}
    return CrossmatchState.start(task.pool, task.settings.limits.budget, task.settings.limits.per_recipient, **settings)


def run(task: Task) -> Row:
    root, watch, agent = check(task), Stopwatch(), task.make_agent()
    values, bounds, tests = [], [], []
    for episode in range(task.settings.episodes):
        exists, rng, state = HiddenAnswers(root.problem, task.settings.seed, episode).accepts, task.rng(episode), root
        while state.rounds_left:
            step = len(state.batches) + 1
            choice = watch.call(step, agent.act, state, rng)
            if choice is None or not (batch := edge_numbers(choice, step, len(exists))):
                break
            try:
                state = state.after(batch, exists)
            except InputError as error:
                raise AgentFailure(step, f"illegal batch: {error}") from None
        values.append(state.transplanted(exists))
        bounds.append(omniscient(root.problem, exists))
        tests.append(len(state.known.asked))
    value, bound = float(np.mean(values)), float(np.mean(bounds))
    # The error of a ratio of means, to first order.
    spread = standard_error((np.array(values) - value / bound * np.array(bounds)) / bound) if bound else None
    row = {"baseline": root.known.value, "value": value, "omniscient": bound, "queries": float(np.mean(tests))}
    return row | {"fraction": value / bound if bound else None, "stderr": spread, **watch.columns()}
