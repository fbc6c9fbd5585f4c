"""The training loop: rounds of learning, each followed by validation and a checkpoint."""

from __future__ import annotations

import copy
import math
import time
from dataclasses import asdict, replace
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any

import numpy as np
import torch

import kxgym
from agents.gnn.agent import Gnn, one_thread
from agents.gnn.checkpoint import FAST_POLICY_FILE, POLICY_FILE, load_policy, save_policy, shipped
from agents.gnn.network import Network, Shape
from eval.executor import Executor, progress
from eval.runner import KINDS
from eval.scoring.task import Row
from kxgym import InputError, Problem, cli
from kxgym.formats.output import write_json
from kxgym.hashing import seeded
from train import curves, run_folder
from train.curriculum import outcome_models, split_pools
from train.distil import distil
from train.examples import Example, ShardTask, gather, load_shard, save_shard
from train.ppo import improve
from train.scoring import score
from train.settings import SHARD_EPISODES, Settings

# For each network: its file in a run, and the gains that it sees.
NETWORKS = {"gnn": (POLICY_FILE, "solved"), "gnn-fast": (FAST_POLICY_FILE, "estimated")}
RIVALS = {"prescreen": ("greedy", "random", "single-greedy"), "query-commit": ("min-avg-degree", "clairvoyant")}


