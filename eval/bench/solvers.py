"""Our clearing against PICEF on SCIP and CP-SAT, and against kep_solver."""

from __future__ import annotations

import importlib.util
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eval.bench.rivals import Picef, kep_instance, kep_weight
from eval.bench.timing import Timings
from eval.scoring.task import Row
from kxgym import KxgymError, Pool, Problem, load_pools
from kxgym.hashing import seeded

_BACKENDS = {"PICEF on SCIP": "SCIP", "PICEF on CP-SAT": "CP_SAT"}
_REJECTIONS = 6


def agree(name: str, pool: Pool, theirs: float, ours: float) -> None:
    if not math.isclose(theirs, ours, rel_tol=2e-6, abs_tol=1e-9):
        raise KxgymError(f"{name} found {theirs} on {pool.name}, and kxgym {ours}")


def held_out_pools(count: int) -> Sequence[Pool]:
    pools = load_pools("unos-like:test")[:count]
    Problem(next((pool for pool in pools if pool.n_ndds), pools[0])).clear()  # loads the compiled code
    return pools


def _resolves(pools: Sequence[Pool], seed: int, backends: dict[str, str]) -> list[Row]:
    """Down a path of rejections, we re-solve for every matched edge, never from the cache; rivals for one of them."""
    timings = Timings()
    for pool in pools:
        problem, rng = Problem(pool), seeded("bench", seed, pool.fingerprint)
        rivals = {name: Picef(pool, backend) for name, backend in backends.items()}
        for name, rival in rivals.items():
            agree(name, pool, rival.weight(), problem.clear().weight)
        rejected: frozenset[int] = frozenset()
        for _ in range(_REJECTIONS):
            edges = sorted(problem.clear(rejected).edges)
            if not edges:
                break
            ours = {e: timings.time("kxgym", problem.clearing.solve, rejected | {e}, frozenset()).weight for e in edges}
            edge = edges[rng.integers(len(edges))]
            rejected |= {edge}
            for name, rival in rivals.items():
                agree(name, pool, timings.time(name, rival.weight, rejected), ours[edge])
    rows = timings.rows("kxgym")
    for row in rows[1:]:
        row["note"] = f"its mean is {row['mean_ms'] / rows[0]['p99_ms']:.0f} times our 99th percentile"
    return rows


def resolve(pools: int, seed: int) -> list[Row]:
    return _resolves(held_out_pools(pools), seed, _BACKENDS)


def tied(pools: int, seed: int) -> list[Row]:
    """Weights that depend on the recipient alone: each one's lowest."""
    flattened = []
    for pool in held_out_pools(pools):
        lowest = np.full(pool.n_pairs, np.inf)
        np.minimum.at(lowest, pool.edge_recipient, pool.weights)
        flattened.append(replace(pool, weights=lowest[pool.edge_recipient].round()))
    return _resolves(flattened, seed, {"PICEF on SCIP": "SCIP"})


def cold(pools: int, seed: int) -> list[Row]:
    """From a pool in memory to its optimum."""
    timings, has_kep = Timings(), importlib.util.find_spec("kep_solver") is not None
    for pool in held_out_pools(pools):
        ours = timings.time("kxgym", lambda p: Problem(p).clear().weight, pool)
        for name, backend in _BACKENDS.items():
            agree(name, pool, timings.time(name, lambda p, b: Picef(p, b).weight(), pool, backend), ours)
        if has_kep:
            agree("kep_solver", pool, timings.time("kep_solver, PICEF", kep_weight, kep_instance(pool)), ours)
    skipped = [] if has_kep else [{"name": "kep_solver", "note": "skipped: install the `bench` extra"}]
    return timings.rows("kxgym") + skipped
