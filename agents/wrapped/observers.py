"""For each env: what its policy sees of a state, and which spaces that has."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from gymnasium import spaces

from kxgym import CommitState, CrossmatchState, ProgrammeState, State, load_pools
from kxgym.envs.crossmatch.features import crossmatch_space, default_slots, see_round
from kxgym.envs.observation import Seen
from kxgym.envs.prescreen.observer import PreScreenObserver
from kxgym.envs.programme.features import potential_space, programme_space, see_run
from kxgym.envs.query_commit.features import SLOTS, residual_space, see_residual
from kxgym.errors import check_count
from kxgym.programme.state import TYPES

ENV_OF = {State: "prescreen", CommitState: "query-commit", CrossmatchState: "crossmatch", ProgrammeState: "programme"}


class Observer(Protocol):
    @property
    def size(self) -> int: ...
    def space(self) -> spaces.Space[Any]: ...
    def see(self, state: Any) -> Seen: ...


@dataclass(frozen=True)
class _CommitObserver:
    size: int

    def space(self) -> spaces.Dict:
        return residual_space(self.size)

    def see(self, state: CommitState) -> Seen:
        return see_residual(state, self.size)


@dataclass(frozen=True)
class _RoundObserver:
    size: int

    def space(self) -> spaces.Dict:
        return crossmatch_space(self.size)

    def see(self, state: CrossmatchState) -> Seen:
        return see_round(state, self.size)


@dataclass(frozen=True)
class _RunObserver:
    size: int = len(TYPES)

    def space(self) -> spaces.Box:
        return programme_space()

    def see(self, state: ProgrammeState) -> Seen:
        observation: Any = see_run(state)
        return Seen(observation, np.ones(self.size, bool), np.zeros(0, np.int64))


def observer_for(env: str, arguments: Mapping[str, Any]) -> Observer:
    """The one that `gymnasium.make` gives this env with these arguments."""
    slots, pools = arguments.get("slots"), arguments.get("pools")
    if env == "programme":
        return _RunObserver()
    if env == "prescreen":
        return PreScreenObserver(
            **{name: arguments[name] for name in PreScreenObserver.__dataclass_fields__ if name in arguments}
        )
    if slots is None:
        slots = (
            SLOTS
            if env == "query-commit"
            else default_slots(None if pools is None or callable(pools) else load_pools(pools))
        )
    return (_CommitObserver if env == "query-commit" else _RoundObserver)(check_count("slots", slots, 1))


def fitting(observation_space: spaces.Space[Any], action_space: spaces.Space[Any]) -> tuple[str, dict[str, Any]] | None:
    """The env and the arguments that give a model's spaces, flattened or not."""
    trials: list[tuple[str, dict[str, str]]]
    if action_space == potential_space():
        slots, trials = len(TYPES), [("programme", {})]
    elif isinstance(action_space, spaces.MultiBinary):
        slots, trials = spaces.flatdim(action_space), [("crossmatch", {})]
    elif isinstance(action_space, spaces.Discrete) and action_space.n > 1:
        slots = int(action_space.n) - 1
        trials = [
            ("prescreen", {"observation": "outlook"}),
            ("prescreen", {"observation": "graph"}),
            ("query-commit", {}),
        ]
    else:
        return None
    for env, arguments in trials:
        space = observer_for(env, found := {"slots": slots, **arguments}).space()
        if _shapes(observation_space) in (_shapes(space), _shapes(spaces.flatten_space(space))):
            return env, found
    return None


def _shapes(space: spaces.Space[Any]) -> object:
    return {key: part.shape for key, part in space.items()} if isinstance(space, spaces.Dict) else space.shape
