"""A rule that kxgym lacks: the patients with the fewest offers choose first, each taking their heaviest free cycle.

kxgym rank POOL --policy examples/my_rule.py:hardest_first
"""

from functools import lru_cache

import numpy as np

from eval import evaluate
from kxgym import Problem, load_pools


@lru_cache(maxsize=1)
def cycles_by_patient(pool):
    found = {}
    for cycle in sorted(Problem(pool).cycles, key=lambda cycle: -pool.weights[list(cycle)].sum()):
        patients = set(pool.edge_recipient[list(cycle)].tolist())
        for patient in patients:
            found.setdefault(patient, []).append((cycle, patients))
    return found


def hardest_first(pool, rejected):
    """Returns the numbers of the matched edges. It could as well write a file, and run the programme's own software."""
    offers = np.bincount(np.delete(pool.edge_recipient, list(rejected)), minlength=pool.n_pairs)
    cycles, matched, taken = cycles_by_patient(pool), [], set()
    for patient in sorted(cycles, key=lambda patient: (offers[patient], patient)):
        for cycle, patients in cycles[patient]:
            if taken.isdisjoint(patients) and rejected.isdisjoint(cycle):
                matched += cycle
                taken |= patients
                break
    return matched


if __name__ == "__main__":
    pools = load_pools("unos-like:validation")[:5]
    for belief in ({}, {"policy": "max-weight"}):
        line = evaluate(pools, ["lookahead:effort=1"], budget=3, policy=hardest_first, believes=belief).summary[0]
        print(f"planning for {belief.get('policy', 'this rule')}: mean delta {line['mean']:.3f}")
