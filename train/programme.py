"""Learns a programme's potentials with CMA-ES, on whole simulated histories."""

from __future__ import annotations

import copy
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from cmaes import CMA

import kxgym
from agents import make_agent
from agents.programme.checkpoint import save_potentials
from agents.programme.potentials import FutureMatch, Potentials
from eval import settings as evaluation
from eval.executor import Executor
from eval.reports.programme import summarise_programme
from eval.runner import run_all
from eval.scoring.task import Row, Task
from kxgym import InputError, Limits, cli, load_histories
from kxgym.formats.output import write_json
from kxgym.hashing import seeded
from kxgym.histories import HISTORY_SUITES
from kxgym.programme.history import History
from kxgym.programme.schedule import Schedule
from kxgym.programme.screening import check_programme
from kxgym.programme.state import TYPES, Floats
from train import run_folder
from train.curriculum import Split, split_by_date
from train.settings import SEARCHES, Settings

LEARNERS = (
    "futurematch", "futurematch-state", "potentials", "futurematch:objective=fair", "futurematch:objective=life"
)  # fmt: skip
# The spread of the first candidates, in transplants; and each potential's pull to where it started, as a share of
# the score. Without that pull, the potentials of rare types would drift at random.
_SPREAD, _PULL = 0.15, 0.002


def split_histories(settings: Settings) -> Split[History]:
    (first, *others) = settings.pools or ("unos-like:train",)
    if first in HISTORY_SUITES and first.endswith(":train") and not others:
        splits = [load_histories(first.replace("train", split)) for split in ("train", "validation", "test")]
        return Split(splits[0], splits[1], splits[2], f"{first}, {len(splits[0])} synthetic histories")
    if held_out := set(settings.pools) & set(HISTORY_SUITES):
        raise InputError(f"{min(held_out)} cannot be learnt from; --pools takes one train suite, or your own histories")
    histories = load_histories(settings.pools, encoding=settings.encoding, **settings.reading)
    for note in cli.notes_on_histories(histories, settings.problem):
        cli.tell(f"note: {note}")
    return split_by_date(histories, "histories")


