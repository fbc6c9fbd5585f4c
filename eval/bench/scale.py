"""Env steps, decisions, and time and memory as pools grow."""

from __future__ import annotations

from typing import Any

import numpy as np

from agents import make_agent
from eval.bench.random_play import memory_mb, random_steps
from eval.bench.timing import Timings, alone
from eval.scoring.task import Row
from kxgym import Pool, Problem, State, load_pools, unos_like
from kxgym.state import HiddenAnswers

_STEPS_PER_POOL = 10_000


def _episode(pool: Pool, agent: Any, seed: int, timings: Timings, name: str) -> None:
    """Budget 10. The env's own solves, for the first matching and after each answer, are not the agent's time."""
    state, rng = State(Problem(pool)), np.random.default_rng(seed)
    accepts = HiddenAnswers(state.problem, seed).accepts
    while state.budget_left and state.matching.edges:
        if (edge := timings.time(name, agent.act, state, rng)) is None:
            break
        state = state.after(edge, bool(accepts[edge]))


def play(pools: int, seed: int) -> list[Row]:
    timings = Timings()
    for gains in ("solved", "estimated"):
        next(steps := random_steps(seed, gains=gains))
        for _ in range(100 * pools):
            timings.time(f"env step with resets, gains {gains}", next, steps)
    for pool in load_pools("unos-like:test")[:pools]:
        _episode(pool, make_agent("greedy"), seed, timings, "greedy decision")
    return [row | {"note": f"{1000 / row['mean_ms']:.0f} a second"} for row in timings.rows()]


def _at_size(size: int, pools: int, seed: int) -> list[Row]:
    timings, small = Timings(), unos_like(10, seed=seed)
    grown = [unos_like(seed=seed + i, scale=size) for i in range(pools)]
    names = (f"{size}x: greedy decision", f"{size}x: gnn-fast decision")
    _episode(small, make_agent("greedy"), seed, Timings(), "warm-up")
    for pool in grown:
        timings.time(f"{size}x: cold solve", lambda p: Problem(p).clear(), pool)
        _episode(pool, make_agent("greedy"), seed, timings, names[0])
    peak = memory_mb()
    _episode(small, fast := make_agent("gnn-fast"), seed, Timings(), "warm-up")
    for pool in grown:
        _episode(pool, fast, seed, timings, names[1])
    cold, greedy, network = timings.rows()
    cold["note"] = f"{np.mean([p.n_pairs for p in grown]):.0f} pairs, {np.mean([p.n_edges for p in grown]):.0f} edges"
    greedy |= {"peak_mb": peak, "note": f"peak {peak:.0f} MB"}
    network["note"] = f"{network['mean_ms'] / greedy['mean_ms']:.2f} of greedy's time"
    return [cold, greedy, network]


def scale(pools: int, seed: int) -> list[Row]:
    return [row for size in (1, 3, 10) for row in alone(_at_size, size, max(1, pools // size), seed)]


def _long_run(count: int, seed: int) -> list[Row]:
    steps, rows = random_steps(seed), []
    for done in range(1, count + 1):
        next(steps)
        if done % (count // 5) == 0:
            now, peak = memory_mb("VmRSS"), memory_mb()
            note = f"resident {now:.0f} MB, peak {peak:.0f} MB"
            rows.append({"name": f"after {done} env steps", "resident_mb": now, "peak_mb": peak, "note": note})
    return rows


def memory(pools: int, seed: int) -> list[Row]:
    return alone(_long_run, _STEPS_PER_POOL * pools, seed)
