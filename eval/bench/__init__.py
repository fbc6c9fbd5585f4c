"""Benchmarks. Rivals run side by side in one process, and their answers must agree with ours."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module

from eval.scoring.task import Row
from kxgym import cli

# Each section is a function of that name in its module.
SECTIONS = {
    "resolve": "solvers",
    "tied": "solvers",
    "cold": "solvers",
    "play": "scale",
    "scale": "scale",
    "memory": "scale",
}


def run_benchmarks(sections: Sequence[str], pools: int, seed: int) -> list[Row]:
    rows = []
    for section in sections:
        cli.tell(f"benchmark: {section}")
        found = getattr(import_module(f"eval.bench.{SECTIONS[section]}"), section)(pools, seed)
        rows += [{"section": section, **row} for row in found]
    return rows
