"""Cold solves with long cycles, beside the thesis's three position-indexed formulations."""

from __future__ import annotations

from collections import Counter
from itertools import product
from typing import Any

from eval.bench.rivals import Hpief, Picef, Pief
from eval.bench.solvers import agree, held_out_pools
from eval.bench.timing import Timings
from eval.scoring.task import Row
from kxgym import LimitError, Pool, Problem

_CAPS, _SECONDS = (4, 6), 10
_RIVALS = {0: {"PIEF": Pief, "PICEF": Picef}, 4: {"HPIEF": Hpief, "PICEF": Picef}}


def _weight(model: type[Picef], pool: Pool, caps: dict[str, Any]) -> float | None:
    try:
        return model(pool, **caps).weight(seconds=_SECONDS)
    except LimitError:
        return None


def cycles(pools: int, seed: int) -> list[Row]:
    """PIEF has no chains, so each cap is timed without them too. A rival that is stopped counts its time so far."""
    rows, chosen = [], held_out_pools(pools)
    for cap, (chain_cap, rivals) in product(_CAPS, _RIVALS.items()):
        timings, caps, task = Timings(), {"cycle_cap": cap, "chain_cap": chain_cap}, f"caps {cap} and {chain_cap}"
        unsolved = Counter[str]()
        for pool in chosen:
            ours = timings.time(f"{task}: kxgym", lambda p, c: Problem(p, **c).clear().weight, pool, caps)
            for name, model in rivals.items():
                if (theirs := timings.time(label := f"{task}: {name} on SCIP", _weight, model, pool, caps)) is None:
                    unsolved[label] += 1
                else:
                    agree(name, pool, theirs, ours)
        for row in timings.rows(f"{task}: kxgym"):
            late = unsolved[row["name"]]
            rows.append(row | ({"note": f"{late} not solved within {_SECONDS} s"} if late else {}))
    return rows
