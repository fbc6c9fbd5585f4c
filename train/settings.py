"""What a training run is asked to do."""

from __future__ import annotations

import shlex
from dataclasses import dataclass, field
from typing import Any

from kxgym.cli.flags import FLAGS
from kxgym.rules import caps_of

SHARD_EPISODES = 20


@dataclass(frozen=True)
class Round:
    """Gathers `shards` of data from a search that tries `widths` queries at each depth.

    It then fits those, with the shards of the earlier rounds that searched alike, at a peak learning `rate`.
    """

    shards: int
    widths: tuple[int, ...]
    epochs: int
    rate: float = 2e-3


@dataclass(frozen=True)
class Preset:
    """A round of PPO takes `ppo_steps` instead. `validation` and `test` pools are played for `episodes` each.

    If it goes `abroad`, the episodes are drawn from `worlds.py`, and what is fitted is the network for unusual ones.
    """

    rounds: tuple[Round, ...]
    ppo_steps: int
    validation: int
    test: int
    episodes: int
    abroad: bool = False


PRESETS = {
    "tiny": Preset((Round(1, (5,), 2),) * 2, ppo_steps=256, validation=2, test=3, episodes=2),
    "default": Preset((Round(8, (5, 2), 5),) * 2, ppo_steps=6_144, validation=24, test=100, episodes=4),
    # The value needs many examples, which a shallow search gives cheaply. The policy needs a deeper one's judgement.
    "full": Preset(
        (*(Round(160, (16,), 2),) * 5, Round(140, (5, 2), 4, rate=7e-4)),
        ppo_steps=20_480,
        validation=60,
        test=100,
        episodes=4,
    ),
    "broad": Preset(
        (Round(24, (5, 2), 3, rate=6e-4), Round(40, (5, 2), 4, rate=5e-4)),
        ppo_steps=20_480,
        validation=30,
        test=10,
        episodes=3,
        abroad=True,
    ),
}
# For the graph observation, the shipped `gnn` gives the labels, with no search.
GRAPH_PRESETS = {
    "tiny": Preset((Round(1, (), 2), Round(0, (), 1)), ppo_steps=256, validation=2, test=3, episodes=2),
    "default": Preset((Round(10, (), 2, rate=3e-3),) * 3, ppo_steps=8_192, validation=24, test=100, episodes=4),
    "full": Preset(
        (Round(400, (), 2, rate=3e-3), *(Round(0, (), 2, rate) for rate in (2.5e-3, 2e-3, 1e-3))),
        ppo_steps=102_400,
        validation=60,
        test=100,
        episodes=4,
    ),
}


@dataclass(frozen=True)
class Search:
    """For a programme's potentials: CMA-ES's size, and the `validation` and `test` histories that are played."""

    generations: int
    population: int
    validation: int
    test: int


SEARCHES = {"tiny": Search(2, 4, 1, 2), "default": Search(10, 10, 6, 10), "full": Search(44, 12, 20, 10)}


@dataclass(frozen=True)
class Settings:
    """Everything that decides the weights. `problem` holds arguments of `kxgym.Problem`, `reading` of `load_pools`."""

    env: str = "prescreen"
    method: str = "search"
    preset: str = "default"
    seed: int = 0
    budget: int = 10
    message_passing: bool = True
    pools: tuple[str, ...] = ()
    encoding: str | None = None
    init: str | None = None
    problem: dict[str, Any] = field(default_factory=dict)
    reading: dict[str, Any] = field(default_factory=dict)
    observation: str = "outlook"
    # For a programme: arguments of `Schedule`, and the agents to learn.
    schedule: dict[str, Any] = field(default_factory=dict)
    agents: tuple[str, ...] = ()

    @property
    def plan(self) -> Preset:
        return (GRAPH_PRESETS if self.observation == "graph" else PRESETS)[self.preset]

    def command(self) -> str:
        """A command that repeats the run."""
        words = ["python", "-m", "train", "--env", self.env, "--method", self.method, "--preset", self.preset]
        words += ["--seed", str(self.seed), *["--no-message-passing"] * (not self.message_passing)]
        words += ["--observation", self.observation] * (self.observation != "outlook")
        options = {"budget": self.budget, "encoding": self.encoding, "init": self.init, **self.problem}
        usual = caps_of(self.problem.get("policy", "max-weight"), None, None)
        for name, value in options.items():
            flag = name.replace("_", "-")
            if name == "partial_chains":
                words += ["--whole-chains"] * (not value)
            elif value != usual.get(name, FLAGS.get(flag, {}).get("default")):
                words += [f"--{flag}", ",".join(map(str, value)) if isinstance(value, list) else str(value)]
        words += ["--agents", ",".join(self.agents)] * bool(self.agents)
        for name, value in (self.reading | self.schedule).items():
            for one in value if isinstance(value, list) else [value]:
                words += [f"--{name.replace('_', '-')}", *[str(one)] * (one is not True)]
        return shlex.join(words + ["--pools", *self.pools] * bool(self.pools))
