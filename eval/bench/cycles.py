"""Cold solves with long cycles, beside the thesis's three position-indexed formulations."""

from __future__ import annotations

from eval.bench.rivals import Hpief, Picef, Pief
from eval.bench.solvers import agree, held_out_pools
from eval.bench.timing import Timings
from eval.scoring.task import Row
from kxgym import Problem


def cycles(pools: int, seed: int) -> list[Row]:
    """PIEF has no chains, so each cap is timed without them too. At a cap of 6, SCIP can take very long over it."""
    rows, chosen = [], held_out_pools(pools)
    for cap in (4, 5):
        for chain_cap, rivals in ((0, {"PIEF": Pief, "PICEF": Picef}), (4, {"HPIEF": Hpief, "PICEF": Picef})):
            timings, caps, task = Timings(), {"cycle_cap": cap, "chain_cap": chain_cap}, f"caps {cap} and {chain_cap}"
            for pool in chosen:
                ours = timings.time(f"{task}: kxgym", lambda p, c: Problem(p, **c).clear().weight, pool, caps)
                for name, model in rivals.items():
                    theirs = timings.time(
                        f"{task}: {name} on SCIP", lambda m, p, c: m(p, **c).weight(), model, pool, caps
                    )
                    agree(name, pool, theirs, ours)
            rows += timings.rows(f"{task}: kxgym")
    return rows
