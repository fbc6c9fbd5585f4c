"""What a policy sees of a state. The env and `agents.from_policy` both look through this."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from gymnasium import spaces

from kxgym.envs.observation import Seen, observation_space, observe, slot_edges
from kxgym.envs.prescreen import graph
from kxgym.errors import InputError, check_count
from kxgym.outlook.features import ASKABLE, CONTEXT_FEATURES, NODE_FEATURES, View, view_of, with_all_matchable
from kxgym.outlook.repair import repaired_swaps
from kxgym.outlook.spending import look_ahead
from kxgym.outlook.swaps import solved_swaps
from kxgym.state import State

_CHOICES = {
    "observation": ("outlook", "graph"),
    "candidates": (None, "matched", "matchable"),
    "gains": (None, "solved", "estimated"),
}


@dataclass(frozen=True)
class PreScreenObserver:
    """The env's arguments of the same names."""

    observation: str = "outlook"
    slots: int | None = None
    candidates: str | None = None
    gains: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"unknown {name} {value!r}; choose from {', '.join(filter(None, choices))}")
        if self.observation == "graph" and self.gains:
            raise InputError("the graph observation holds no gains, so it takes no argument gains")
        if self.slots is not None:
            vars(self)["slots"] = check_count("slots", self.slots, 1)

    @property
    def size(self) -> int:
        return self.slots or (graph.SLOTS if self.observation == "graph" else 128)

    @property
    def columns(self) -> dict[str, tuple[str, ...]]:
        if self.observation == "graph":
            return {"edges": graph.EDGE_COLUMNS, "ends": ("source", "target"), "context": graph.CONTEXT_COLUMNS}
        return {"nodes": NODE_FEATURES, "links": ("source", "target", "type"), "context": CONTEXT_FEATURES}

    def space(self) -> spaces.Dict:
        if self.observation == "graph":
            return graph.graph_space(self.size)
        return observation_space(self.size, len(NODE_FEATURES), len(CONTEXT_FEATURES))

    def _any_edge(self, state: State) -> bool:
        return self.candidates == "matchable" if self.candidates else state.problem.rules.rule.uses_acceptances

    def view(self, state: State) -> View:
        """The outlook observation, unpadded."""
        view = view_of(look_ahead(state, (repaired_swaps if self.gains == "estimated" else solved_swaps)(state)))
        return with_all_matchable(view, state, self.size) if self._any_edge(state) else view

    def see(self, state: State) -> Seen:
        if self.observation == "graph":
            return graph.see_graph(state, self.size, any_edge=self._any_edge(state))
        view = self.view(state)
        observation = observe(view, self.size)
        mask = np.append(observation["nodes"][:, ASKABLE] > 0, True)
        return Seen(observation, mask, slot_edges(view.edges, self.size), max(0, len(view.edges) - self.size))
