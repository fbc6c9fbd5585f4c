"""The thesis's multi-organ exchange, competing exchanges and small representations."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from agents.programme.baselines import Myopic
from eval.executor import Executor
from eval.reproduce.cells import cell, run, seeds
from eval.scoring.task import Row, Task
from eval.settings import Settings
from kxgym import (
    Donor,
    Limits,
    Pool,
    Problem,
    ProgrammeState,
    Recipient,
    load_pools,
    represent,
    saidman,
    unos_like_history,
)
from kxgym.generators.organs import organ_history
from kxgym.hashing import seeded
from kxgym.programme.competing import loss, passing_through, stays
from kxgym.programme.history import RecordedHistory

# Tables D.4 to D.6, where half of the kidney patients' donors would give a liver.
_COMBINED_GAINS = {0.5: 19.32, 0.7: 18.78, 0.9: 21.75}
_ORGAN_SCALE = 0.1
SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)
MARKETS = ("abstract", "saidman-2", "saidman-3", "unos-like-2", "unos-like-3")
_RATE, _PAIRS = 100, 800
# For each rate of arrival, how much more the greedy market loses in the thesis.
_BOUNDED = {100: 0.059, 1000: 0.033}
SIZES, THRESHOLDS, _SECONDS = (10, 20, 30, 50, 100), range(6), 4.0


class _MostTransplants(Myopic):
    """Weights other than the pool's own let a solve settle without proving its tie-break, which here takes minutes."""

    def weights(self, state: ProgrammeState) -> np.ndarray:
        return np.full(state.pool.n_edges, 2.0)


def multi_organ(pools: int, seed: int, executor: Executor) -> list[Row]:
    """Section 9.4.3 of Dickerson's thesis: the percentage more matches, and transplants, in one exchange for kidneys
    and livers than in two, over 24 months in which 70% of offers fail, for each incompatibility f. Ours has a tenth of
    the thesis's arrivals, chains of up to 4, and assumed body weights. With so few arrivals, a cell moves by a few
    points from seed to seed."""
    settings, cells = Settings(Limits(0), 1, seed, {"outcomes": (0.7, 1, 0.3)}, "programme"), []
    for f, paper in _COMBINED_GAINS.items():
        histories = [organ_history(_ORGAN_SCALE, seed=own, incompatibility=f) for own in seeds(pools, seed)]
        both = [replace(history, combined=combined) for combined in (True, False) for history in histories]
        rows = run([Task(history, _MostTransplants(), "myopic", settings) for history in both], executor)
        for name, theirs in (("matches", paper), ("transplants", None)):
            combined, separate = np.reshape([row[name] for row in rows], (2, -1)).sum(axis=1).tolist()
            cells.append(cell(f"f{f}-{name}", theirs, 100 * (combined / separate - 1) if separate else None))
    return cells


class _Markets(NamedTuple):
    kind: str
    seed: int
    overlap: float
    greedy_share: float
    rate: int = _RATE


