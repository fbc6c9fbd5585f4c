"""Times one kind of work. It uses only what kxgym 1.0 offers, so that it can be run as a script in any checkout."""

from __future__ import annotations

import io
import json
import sys
import tempfile
import time
from collections.abc import Iterable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

import agents
import kxgym
from agents.__main__ import main

# The seconds of each piece of work, and the edges chosen.
Timed = tuple[list[float], list[Any]]


def decisions(name: str, pools: Iterable[kxgym.Pool], count: int, **settings: Any) -> Timed:
    """The first includes the cold solve. Every answer is a no, since after a yes most is known already."""
    agent, rng, seconds, edges = agents.make_agent(name), np.random.default_rng(0), [], []
    agent.act(kxgym.State(kxgym.Problem(kxgym.saidman(20, 2), **settings)), rng)  # loads the compiled code
    for pool in pools:
        state = kxgym.State(kxgym.Problem(pool, **settings))
        for _ in range(count):
            start = time.perf_counter()
            edges.append(agent.act(state, rng))
            seconds.append(time.perf_counter() - start)
            if edges[-1] is None:
                break
            state = state.after(edges[-1], False)
    return seconds, edges


def ranking(pool: kxgym.Pool) -> Timed:
    """The whole command, with the reading of its file."""
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
        kxgym.write_pool(pool, path := Path(folder) / "pool.csv")
        start = time.perf_counter()
        main(["rank", str(path), "--budget", "1"])
        return [time.perf_counter() - start], []


def measure(work: str, pools: int, seed: int) -> Timed:
    if work == "failure-aware":
        return decisions("greedy", kxgym.load_pools("unos-like:test")[:pools], 3, policy=work)
    large = kxgym.unos_like(seed=seed, scale=pools)
    return ranking(large) if work == "rank" else decisions(work, [large], 3)


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))))
