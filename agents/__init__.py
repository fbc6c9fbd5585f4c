"""Whatever chooses queries. `make_agent` builds any of them by name; `kxgym list` shows the names."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from agents.base import Agent, SingleStageAgent
from agents.table import make_agent

if TYPE_CHECKING:
    from agents.gnn.data import to_data
    from agents.gnn.policy import GraphPolicy
    from agents.wrapped.agent import from_policy

__all__ = ["Agent", "GraphPolicy", "SingleStageAgent", "from_policy", "make_agent", "to_data"]
# Loaded on first use, because torch and Numba take seconds.
_LATE = {"GraphPolicy": "gnn.policy", "from_policy": "wrapped.agent", "to_data": "gnn.data"}


def __getattr__(name: str) -> Any:
    if name not in _LATE:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    return getattr(import_module(f"agents.{_LATE[name]}"), name)
