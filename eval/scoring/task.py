"""One unit of evaluation: an agent on a pool at a budget."""

from __future__ import annotations

import copy
import operator
import pickle
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np

from agents.table import TABLE, make_agent
from eval.settings import Settings
from kxgym import KxgymError, Pool
from kxgym.hashing import seeded
from kxgym.programme.history import History

Row = dict[str, Any]


@dataclass(frozen=True)
class Player:
    """An agent of some env, or its name."""

    agent: Any
    label: str
    env: str

    def fresh(self) -> Any:
        """A new one, so that what one remembers cannot make results depend on how the work was shared out."""
        if isinstance(self.agent, str):
            return make_agent(self.agent, self.env)
        try:
            return copy.deepcopy(self.agent)
        except RuntimeError:  # torch refuses the tensors that training has left in a model, but pickles them
            return pickle.loads(cloudpickle.dumps(self.agent))

    @property
    def is_users_code(self) -> bool:
        agent = self.agent
        return not isinstance(agent, str) or (":" in agent and agent.partition(":")[0] not in TABLE[self.env])


@dataclass(frozen=True)
class Task:
    """`agent` is a name or an agent itself, and `label` its name in the results. `screen` calls before each run."""

    source: Pool | History
    agent: Any
    label: str
    settings: Settings
    screen: Player | None = None

    @property
    def pool(self) -> Pool:
        assert isinstance(self.source, Pool)  # the runner loads what the env takes
        return self.source

    @property
    def history(self) -> History:
        assert isinstance(self.source, History)
        return self.source

    @property
    def players(self) -> list[Player]:
        return [Player(self.agent, self.label, self.settings.env), *filter(None, [self.screen])]

    def make_agent(self) -> Any:
        return self.players[0].fresh()

    def rng(self, episode: int) -> np.random.Generator:
        return seeded("agent", self.source.fingerprint, self.settings.seed, episode)


class AgentFailure(Exception):
    """An agent raised or broke the rules. It costs one row, not the run."""

    def __init__(self, step: int, cause: str, *, refused: bool = False) -> None:
        super().__init__(f"step {step}: {cause}")
        self.refused = refused


@dataclass
class Stopwatch:
    """Calls an agent, and counts the calls and their time."""

    seconds: float = 0.0
    decisions: int = 0

    def call(self, step: int, method: Callable[..., Any], *args: object) -> Any:
        start = time.perf_counter()
        try:
            return method(*args)
        except KxgymError as error:
            raise AgentFailure(step, str(error), refused=True) from error
        except (Exception, SystemExit) as error:
            raise AgentFailure(step, f"the agent raised {error!r}") from error
        finally:
            self.seconds += time.perf_counter() - start
            self.decisions += 1

    def columns(self) -> Row:
        return {"seconds": self.seconds, "seconds_per_decision": self.seconds / max(self.decisions, 1)}


def edge_number(choice: Any, step: int, count: int) -> int:
    try:
        if not isinstance(choice, bool) and 0 <= operator.index(choice) < count:
            return operator.index(choice)
    except TypeError:
        pass
    raise AgentFailure(step, f"illegal edge {choice!r}: not an edge number of this pool")


def edge_numbers(choice: Any, step: int, count: int) -> list[int]:
    try:
        return [edge_number(edge, step, count) for edge in choice]
    except TypeError:
        raise AgentFailure(step, f"expected a list of edge numbers, not {choice!r}") from None


def standard_error(samples: Sequence[float] | np.ndarray) -> float | None:
    return float(np.std(samples, ddof=1) / np.sqrt(len(samples))) if len(samples) > 1 else None
