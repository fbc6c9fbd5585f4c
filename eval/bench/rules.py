"""The UK rule against kep_solver's, and call lists under a tie-break that they were not planned for."""

from __future__ import annotations

import importlib.util
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from agents.analyst.ranking import rank
from agents.prescreen.single.objective import ExactSet
from eval.bench.rivals import kep_instance, kep_uk_objectives
from eval.bench.timing import Timings
from eval.scoring.task import Row
from kxgym import KxgymError, Limits, Pool, Problem, State
from kxgym.hashing import seeded, uniform

_REJECTIONS, _COLD_SOLVES = 6, 3
_CALLS, _TIE_BREAKS = 6, 300


def _aged(pool: Pool) -> Pool:
    """kep_solver needs every donor's age."""
    ages = (20 + 50 * uniform("age", pool.people_keys[0])).round().tolist()
    donors = (replace(d, age=age if d.age is None else d.age) for d, age in zip(pool.donors, ages, strict=True))
    return replace(pool, donors=tuple(donors))


def uk(pools: Sequence[Pool], seed: int) -> list[Row]:
    """Down a path of refusals, we re-solve for every edge that the matching relies on, and kep_solver for one."""
    cold, again, has_kep = Timings(), Timings(), importlib.util.find_spec("kep_solver") is not None
    Problem(pools[0], policy="uk").clear()  # loads the compiled code

    def compare(timings: Timings, pool: Pool, rejected: frozenset[int], ours: Sequence[float]) -> None:
        if has_kep:
            theirs = timings.time("kep_solver", kep_uk_objectives, kep_instance(pool, rejected))
            if not np.allclose(theirs, ours, rtol=0, atol=1e-3):
                raise KxgymError(f"kep_solver found {theirs} on {pool.name}, and kxgym {ours}")

    for pool in map(_aged, pools):
        rejected: frozenset[int] = frozenset()
        for _ in range(_COLD_SOLVES):
            compare(
                cold, pool, rejected, cold.time("kxgym", lambda p: Problem(p, policy="uk").clear(), pool).objectives
            )
        problem, rng = Problem(pool, policy="uk"), seeded("bench", seed, pool.fingerprint)
        while len(rejected) < _REJECTIONS and (edges := sorted(problem.clear(rejected).relies_on)):
            ours = {e: again.time("kxgym", problem.clearing.solve, rejected | {e}, frozenset()) for e in edges}
            rejected |= {(edge := edges[rng.integers(len(edges))])}
            compare(again, pool, rejected, ours[edge].objectives)
    tasks = {"cold solve": cold, "re-solve": again}
    rows = [row | {"name": f"{task}, {row['name']}"} for task, own in tasks.items() for row in own.rows("kxgym")]
    return rows + [{"name": "kep_solver", "note": "skipped: install the `bench` extra"}] * (not has_kep)


def ties(pools: Sequence[Pool], seed: int) -> list[Row]:
    """With every weight set to 1: what each list promises, and what it delivers under tie-breaks 1 and up."""
    timings, plans = Timings(), {"--ties unknown": False, "--ties 0": True}
    deltas: dict[str, list[tuple[float, float]]] = {name: [] for name in plans}
    for pool in (replace(pool, weights=np.ones(pool.n_edges)) for pool in pools):
        if not (problem := Problem(pool)).baseline:
            continue
        others = [State(problem.replace(ties=number)) for number in range(1, _TIE_BREAKS + 1)]
        for name, known in plans.items():
            root = State(Problem(pool), Limits(_CALLS))
            ranking = timings.time(name, lambda state, known: rank(state, None, seed, ties_known=known), root, known)
            after = sum(ExactSet(other, [pick.edge for pick in ranking.picks]).value for other in others)
            deltas[name].append((ranking.value / ranking.baseline - 1, after / sum(s.value for s in others) - 1))
    rows = timings.rows()
    for row in rows:
        promised, delivered = np.array(deltas[row["name"]]).T
        worst = np.abs(promised - delivered) / np.maximum(np.abs(delivered), 1e-9)
        row["note"] = (
            f"mean Δ promised {promised.mean():.3f}, delivered {delivered.mean():.3f}; at worst {worst.max():.0%} apart"
        )
    return rows