class PotentialTrainer:
    """Making one checks all input and touches nothing on disk. `history` has an entry for each generation."""

    def __init__(self, settings: Settings, folder: Path, *, resume: bool = False) -> None:
        self.settings, self.folder, self._plan = settings, folder, SEARCHES[settings.preset]
        self.split = split_histories(settings)
        schedule = Schedule(**settings.schedule)
        self._play = evaluation.Settings(Limits(0), 1, settings.seed, settings.problem, "programme", schedule=schedule)
        check_programme([*self.split.train, *self.split.validation, *self.split.test], settings.problem, Limits())
        self.learners = {name: self._learner(name) for name in settings.agents or LEARNERS}
        if len({agent.stem for agent in self.learners.values()}) < len(self.learners):
            raise InputError("two of --agents would be saved in one file; learn them in separate runs")
        self.history = run_folder.load_state(folder, {}) if resume else []

    def _learner(self, name: str) -> Potentials:
        if name.partition(":")[0] not in (known := dict.fromkeys(learner.partition(":")[0] for learner in LEARNERS)):
            raise InputError(f"{name!r} has no potentials to learn; choose from {', '.join(known)}")
        agent: Potentials = make_agent(f"{name}:weights={self.settings.init or 'zero'}", "programme")
        if getattr(agent, "beta", 0):
            for history in self.split.train if self.split.stamp else ():
                history.sample().sensitised_edges("the fair objective")
        return agent

    def run(self, executor: Executor) -> list[Row]:
        """Learn what is left to learn, and return the held-out comparison."""
        plain: Floats | None = None
        for name, agent in self.learners.items():
            # Other objectives and features need only adjust the potentials that serve the most transplants.
            adjusts = plain is not None and hasattr(agent, "policy") and not self.settings.init
            if plain is not None and adjusts:
                agent.values[: len(plain)] = plain
            agent.values = self._learn(name, agent, self._plan.generations // (1 + adjusts), executor)
            plain = agent.values if agent.stem == "futurematch" else plain
        agents = {"myopic": "myopic", "failure-aware": "failure-aware", **self.learners}
        rows = self._rows(agents, self.split.test[: self._plan.test], executor)
        summary = summarise_programme(rows, "myopic")
        write_json(self.folder / "results.json", {"format": "kxgym-run-results", "version": 1, "summary": summary})
        return summary

    def _learn(self, name: str, agent: Potentials, generations: int, executor: Executor) -> Floats:
        """A resumed run tells the optimiser the stored scores again, which brings it to where it stood."""
        plan, start, began = self._plan, agent.values, time.monotonic()
        seed = int(seeded("cma", self.settings.seed, name).integers(2**31))
        search = CMA(start.copy(), _SPREAD, seed=seed, population_size=plan.population, cov=_kinship(agent.names))
        stored, means = [entry for entry in self.history if entry["agent"] == name], []
        for generation in range(generations):
            candidates = [search.ask() for _ in range(plan.population)]
            if generation == len(stored):
                # All candidates meet one history, and each generation another, so that none is learnt by heart.
                rng = seeded("history", self.settings.seed, name, generation)
                history = self.split.train[int(rng.integers(len(self.split.train)))]
                scores = self._scores(agent, candidates, [history], executor, int(rng.integers(2**31)))
                stored.append(self._record({"agent": name, "generation": generation, "scores": scores}))
                if (generation + 1) % 10 == 0:
                    cli.tell(f"{name}: generation {generation + 1}/{generations} ({time.monotonic() - began:.0f} s)")
            scores = stored[generation]["scores"]
            pulls = [_PULL * np.mean(scores) * np.sum((values - start) ** 2) for values in candidates]
            search.tell([(v, pull - score) for v, pull, score in zip(candidates, pulls, scores, strict=True)])
            means.append(search.mean.copy())
        # The mean wanders with the histories' luck, which its own average takes out.
        choices = [start, np.mean(means[len(means) // 2 :], axis=0).round(4)]
        if len(stored) == generations:
            scores = self._scores(agent, choices, self.split.validation[: plan.validation], executor)
            stored.append(self._record({"agent": name, "validation": scores}))
        before, after = stored[generations]["validation"]
        cli.tell(f"{name}, on validation: {before:.1f} at the start, and {after:.1f} now")
        values = choices[after >= before]
        card = {
            "command": self.settings.command(),
            "seed": self.settings.seed,
            "training_data": self.split.description,
            "validation": {
                "start": before,
                "learnt": after,
                "histories": len(self.split.validation[: plan.validation]),
            },
            **({"objective": agent.objective, "beta": agent.beta} if isinstance(agent, FutureMatch) else {}),
            "kxgym": kxgym.__version__,
        }
        save_potentials(self.folder, agent.stem, dict(zip(agent.names, values.tolist(), strict=True)), card)
        return values

    def _record(self, entry: Row) -> Row:
        self.history.append(entry)
        run_folder.save_state(self.folder, {}, self.history)
        return entry

    def _scores(
        self, agent: Potentials, candidates: Sequence[Floats], histories: Sequence[History], executor: Executor,
        seed: int | None = None,
    ) -> list[float]:  # fmt: skip
        agents = {str(number): copy.copy(agent) for number in range(len(candidates))}
        for variant, values in zip(agents.values(), candidates, strict=True):
            variant.values = values
        rows = self._rows(agents, histories, executor, seed)
        return [float(np.mean([agent.score(row) for row in rows if row["agent"] == label])) for label in agents]

    def _rows(
        self, agents: dict[str, Any], histories: Sequence[History], executor: Executor, seed: int | None = None
    ) -> list[Row]:
        play = self._play if seed is None else replace(self._play, seed=seed)
        return run_all([Task(h, agent, label, play) for h in histories for label, agent in agents.items()], executor)


def _kinship(names: Sequence[str]) -> Floats:
    """The first covariance: types that share a recipient's or a donor's blood group tend to move together."""
    recipient, donor = np.divmod(np.arange(len(TYPES)), 4)
    ndd, shared = recipient == 4, np.eye(len(names))
    same = np.equal.outer
    shared[: len(TYPES), : len(TYPES)] = (np.eye(len(TYPES)) + same(recipient, recipient) + same(donor, donor)) / 3
    # An NDD is worth a whole chain, and sensitisation decides much, so those vary more.
    spread = np.append(np.where(ndd, 2.5, 1), [1.5 if name in FutureMatch.names else 1 for name in names[len(TYPES) :]])
    return shared * np.outer(spread, spread)
