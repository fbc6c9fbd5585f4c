"""Values an agent in the pre-screening problem: exactly where the tree is small, else by low-variance sampling."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.prescreen.single.objective import EXACT_EDGES, outcomes_of
from eval.scoring.control import Episode, luck_of
from eval.scoring.task import AgentFailure, Row, Stopwatch, Task, edge_number, edge_numbers, standard_error
from kxgym import Problem, State
from kxgym.state import HiddenAnswers

EXACT_BUDGET = 5
BOUNDS = ("ask-all", "omniscient")
# Expected weight, transplants, transplants to highly sensitised patients, and queries.
Measures = NDArray[np.float64]


class Meter:
    def __init__(self, problem: Problem) -> None:
        pool = problem.pool
        self.known = pool.has_sensitisation
        self._ones = [1.0] * pool.n_edges
        self._sensitised = (pool.sensitised_edges() * 1.0).tolist() if self.known else [0.0] * pool.n_edges

    def __call__(self, state: State) -> Measures:
        structures, expected = state.matching.structures, state.problem.expected
        counts = [
            expected(structures, state.accepted, worth, rejected=state.rejected)
            for worth in (self._ones, self._sensitised)
        ]
        return np.array([state.value, *counts, len(state.asked)])


class _Believer:
    """Shows an agent the true answers in a problem of its own belief."""

    def __init__(self, agent: Any, believed: Problem) -> None:
        self._agent, self._believed = agent, believed
        self.deterministic = getattr(agent, "deterministic", False)
        self.variable_budget = getattr(agent, "variable_budget", False)

    def _seen(self, state: State) -> State:
        return State(self._believed, state.limits, state.accepted, state.rejected)

    def act(self, state: State, rng: np.random.Generator) -> Any:
        return self._agent.act(self._seen(state), rng)

    def select(self, state: State, rng: np.random.Generator) -> Any:
        return self._agent.select(self._seen(state), rng)


def check(task: Task) -> None:
    State(Problem(task.pool, **task.settings.problem), task.settings.limits).problem.replace(**task.settings.believes)


def run(task: Task) -> Row:
    problem = true = Problem(task.pool, **task.settings.problem)
    meter, watch, clearing = Meter(problem), Stopwatch(), problem.clearing
    before = meter(State(problem, task.settings.limits))
    played: list[Episode] = []
    if task.agent in BOUNDS:
        bound = _ask_all if task.agent == "ask-all" else _omniscient
        samples, exact = (
            [bound(problem, meter, task.settings.seed, episode) for episode in range(task.settings.episodes)],
            False,
        )
    else:
        agent = task.make_agent()
        if getattr(agent, "policy", None) == "failure-aware":
            problem = problem.replace(policy="failure-aware")
        play = _single_stage if hasattr(agent, "select") else partial(_multi_stage, played=played)
        if task.settings.believes:
            agent = _Believer(agent, problem.replace(**task.settings.believes))
        samples, exact = play(agent, State(problem, task.settings.limits), task, meter, watch)
    baseline, plain = float(before[0]), float(np.mean(samples, axis=0)[0])
    if task.settings.control_variate and played:
        # Only now: its solves would fill the cache, and so shorten the agent's time.
        for sample, luck in zip(samples, luck_of(played), strict=True):
            sample[0] -= luck
    after = np.mean(samples, axis=0)
    error = 0.0 if exact else standard_error([sample[0] for sample in samples])
    return {
        "baseline": baseline,
        "value": float(after[0]),
        "delta": float(after[0] / baseline - 1) if baseline else None,
        **({"plain_delta": plain / baseline - 1 if baseline else None} if task.settings.control_variate else {}),
        "stderr": error and (error / baseline if baseline else None),
        "value_stderr": error,
        "exact": exact,
        "queries": float(after[3]),
        "baseline_transplants": float(before[1]),
        "transplants": float(after[1]),
        "baseline_sensitised": float(before[2]) if meter.known else None,
        "sensitised": float(after[2]) if meter.known else None,
        "baseline_others": float(before[1] - before[2]) if meter.known else None,
        "others": float(after[1] - after[2]) if meter.known else None,
        **({"rule_calls": clearing.solves} if true.rules.rule.opaque else {}),
        **watch.columns(),
    }


def _legal(state: State, asked: list[int], edge: int, step: int, *, any_budget: bool = False) -> int:
    pool = state.problem.pool
    limits = replace(state.limits, budget=pool.n_edges) if any_budget else state.limits
    if not limits.allowed(pool, asked, [edge]):
        cause = "it was asked already" if edge in asked else "it is beyond the query limits"
        raise AgentFailure(step, "illegal edge {} to {}: {}".format(*pool.ids(edge), cause))
    return edge


def _step(state: State, edge: int, meter: Meter) -> Measures:
    """The expected change from one query. Summed along a sampled episode, it is unbiased and far less noisy."""
    now = meter(state)
    return np.sum([p * (meter(child) - now) for p, child in state.branches(edge)], axis=0)


def _multi_stage(
    agent: Any, root: State, task: Task, meter: Meter, watch: Stopwatch, played: list[Episode]
) -> tuple[list[Measures], bool]:
    """Each sampled episode's queries are added to `played`."""
    deterministic = bool(getattr(agent, "deterministic", False))
    known: dict[tuple[frozenset[int], frozenset[int]], int | None] = {}

    def decide(state: State, rng: np.random.Generator) -> int | None:
        key, step = (state.accepted, state.rejected), len(state.asked) + 1
        if not state.budget_left:
            return None
        if not deterministic or key not in known:
            choice = watch.call(step, agent.act, state, rng)
            if choice is not None:
                choice = _legal(state, list(state.asked), edge_number(choice, step, task.pool.n_edges), step)
            known[key] = choice
        return known[key]

    def tree(state: State) -> Measures:
        edge = decide(state, task.rng(0))
        return meter(state) if edge is None else np.sum([p * tree(s) for p, s in state.branches(edge)], axis=0)

    if not root.budget_left or (deterministic and root.budget_left <= EXACT_BUDGET):
        return [tree(root)], True
    samples = []
    for episode in range(task.settings.episodes):
        accepts, rng = HiddenAnswers(root.problem, task.settings.seed, episode).accepts, task.rng(episode)
        state, total = root, meter(root)
        played.append([])
        while (edge := decide(state, rng)) is not None:
            played[-1].append((state, edge, bool(accepts[edge])))
            total += _step(state, edge, meter)
            state = state.after(edge, bool(accepts[edge]))
        samples.append(total)
    return samples, False


