"""Whatever chooses queries. `make_agent` builds any of them by name; `python -m agents list` shows the names."""

from agents.base import Agent, SingleStageAgent
from agents.table import make_agent

__all__ = ["Agent", "SingleStageAgent", "make_agent"]
