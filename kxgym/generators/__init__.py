"""Synthetic pools and histories. Each is a function of its arguments alone, the same on every machine."""

from kxgym.generators.organs import liver, multi_organ
from kxgym.generators.random_graphs import erdos_renyi
from kxgym.generators.saidman import saidman, saidman_history
from kxgym.generators.unos_like import unos_like, unos_like_history

__all__ = ["erdos_renyi", "liver", "multi_organ", "saidman", "saidman_history", "unos_like", "unos_like_history"]
