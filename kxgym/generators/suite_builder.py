"""Simulates the histories behind the built-in suites. `make suites` rewrites the shipped file with it."""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor
from itertools import islice

import numpy as np

from kxgym.generators.unos_like import SUITE_FILE, Snapshot, match_runs, snapshot_pool
from kxgym.hashing import uniform
from kxgym.problem import Problem

# No two splits share a history, and each held-out pool has a history to itself.
SEEDS = {"train": range(100_000, 100_100), "validation": range(200_000, 200_060), "test": range(300_000, 300_100)}


def simulate(split: str, seed: int) -> list[Snapshot]:
    draw = uniform("suite", seed).item()
    if split != "train":
        # Like the paper, pass over runs with next to nothing to match.
        later = islice(match_runs(seed), 49 + int(80 * draw), None)
        return [next(run for run in later if len(Problem(snapshot_pool(run)).clear().structures) >= 2)]
    # Young pools and less lucky programmes have more matchable edges: a policy should meet those too.
    runs = match_runs(seed, success=0.45 + 0.3 * draw) if seed % 3 == 0 else match_runs(seed)
    return list(islice(runs, 14 + seed % 12, 134, 12))


def main() -> None:
    arrays = {}
    with ProcessPoolExecutor() as executor:
        for split, seeds in SEEDS.items():
            snapshots = [s for run in executor.map(simulate, [split] * len(seeds), seeds) for s in run]
            arrays[f"{split}_runs"] = np.array([(s.seed, s.round, len(s.members), len(s.failed)) for s in snapshots])
            arrays[f"{split}_members"] = np.concatenate([s.members for s in snapshots])
            arrays[f"{split}_failed"] = np.concatenate([s.failed for s in snapshots])
    np.savez_compressed(SUITE_FILE, allow_pickle=False, **{name: a.astype("<i4") for name, a in arrays.items()})


if __name__ == "__main__":
    main()
