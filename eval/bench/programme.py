"""A programme's time for each run, and its memory, as the runs go by."""

from __future__ import annotations

from eval.bench.random_play import memory_mb
from eval.bench.timing import Timings, alone
from eval.scoring.task import Row
from kxgym import Problem, load_histories, saidman
from kxgym.programme.schedule import Schedule
from kxgym.programme.simulator import Programme

_SPAN = 80


def programme(pools: int, seed: int) -> list[Row]:
    """One history, for 800 runs at the usual `pools` of 10."""
    return alone(_spans, pools, seed)


def _spans(spans: int, seed: int) -> list[Row]:
    Problem(saidman(20, 2)).clear()  # loads the compiled code
    played, rows = Programme(load_histories("unos-like:test")[0], Schedule(_SPAN * spans), {}, seed), []
    for span in range(spans):
        timings, name = Timings(), f"myopic, runs {_SPAN * span + 1} to {_SPAN * (span + 1)}"
        for _ in range(_SPAN):
            timings.time(name, lambda: played.offer(played.problem().clear().structures))
        (row,), resident = timings.rows(), memory_mb("VmRSS")
        note = f"{row['mean_ms'] * _SPAN / 1000:.2f} s; {played.waiting} pairs wait; resident {resident:.0f} MB"
        rows.append(row | {"resident_mb": resident, "note": note})
    return rows
