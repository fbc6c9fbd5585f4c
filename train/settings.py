"""What a training run is asked to do."""

from __future__ import annotations

import shlex
from dataclasses import dataclass, field
from typing import Any

from kxgym.cli import FLAGS

SHARD_EPISODES = 20


@dataclass(frozen=True)
class Preset:
    """Each round gathers `shards` of search data and fits them, or takes `ppo_steps`, and is then validated.

    `widths` is how many queries the search tries at each depth. `validation` and `test` are numbers of pools,
    each played for `episodes` episodes.
    """

    rounds: int
    shards: int
    widths: tuple[int, ...]
    epochs: int
    ppo_steps: int
    validation: int
    test: int
    episodes: int


PRESETS = {
    "tiny": Preset(rounds=2, shards=1, widths=(5,), epochs=2, ppo_steps=256, validation=2, test=3, episodes=2),
    "default": Preset(
        rounds=2, shards=8, widths=(5, 2), epochs=5, ppo_steps=6_144, validation=24, test=100, episodes=4
    ),
    "full": Preset(rounds=5, shards=36, widths=(5, 2), epochs=4, ppo_steps=20_480, validation=60, test=100, episodes=4),
}


@dataclass(frozen=True)
class Settings:
    """Everything that decides the weights. `problem` holds arguments of `kxgym.Problem`."""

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

    @property
    def plan(self) -> Preset:
        return PRESETS[self.preset]

    def command(self) -> str:
        """A command that repeats the run."""
        words = ["python", "-m", "train", "--env", self.env, "--method", self.method, "--preset", self.preset]
        words += ["--seed", str(self.seed), *["--no-message-passing"] * (not self.message_passing)]
        options = {"budget": self.budget, "encoding": self.encoding, "init": self.init, **self.problem}
        for name, value in options.items():
            flag = name.replace("_", "-")
            if name == "partial_chains":
                words += ["--whole-chains"] * (not value)
            elif value != FLAGS.get(flag, {}).get("default"):
                words += [f"--{flag}", str(value)]
        return shlex.join(words + ["--pools", *self.pools] * bool(self.pools))
