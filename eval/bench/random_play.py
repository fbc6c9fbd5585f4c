"""Random legal queries in the pre-screening env.

It imports nothing of ours but `kxgym`, so that it can be run as a script to time another checkout.
"""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np

import kxgym


def random_steps(seed: int, **arguments: Any) -> Iterator[bool]:
    """After each step, whether it ended an episode."""
    env, rng = gymnasium.make("kxgym/PreScreen-v0", **arguments), np.random.default_rng(seed)
    _, info = env.reset(seed=seed)
    while True:
        legal = np.flatnonzero(info["action_mask"])  # STOP is the last, and is taken only if it is the only one
        _, _, done, _, info = env.step(legal[rng.integers(max(1, len(legal) - 1))])
        if done:
            _, info = env.reset()
        yield done


def memory_mb(field: str = "VmHWM") -> float:
    """The peak, or with "VmRSS" what is resident now. Away from Linux it is always the peak."""
    if sys.platform == "linux":  # ru_maxrss would carry over the parent's peak
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith(field)) / 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def serve(seed: int, arguments: dict[str, Any]) -> None:
    """For each count on standard input, play that many more episodes and print the totals so far."""
    warm_up = random_steps(seed, pools=kxgym.saidman(20, 2), **arguments)  # loads the compiled code
    for _ in range(30):
        next(warm_up)
    play, steps, seconds = random_steps(seed, **arguments), 0, 0.0
    for line in sys.stdin:
        left, start = int(line), time.perf_counter()
        while left:
            left, steps = left - next(play), steps + 1
        seconds += time.perf_counter() - start
        print(json.dumps({"steps": steps, "seconds": seconds, "peak_mb": memory_mb()}), flush=True)


if __name__ == "__main__":
    serve(int(sys.argv[1]), json.loads(sys.argv[2]))
