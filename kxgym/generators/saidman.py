"""The generator of Saidman et al. (Transplantation, 2006): dense pools of fresh incompatible pairs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kxgym.errors import check_count, check_number
from kxgym.generators.people import MAX_PAIRS, abo_compatible, pick
from kxgym.generators.streams import PLACES, Stream
from kxgym.hashing import uniform
from kxgym.pool import BLOOD_GROUPS, Donor, Pool, Recipient
from kxgym.programme.history import History, Mask, People

_BLOOD_SHARES = (0.4814, 0.3373, 0.1428, 0.0385)
_PRA_SHARES, _PRA_LEVELS = (0.7019, 0.2, 0.0981), np.array([0.05, 0.45, 0.9])
_WIFE = 0.4090 * 0.4897
_WIFE_COMPATIBILITY = 0.75
# Of those who might come at one run of a history; and the share of couples who are incompatible.
_MIGHT_COME, _NDD_PLACES, _INCOMPATIBLE = 3000, 500, 0.5254


def saidman(pairs: int = 64, ndds: int = 0, *, seed: int = 0, crossmatched: bool = True) -> Pool:
    """A pool with unit weights. A patient's CPRA is their chance of a positive crossmatch with any one donor.

    With `crossmatched=False` it is the weighted pool of Molinaro and Ravi (4.1): every blood-group compatible edge
    is present, and that chance is its probability of being refused.
    """
    pairs = check_count("the number of pairs", pairs, 1, MAX_PAIRS)
    ndds = check_count("the number of NDDs", ndds, 0, MAX_PAIRS)
    # About half of all couples are incompatible, so this many never run out.
    couples = np.arange(10 * pairs + 200)
    couples = couples[couples_of(seed, couples).incompatible][:pairs]
    ids = np.arange(1, pairs + ndds + 1)
    return _pool(f"saidman-{pairs}-{seed}", seed, couples, np.arange(ndds), ids - 1, ids, crossmatched)


class Couples(NamedTuple):
    patient: NDArray[np.int64]
    donor: NDArray[np.int64]
    pra: NDArray[np.float64]
    incompatible: Mask


def couples_of(seed: int, numbers: NDArray[np.int64]) -> Couples:
    def draw(name: str) -> NDArray[np.float64]:
        return uniform("saidman", seed, name, numbers)

    patient, donor = pick(draw("patient"), _BLOOD_SHARES), pick(draw("donor"), _BLOOD_SHARES)
    pra = _PRA_LEVELS[pick(draw("pra"), _PRA_SHARES)]
    # As in PrefLib's pools, a wife's raised PRA holds against every donor, not her husband alone.
    pra = np.where(draw("wife") < _WIFE, 1 - _WIFE_COMPATIBILITY * (1 - pra), pra)
    return Couples(patient, donor, pra, ~abo_compatible(donor, patient) | (draw("own") < pra))


def _pool(
    name: str, seed: int, couples: People, ndds: People, keys: People, numbers: People, crossmatched: bool = True
) -> Pool:
    """`keys` and `numbers` have, for each pair and then each NDD, the key of their crossmatches and their id."""
    (patient, donor, pra, _), pairs, ids = couples_of(seed, couples), len(couples), list(map(str, numbers.tolist()))
    donor = np.append(donor, pick(uniform("saidman", seed, "ndd", ndds), _BLOOD_SHARES))
    joined = abo_compatible(donor[:, None], patient)
    if crossmatched:
        joined &= uniform("saidman", seed, keys[:, None], keys[:pairs]) >= pra
    np.fill_diagonal(joined, False)
    source, target = np.nonzero(joined)
    ones = np.ones(len(source))
    return Pool(
        tuple(Donor(ids[v], ids[v] if v < pairs else None, BLOOD_GROUPS[g]) for v, g in enumerate(donor.tolist())),
        tuple(Recipient(ids[v], BLOOD_GROUPS[g], round(100 * pra.item(v), 2)) for v, g in enumerate(patient.tolist())),
        source,
        target,
        ones,
        None if crossmatched else np.column_stack([pra[target], ones, 1 - pra[target]]),
        name=name,
    )


@dataclass(frozen=True, kw_only=True)
class SaidmanHistory(Stream):
    """`pairs` and `ndds` are the mean arrivals at each run."""

    pairs: float
    ndds: float

    def arrivals(self, run: int) -> People:
        """Nearly Poisson: many might come, each with a small chance."""
        people = (self.first_round + run) * PLACES + np.arange(_MIGHT_COME)
        ndd, chance = self.is_ndd(people), uniform("saidman", self.seed, "arrival", people)
        rate = np.where(ndd, self.ndds / _NDD_PLACES, self.pairs / _INCOMPATIBLE / (_MIGHT_COME - _NDD_PLACES))
        people = people[chance < rate]
        return people[self.is_ndd(people) | couples_of(self.seed, people).incompatible]

    def is_ndd(self, people: People) -> Mask:
        return people % PLACES < _NDD_PLACES

    def pool(self, run: int, people: People) -> Pool:
        couples, ndds = people[~self.is_ndd(people)], people[self.is_ndd(people)]
        order = np.append(couples, ndds)
        return self.with_rates(_pool(self.name, self.seed, couples, ndds, order, order))


def saidman_history(
    pairs: float = 5, ndds: float = 1, *, seed: int = 0, departure: float = 0.003536, bimodal: bool = True
) -> SaidmanHistory:
    """The 24 weekly runs of Dickerson's thesis (5.8), with this many arrivals at each on average.

    `departure` is each person's chance to leave after a run. With `bimodal`, each edge has its own chance to fail.
    """
    return SaidmanHistory(
        name=f"saidman-{seed}",
        seed=check_count("the seed", seed),
        pairs=check_number("the pairs arriving at a run", pairs, 0, 200),
        ndds=check_number("the NDDs arriving at a run", ndds, 0, 100),
        departure=check_number("the chance of departure", departure, 0, 1),
        runs=24,
        bimodal=bimodal,
    )


def monthly_history(pairs: float = 95, months: int = 25, *, seed: int = 0) -> History:
    """The thesis's chapter 6: this many pairs in all and 5% as many NDDs, of whom 12% would stay for ten years."""
    weekly = saidman_history(pairs / months, pairs / months / 20, seed=seed, bimodal=False)
    return replace(weekly, departure=1 - 0.12 ** (1 / 120), runs=months, runs_a_year=12)