def _fresh_pairs(pairs: int, seed: int) -> Pool:
    history = unos_like_history(seed=seed)
    people = np.concatenate([history.arrivals(run) for run in range(pairs // 5 + 5)])
    return history.pool(pairs, people[~history.is_ndd(people)][:pairs])


@lru_cache(maxsize=1)
def _history(kind: str, seed: int, rate: int) -> RecordedHistory:
    if kind != "abstract":
        return passing_through(
            saidman(_PAIRS, seed=seed) if "saidman" in kind else _fresh_pairs(_PAIRS, seed), rate, seed
        )
    # Any two agents who meet can trade with a chance of 2%, as in the thesis.
    count, rng = max(_PAIRS, 4 * rate), seeded("abstract", seed)
    (came, left), ids = stays(count, rate, seed), list(map(str, range(count)))
    one, other = np.nonzero((came[:, None] < came) & (came < left[:, None]) & (rng.random((count, count), "f") < 0.02))
    people = tuple(Donor(id_, id_) for id_ in ids), tuple(map(Recipient, ids))
    return passing_through(
        Pool(*people, np.append(one, other), np.append(other, one), np.ones(2 * len(one))), rate, seed
    )


def _loss(task: _Markets) -> float:
    history, cap = _history(task.kind, task.seed, task.rate), 3 if task.kind.endswith("-3") else 2
    return loss(history, task.overlap, task.greedy_share, cap, task.seed)


def competing(pools: int, seed: int, executor: Executor) -> list[Row]:
    """Appendix E of Dickerson's thesis: the share of pairs who leave unmatched where a greedy and a patient exchange
    compete, by their overlap and by the greedy one's share of the rest. The markets are its abstract one and kidney
    pools with cycles of up to 2 or 3, all with 100 arrivals in a mean stay. The thesis gives these as plots only. For
    a single market it prints bounds, and how much more the greedy one loses. The bounds hold in the limit, and our
    histories are short, so a few unmatched pairs put the large patient market above its bound."""
    grid = [(overlap, share) for overlap in SHARES for share in SHARES[: 1 if overlap == 1 else None]]
    tasks = [_Markets(kind, own, *point) for kind in MARKETS for own in seeds(pools, seed) for point in grid]
    alone = product(seeds(pools, seed), (0.0, 1.0), _BOUNDED.keys() - {_RATE})
    tasks += [_Markets("abstract", own, 0.0, share, rate) for own, share, rate in alone]
    found: dict[_Markets, list[float]] = {}
    for task, value in zip(tasks, executor.map(_loss, tasks, "running"), strict=True):
        found.setdefault(task._replace(seed=0), []).append(value)
    means, cells = {task: float(np.mean(values)) for task, values in found.items()}, []
    for rate, gap in _BOUNDED.items():
        patient, greedy, d = *(means[_Markets("abstract", 0, 0.0, share, rate)] for share in (0.0, 1.0)), rate / 50
        cells.append(cell(f"m{rate}-patient-below", math.exp(-d / 2) / 2, patient))
        cells.append(cell(f"m{rate}-greedy-above", 1 / (1 + 3 * d), greedy))
        cells.append(cell(f"m{rate}-greedy-minus-patient", gap, greedy - patient))
    return cells + [
        cell(loss_name(kind, *point), None, means[_Markets(kind, 0, *point)]) for kind in MARKETS for point in grid
    ]


def loss_name(kind: str, overlap: float, greedy_share: float) -> str:
    return f"{kind}-overlap{overlap:g}" + f"-greedy{greedy_share:g}" * (overlap < 1)


def _represented(task: tuple[int, int]) -> list[float]:
    """The bits, whether they are proved fewest, and the pairs matched at each threshold."""
    pairs, seed = task
    rng, pools = seeded("part", seed, pairs), load_pools("unos-like:test")
    while (pool := pools[int(rng.integers(len(pools)))]).n_pairs < pairs:
        continue
    part = pool.among(rng.permutation(pool.n_pairs)[:pairs])
    found = represent(replace(part, weights=np.ones(part.n_edges)), _SECONDS)
    return [found.k, found.proved, *(len(Problem(found.pool_at(t)).clear().edges) for t in THRESHOLDS)]


def representation(pools: int, seed: int, executor: Executor) -> list[Row]:
    """Section 4.3 of Dickerson's thesis, on random parts of UNOS-like pools: the mean number of bits k that CP-SAT gets
    to in 4 s, where the thesis gave real pools an hour; the share proved fewest; and the share of pairs in cycles of
    up to 3 as t conflicts are allowed. The thesis finds 3 to 4 times the matches at t = 1, and all matched by t = 5.
    Our ratio is higher, since these pools have been picked clean and next to nobody matches at t = 0. Fewer are matched
    by t = 5, since our bits are as wide as they can be, which gives a missing edge many conflicts."""
    tasks = [(pairs, own) for pairs in SIZES for own in seeds(pools, seed)]
    means = np.reshape(executor.map(_represented, tasks, "running"), (len(SIZES), pools, -1)).mean(axis=1)
    cells = []
    for pairs, (k, proved, *matched) in zip(SIZES, means.tolist(), strict=True):
        cells += [cell(f"pairs{pairs}-k", None, k), cell(f"pairs{pairs}-proved", None, proved)]
        cells += [cell(f"pairs{pairs}-t{t}", 1.0 if t == 5 else None, count / pairs) for t, count in enumerate(matched)]
        cells += [cell(f"pairs{pairs}-t1-over-t0", 3.5, matched[1] / matched[0])] if matched[0] else []
    return cells
