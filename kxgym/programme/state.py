"""What an agent sees at a match run, and how its potentials become weights."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kxgym.errors import InputError
from kxgym.outcomes import Outcomes
from kxgym.pool import BLOOD_GROUPS, Pool, blood_groups

Floats = NDArray[np.float64]
# A pair's type is its recipient's blood group and then its donor's.
TYPES = (*(f"{r}-{d}" for r in BLOOD_GROUPS for d in BLOOD_GROUPS), *(f"NDD {d}" for d in BLOOD_GROUPS))
MOST_POTENTIAL = 1e3


@dataclass(frozen=True, eq=False)
class ProgrammeState:
    """All that is known before a match run. It holds nothing of the future, and no hidden result.

    Attributes:
        pool: those present and not in an open offer, without the edges that are known to fail.
        outcomes: each edge's chances, given the answers and tests so far.
        waited: for each vertex, the runs since it arrived.
        in_offers: how many of each type are in an open offer.
    """

    run: int
    pool: Pool
    outcomes: Outcomes
    waited: NDArray[np.int64]
    in_offers: NDArray[np.int64]
    _life_years: Callable[[], Floats] = field(repr=False)

    @cached_property
    def types(self) -> NDArray[np.int64]:
        """Each vertex's place in `TYPES`, or -1 where a blood group is unknown."""
        pool, groups = self.pool, np.append(blood_groups(self.pool.donors), -1)
        gives = groups[main_donors(pool)]
        takes = np.append(blood_groups(pool.recipients), np.full(pool.n_ndds, len(BLOOD_GROUPS)))
        return np.where((gives >= 0) & (takes >= 0), len(BLOOD_GROUPS) * takes + gives, -1)

    @cached_property
    def life_years(self) -> Floats:
        """How long each edge's graft would last, by the thesis's Cox model."""
        return self._life_years()

    def by_vertex(self, potentials: ArrayLike) -> Floats:
        """From a potential for each type. A vertex of unknown type has none."""
        try:
            values = np.asarray(potentials, np.float64)
        except (TypeError, ValueError):
            values = np.zeros(0)
        if values.shape != (len(TYPES),) or not (np.abs(values) <= MOST_POTENTIAL).all():
            raise InputError(f"expected {len(TYPES)} finite potentials, one for each type, not {potentials!r:.80}")
        return np.append(values, 0)[self.types]

    def discounted(self, weights: Floats, potentials: Floats) -> Floats:
        """With a potential for each vertex. A cycle or chain gives up those of all its members, each once."""
        pool = self.pool
        from_ndd = np.where(pool.edge_source >= pool.n_pairs, potentials[pool.edge_source], 0)
        return weights * (1 - potentials[pool.edge_recipient] - from_ndd)


def main_donors(pool: Pool) -> NDArray[np.int64]:
    """For each vertex, the donor who sets its type and may bridge: the first in the order O, A, B, AB. -1 if none."""
    order = np.argsort(blood_groups(pool.donors) % (len(BLOOD_GROUPS) + 1), kind="stable")
    vertices, first = np.unique(pool.donor_vertex[order], return_index=True)
    donors = np.full(pool.n_vertices, -1)
    donors[vertices] = order[first]
    return donors
