"""Times, and their summary."""

from __future__ import annotations

import multiprocessing
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

import numpy as np

from eval.scoring.task import Row

T = TypeVar("T")


def alone(function: Callable[..., list[Row]], *args: object) -> list[Row]:
    """Run in a fresh process, whose peak memory is then the function's own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *args).result()


class Timings:
    def __init__(self) -> None:
        self._seconds: dict[str, list[float]] = defaultdict(list)

    def time(self, name: str, function: Callable[..., T], *args: object) -> T:
        start = time.perf_counter()
        result = function(*args)
        self._seconds[name].append(time.perf_counter() - start)
        return result

    def rows(self, ours: str | None = None) -> list[Row]:
        """`times_ours` is each mean over the mean of `ours`."""
        rows = []
        for name, seconds in self._seconds.items():
            ms = 1000 * np.array(seconds)
            row = {"name": name, "count": len(ms), "mean_ms": ms.mean().item(), "median_ms": np.median(ms).item()}
            ratio = float(np.mean(seconds) / np.mean(self._seconds[ours])) if ours else None
            rows.append(row | {"p99_ms": np.percentile(ms, 99).item(), "times_ours": ratio})
        return rows
