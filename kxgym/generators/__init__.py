"""Synthetic pools. Each is a function of its arguments alone, the same on every machine."""

from kxgym.generators.random_graphs import erdos_renyi
from kxgym.generators.saidman import saidman
from kxgym.generators.unos_like import unos_like

__all__ = ["erdos_renyi", "saidman", "unos_like"]