def _single_stage(agent: Any, root: State, task: Task, meter: Meter, watch: Stopwatch) -> tuple[list[Measures], bool]:
    def select(episode: int) -> list[int]:
        edges = edge_numbers(watch.call(1, agent.select, root, task.rng(episode)), 1, task.pool.n_edges)
        watch.decisions += max(len(edges) - 1, 0)
        variable = getattr(agent, "variable_budget", False)
        return [_legal(root, edges[:i], edge, i + 1, any_budget=variable) for i, edge in enumerate(edges)]

    fixed = select(0) if getattr(agent, "deterministic", False) else None
    if fixed is not None and len(fixed) <= EXACT_EDGES:
        total = np.sum([p * meter(state) for p, state in outcomes_of(root, frozenset(fixed))], axis=0)
        return [np.append(total[:3], len(fixed))], True
    samples = []
    for episode in range(task.settings.episodes):
        accepts, state, total = HiddenAnswers(root.problem, task.settings.seed, episode).accepts, root, meter(root)
        for edge in select(episode) if fixed is None else fixed:
            total += _step(state, edge, meter)
            state = state.after(edge, bool(accepts[edge]))
        samples.append(total)
    return samples, False


def _ask_all(problem: Problem, meter: Meter, seed: int, episode: int) -> Measures:
    accepts = HiddenAnswers(problem, seed, episode).accepts
    edges = np.array(problem.matchable, np.int64)
    return meter(State(problem, None, edges[accepts[edges]].tolist(), edges[~accepts[edges]].tolist()))


def _omniscient(problem: Problem, meter: Meter, seed: int, episode: int) -> Measures:
    """The best matching of the edges that would work, each asked or not as suits it: no agent or policy beats it."""
    pool, outcomes = problem.pool, problem.outcomes
    chance = np.maximum((1 - outcomes.p_reject) * outcomes.p_success_accept, outcomes.p_success_noquery)
    hidden = HiddenAnswers(problem, seed, episode)
    fails = hidden.draws < 1 - chance * hidden.luck
    certain = problem.replace(
        pool=replace(pool, weights=problem.utility), outcomes=(0, 1, 1), policy="max-weight", favour=0,
        worth="weight", shared_causes=(0, 0),
    )  # fmt: skip
    return meter(State(certain, rejected=np.flatnonzero(fails).tolist())) * (1, 1, 1, 0)
