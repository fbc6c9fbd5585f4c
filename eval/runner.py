"""Runs agents on pools."""

from __future__ import annotations

import copy
import os
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, nullcontext, redirect_stdout
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

import kxgym
from agents import make_agent
from eval.executor import Executor, progress
from eval.journal import store
from eval.journal.provenance import Inputs, files_of, watching
from eval.journal.resumption import Resumption, is_users_code
from eval.reports.statistics import summarise
from eval.scoring.task import AgentFailure, Row, Task
from kxgym import InputError, KxgymError, LimitError, Limits, Pool
from kxgym.errors import check_count
from kxgym.hashing import text_key
from kxgym.problem import problem_arguments
from kxgym.suites import PoolsSpec, load_and_warn


@dataclass(frozen=True)
class Kind:
    """How one env is evaluated. `module` has `check(task)`, `run(task)` and the names of its `BOUNDS`."""

    module: str
    score: str
    score_label: str
    pools: str
    agents: tuple[str, ...]
    budget: int
    episodes: int


KINDS = {
    "prescreen": Kind(
        "eval.scoring.prescreen", "delta", "Δ", "unos-like:test",
        ("greedy", "random", "single-greedy", "lookahead:effort=2", "gnn"), 10, 8,
    ),
    "query-commit": Kind(
        "eval.scoring.query_commit", "value", "exchanges matched", "saidman-weighted:test",
        ("min-avg-degree", "max-prob", "min-degree", "swm-q", "clairvoyant"), 0, 50,
    ),
    "crossmatch": Kind(
        "eval.scoring.crossmatch", "fraction", "fraction of omniscient", "unos-like:test",
        ("none", "nonadaptive", "adaptive", "rematch"), 3, 8,
    ),
}  # fmt: skip


@dataclass(frozen=True)
class Evaluation:
    """`results` has a row for each pool, agent and budget; `summary` a row for each agent and budget."""

    settings: dict[str, Any]
    results: list[Row]
    summary: list[Row]

    def document(self) -> dict[str, Any]:
        return {"format": store.FORMAT, "version": store.VERSION, **vars(self)}


def evaluate(
    pools: PoolsSpec | None = None,
    agents: Sequence[Any] | None = None,
    budget: int | Sequence[int] | None = None,
    *,
    env: str = "prescreen",
    episodes: int | None = None,
    seed: int = 0,
    per_recipient: int | None = None,
    per_centre: int | None = None,
    control_variate: bool = False,
    versus: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    jobs: int = 1,
    cluster: str | None = None,
    **settings: Any,
) -> Evaluation:
    """Compare agents, given by name or as objects, on the same hidden answers. `settings` go to `kxgym.Problem`."""
    if env not in KINDS:
        raise InputError(f"unknown env {env!r}; choose from {', '.join(KINDS)}")
    if control_variate and env != "prescreen":
        raise InputError(f"the {env} env has no control variate")
    kind = KINDS[env]
    episodes = check_count("episodes", kind.episodes if episodes is None else episodes, 1)
    seed, limits = check_count("the seed", seed), Limits(0, per_recipient, per_centre)
    per_recipient, per_centre = limits.per_recipient, limits.per_centre
    budgets = list(dict.fromkeys(np.atleast_1d(kind.budget if budget is None else budget).tolist()))
    # Spelled out, so that a resumed run notices a setting that was left at its default the first time.
    settings = problem_arguments(settings)
    labelled = _label([agents] if isinstance(agents, str) else kind.agents if agents is None else agents, env)
    versus = versus or ("greedy" if "greedy" in labelled else next(iter(labelled)))
    if versus not in labelled:
        raise InputError(f"--versus {versus} is not one of the agents")
    loaded = _distinctly_named(load_and_warn(kind.pools if pools is None else pools))
    tasks = [
        Task(pool, agent, label, Limits(count, per_recipient, per_centre), episodes, seed, settings, control_variate)
        for pool in loaded
        for label, agent in labelled.items()
        for count in budgets
    ]
    for task in tasks[:: len(labelled) * len(budgets)]:
        import_module(kind.module).check(task)
    record = {"env": env, "agents": list(labelled), "budgets": budgets, "episodes": episodes, "seed": seed}
    record |= {"per_recipient": per_recipient, "per_centre": per_centre, **{k: _plain(v) for k, v in settings.items()}}
    record["control_variate"] = control_variate
    record["pools"] = {pool.name: stamp_pool(pool) for pool in loaded}
    with ExitStack() as stack:
        executor, journal = stack.enter_context(Executor(jobs, cluster)), None
        if out is not None:
            from eval.reports import files as report

            stack.enter_context(store.owned(Path(out)))
            if not overwrite:
                report.check_untouched(Path(out))
            journal = store.Journal(Path(out), record, overwrite)
        results = run_tasks(tasks, env, executor, journal, "evaluating")
        record |= {"versus": versus, "kxgym": kxgym.__version__}
        evaluation = Evaluation(record, results, summarise(results, kind.score, versus))
        if out is not None:
            if not overwrite:  # again, since a run can take hours; its rows are safe in the journal
                report.check_untouched(Path(out))
            report.write_outputs(Path(out), evaluation.document(), kind.score_label)
    return evaluation


