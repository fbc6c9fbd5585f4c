"""Benchmarks. Rivals run side by side in one process, and their answers must agree with ours."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from eval.scoring.task import Row
from kxgym import Pool, cli, load_pools

# Each section is a function of that name in its module.
SECTIONS = {
    "resolve": "solvers",
    "tied": "solvers",
    "cold": "solvers",
    "cycles": "cycles",
    "uk": "rules",
    "ties": "rules",
    "play": "scale",
    "graph": "steps",
    "speed": "speed",
    "scale": "scale",
    "memory": "scale",
    "programme": "programme",
    "grid": "quality",
    "optimum": "quality",
}
# The others score agents, which takes far longer.
TIMED = tuple(section for section, module in SECTIONS.items() if module != "quality")


def run_benchmarks(
    sections: Sequence[str], pools: int, seed: int, baseline: Path | None = None, given: Sequence[Pool] | None = None
) -> list[Row]:
    """`uk` and `ties` run on the `given` pools, if there are any."""
    rows = []
    for section in sections:
        cli.tell(f"benchmark: {section}")
        measure = getattr(import_module(f"eval.bench.{SECTIONS[section]}"), section)
        if SECTIONS[section] == "rules":
            found = measure((given or load_pools("unos-like:test"))[:pools], seed)
        else:
            found = measure(pools, seed, baseline) if section in ("graph", "speed") else measure(pools, seed)
        rows += [{"section": section, **row} for row in found]
    return rows
