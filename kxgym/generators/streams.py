"""What generated histories share: numbered arrivals, departures at a steady rate, and made-up medical details."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kxgym.hashing import uniform
from kxgym.pool import Pool
from kxgym.programme.history import History, Mask, People
from kxgym.programme.survival import Covariates

# A person's number is their round of arrival times this, plus their place among those who might arrive in it.
PLACES = 10_000


@dataclass(frozen=True, kw_only=True)
class Stream(History):
    """Run 0 is round `first_round`. Everyone leaves after each round with the chance `departure`."""

    name: str
    seed: int
    departure: float
    runs: int = 80
    runs_a_year: float = 52
    first_round: int = 1
    bimodal: bool = False

    def __post_init__(self) -> None:
        vars(self)["luck"] = self.seed

    def leaving(self, run: int, people: People) -> Mask:
        there_before = (self.arrived(people) < run) & (run > 0)
        draws = uniform(self.seed, "departure", self.first_round + run - 1, people)
        return there_before & (draws < self.chance_to_leave(people))

    def chance_to_leave(self, people: People) -> NDArray[np.float64] | float:
        return self.departure

    def arrived(self, people: People) -> NDArray[np.int64]:
        return people // PLACES - self.first_round

    def covariates(self, pool: Pool, edges: NDArray[np.int64]) -> Covariates:
        """Assumed, for the thesis prints no distribution: even ages, and each antigen mismatched two times in three."""
        donors, recipients = pool.people_keys
        recipient_age = 18 + 57 * uniform(self.seed, "age", recipients)[pool.edge_recipient[edges]]
        donor_age = 20 + 45 * uniform(self.seed, "donor's age", donors)[pool.edge_donor[edges]]
        draws = (uniform(self.seed, locus, pool.edge_keys[edges]) for locus in ("A", "DR"))
        return Covariates(recipient_age, donor_age, *(1.0 * (draw > 1 / 9) + (draw > 5 / 9) for draw in draws))

    def with_rates(self, pool: Pool) -> Pool:
        """If `bimodal`, with the thesis's own chances (5.4): a quarter of edges fail up to 20%, the rest from 80%."""
        if not self.bimodal:
            return pool
        draw = uniform(self.seed, "bimodal", pool.edge_keys)
        failure = np.where(draw < 0.25, 0.8 * draw, 1 - (1 - draw) * 0.2 / 0.75)
        return replace(pool, probabilities=np.column_stack([failure, np.ones_like(failure), 1 - failure]))
