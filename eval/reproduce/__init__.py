"""The papers' experiments, rerun. Each gives cells with the paper's figure and ours."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from eval.executor import Executor

# Name -> the function that runs it, and its number of pools.
EXPERIMENTS = {
    "optimality-gap": ("random_graphs:optimality_gap", 100),
    "random-graphs": ("random_graphs:single_stage", 10),
    "bootstrap": ("unos_like:bootstrap", 6),
    "unos-simple": ("unos_like:simple", 30),
    "unos-kpd": ("unos_like:kpd", 30),
    "unos-iiab": ("unos_like:iiab", 20),
    "multi-stage": ("unos_like:multi_stage", 20),
    "query-commit": ("other_models:query_commit", 20),
    "few-queries": ("other_models:few_queries", 12),
    "potentials": ("programme:potentials", 30),
    "futurematch": ("programme:futurematch", 15),
    "dynamic-failures": ("programme:dynamic_failures", 10),
    "multi-organ": ("thesis:multi_organ", 40),
    "competing": ("thesis:competing", 2),
    "representation": ("thesis:representation", 8),
}


def reproduce(name: str, seed: int, pools: int | None, jobs: int, cluster: str | None) -> dict[str, Any]:
    where, usual = EXPERIMENTS[name]
    module, _, function = where.partition(":")
    experiment = getattr(import_module(f"eval.reproduce.{module}"), function)
    with Executor(jobs, cluster) as executor:
        cells = experiment(pools or usual, seed, executor)
    about = " ".join(experiment.__doc__.split())
    return {"name": name, "about": about, "seed": seed, "pools": pools or usual, "cells": cells}