def run_tasks(
    tasks: Sequence[Task], env: str, executor: Executor, journal: store.Journal | None = None, label: str = ""
) -> list[Row]:
    resumption = journal and Resumption(journal, tasks, env)
    rows = resumption.finished() if resumption else {}
    todo = [i for i in range(len(tasks)) if i not in rows]
    work = executor.completed(partial(_run, env, bool(journal)), [tasks[i] for i in todo])
    for place, (row, files) in progress(work, len(todo), label):
        rows[todo[place]] = row
        if resumption and "error" not in row:
            resumption.add(todo[place], row, files)
    return [rows[i] for i in range(len(tasks))]


def run_all(tasks: Sequence[Task], env: str, executor: Executor, label: str = "") -> list[Row]:
    """Like `run_tasks`, for work that is of no use unless every task succeeds."""
    rows = run_tasks(tasks, env, executor, label=label)
    if failed := next((row for row in rows if "error" in row), None):
        raise KxgymError(f"{failed['agent']} on {failed['pool']}: {failed['error']}")
    return rows


def _run(env: str, traced: bool, task: Task) -> tuple[Row, Inputs]:
    """The task's row and, if it is `traced`, the files that it came from."""
    row: Row = {"pool": task.pool.name, "agent": task.label, "budget": task.limits.budget}
    module, own = import_module(KINDS[env].module), is_users_code(task.agent, env)
    try:
        with watching(task.label) if traced and own else nullcontext():
            row |= module.run(task)
    except (AgentFailure, LimitError) as error:
        blank = dict.fromkeys(("baseline", "value", "delta", "stderr", "seconds"))
        row |= blank | {"error": str(error), "refused": getattr(error, "refused", True)}
    return row, files_of(task.agent, task.label, users_code=own) if traced else {}


def _label(agents: Sequence[Any], env: str) -> dict[str, Any]:
    labelled: dict[str, Any] = {}
    for agent in agents:
        label = agent if isinstance(agent, str) else type(agent).__name__
        if label in labelled and not isinstance(agent, str):
            label += f"#{len(labelled) + 1}"
        if isinstance(agent, str) and agent not in import_module(KINDS[env].module).BOUNDS:
            with redirect_stdout(sys.stderr), watching(label) if is_users_code(agent, env) else nullcontext():
                make_agent(agent, env)  # a wrong name fails now, not after an hour's work
        labelled[label] = agent
    if not labelled:
        raise InputError("no agents were given")
    return labelled


def _distinctly_named(pools: Sequence[Pool]) -> list[Pool]:
    seen: Counter[str] = Counter()
    pools, named = list(pools), []
    taken = {pool.name for pool in pools}
    for pool in pools:
        seen[pool.name] += 1
        named.append(pool if seen[pool.name] == 1 else copy.copy(pool))
        while seen[pool.name] > 1 and (name := f"{pool.name}#{seen[pool.name]}") in taken:
            seen[pool.name] += 1
        if named[-1] is not pool:
            vars(named[-1])["name"] = name
    return named


def _plain(setting: Any) -> Any:
    if isinstance(setting, kxgym.Outcomes):
        return [values.tolist() for values in vars(setting).values()]
    if isinstance(setting, list | tuple):
        return type(setting)(map(_plain, setting))
    return setting.tolist() if isinstance(setting, np.generic | np.ndarray) else setting


def stamp_pool(pool: Pool) -> str:
    details = [(person.highly_sensitised, person.centre) for person in pool.recipients]
    probabilities = b"" if pool.probabilities is None else pool.probabilities.tobytes()
    return f"{text_key(f'{pool.fingerprint}{details}'.encode() + probabilities):016x}"