class Trainer:
    """Making one checks all input and touches nothing on disk."""

    def __init__(self, settings: Settings, folder: Path, device: str, *, resume: bool = False) -> None:
        self.settings, self.folder = settings, folder
        self.split = split_pools(settings)
        if settings.env == "prescreen":
            pools = (
                [*self.split.train, *self.split.validation, *self.split.test] if settings.pools else self.split.test[:1]
            )
            for pool in pools:
                Problem(pool, **(settings.problem | {"outcomes": outcome_models([pool], settings.problem)[0]}))
        try:
            torch.zeros(1, device=device).cpu()
        except (RuntimeError, AssertionError, ImportError) as error:
            raise InputError(f"the device {device!r} cannot be used: {str(error).splitlines()[0]}") from None
        torch.manual_seed(settings.seed)
        names = list(NETWORKS) if settings.env == "prescreen" else ["gnn"]
        self.networks = {name: self._first_network(name, resume).to(device) for name in names}
        self.history = run_folder.load_state(folder, self.networks) if resume else []

    def _first_network(self, name: str, resume: bool) -> Network:
        settings, own = self.settings, self.folder / NETWORKS[name][0]
        if resume and (self.folder / run_folder.STATE_FILE).exists():  # for its shape: the state has the weights
            return load_policy(own, settings.env)[0]
        if settings.init:
            source = shipped(name) if settings.init == "gnn" else Path(settings.init)
            return load_policy(source / NETWORKS[name][0] if source.is_dir() else source, settings.env)[0]
        shape = Shape()
        if settings.env == "query-commit":
            from agents.query_commit.gnn import SHAPE as shape
        return Network(replace(shape, message_passing=settings.message_passing))

    def run(self, executor: Executor) -> list[Row]:
        """Train what is left to train, and return the held-out comparison."""
        rounds = len(self.settings.plan.rounds)
        for number in range(len(self.history), rounds + 1):
            start = time.monotonic()
            figures = self._learn(number, executor) if number else {}
            self._validate(number, figures, executor)
            scores = ", ".join(
                f"{name} {cli.format_cell(value)}" for name, value in self.history[-1]["validation"].items()
            )
            cli.tell(f"round {number}/{rounds} ({time.monotonic() - start:.0f} s), validation: {scores}")
        agents: dict[str, Any] = {name: name for name in RIVALS[self.settings.env]}
        for name in self.networks:
            agents[name] = self._agent(name, load_policy(self.folder / NETWORKS[name][0], self.settings.env)[0])
        summary = score(agents, self.split.test, self.settings, executor, final=True)
        write_json(self.folder / "results.json", {"format": "kxgym-run-results", "version": 1, "summary": summary})
        run_folder.remove_search_data(self.folder)
        return summary

    def _learn(self, number: int, executor: Executor) -> dict[str, float]:
        settings = self.settings
        figures: dict[str, float] = {}
        # PPO starts from one round of imitation, unless it is given weights or has no search to imitate.
        if settings.method == "ppo" and (number > 1 or settings.init or settings.env != "prescreen"):
            for name, network in self.networks.items():
                seed = int(seeded("ppo", settings.seed, number).integers(2**31))
                found = improve(network, self.split.train, settings, NETWORKS[name][1], seed)
                figures |= {f"{name}/{key}": value for key, value in found.items()}
            return figures
        examples, plan = self._search_data(number, executor), settings.plan.rounds[number - 1]

        def fit(name: str) -> dict[str, float]:
            rng = seeded("fit", settings.seed, number)
            losses = distil(self.networks[name], examples[NETWORKS[name][1]], plan.epochs, plan.rate, rng)
            return {f"{name}/{key}": value for key, value in asdict(losses).items()}

        # A thread for each network, and none within one, so that the weights do not depend on the number of cores.
        with one_thread(), ThreadPool(len(self.networks), torch.set_num_threads, (1,)) as threads:
            for found in threads.map(fit, self.networks):
                figures |= found
        return figures | {"examples": len(examples["solved"])}

    def _search_data(self, number: int, executor: Executor) -> dict[str, list[Example]]:
        """Gather this round's shards, and return them with those of the earlier rounds that searched alike."""
        settings, pools, rounds = self.settings, self.split.train, self.settings.plan.rounds[:number]
        teacher = copy.deepcopy(self.networks["gnn"]).cpu() if number > 1 or settings.init else None
        searches = [plan.widths for plan in rounds for _ in range(plan.shards)]
        alike = [i for i, widths in enumerate(searches) if widths == searches[-1]]
        paths, tasks = {i: self.folder / "data" / f"{i:04}.safetensors" for i in alike}, []
        for i in (i for i, path in paths.items() if not path.exists()):
            drawn = seeded("pools", settings.seed, i).integers(len(pools), size=SHARD_EPISODES).tolist()
            tasks.append(ShardTask(settings, i, [pools[j] for j in drawn], searches[i], teacher))
        for place, shard in progress(executor.completed(gather, tasks), len(tasks), f"round {number}: searching"):
            save_shard(paths[tasks[place].number], shard)
        shards = [load_shard(path) for path in paths.values()]
        examples = {gains: [example for shard in shards for example in shard[gains]] for gains in shards[0]}
        if not examples["solved"]:
            raise InputError("nothing can be matched in the training pools, so there is nothing to learn")
        return examples

    def _agent(self, name: str, network: Network) -> Any:
        network = copy.deepcopy(network).cpu()
        if self.settings.env == "query-commit":
            from agents.query_commit.gnn import CommitGnn

            return CommitGnn(network)
        return Gnn(network, NETWORKS[name][1])

    def _validate(self, number: int, figures: dict[str, float], executor: Executor) -> None:
        settings = self.settings
        agents = {name: self._agent(name, network) for name, network in self.networks.items()}
        summary = score(agents, self.split.validation, settings, executor)
        merits = {name: float(np.mean([row["merit"] for row in summary if row["agent"] == name])) for name in agents}
        means = {"/".join(filter(None, (row["agent"], row["outcomes"]))): row["mean"] for row in summary}
        for name, network in self.networks.items():
            # A later round has seen more data, so it is kept unless it is clearly worse than an earlier one.
            errors = [row["merit_stderr"] for row in summary if row["agent"] == name]
            bars = [entry["merits"][name] - 2 * math.hypot(*errors) / len(errors) for entry in self.history[1:]]
            # Untrained weights are only a starting point for the curve; weights to fine-tune have to be beaten.
            bars += [entry["merits"][name] for entry in self.history[:1] if settings.init]
            if all(merits[name] >= bar for bar in bars):
                save_policy(self.folder / NETWORKS[name][0], network, self._card(name, number, means))
        self.history.append({"round": number, "merits": merits, "validation": means, "training": figures})
        curves.record(self.folder, self.history, KINDS[settings.env].score_label)
        run_folder.save_state(self.folder, self.networks, self.history)

    def _card(self, name: str, number: int, means: dict[str, float]) -> dict[str, Any]:
        settings = self.settings
        return {
            "env": settings.env,
            "gains": NETWORKS[name][1],
            "command": settings.command(),
            "seed": settings.seed,
            "training_data": self.split.description,
            "round": number,
            "validation": {key: value for key, value in means.items() if key.partition("/")[0] == name},
            "validation_budget": settings.budget,
            "kxgym": kxgym.__version__,
        }
