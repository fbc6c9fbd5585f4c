"""A representation, and the pools that it stands for."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kxgym.errors import check_count
from kxgym.matching import Matching
from kxgym.pool import Pool
from kxgym.representation.types import clear_types

Bits = NDArray[np.bool_]


def adjacency(pool: Pool) -> tuple[Bits, Bits]:
    """For each donor and recipient: whether they have an edge, and whether they are one pair, which does not count."""
    joined = np.zeros((len(pool.donors), pool.n_pairs), bool)
    joined[pool.edge_donor, pool.edge_recipient] = True
    own = pool.donor_vertex[:, None] == np.arange(pool.n_pairs)
    return joined & ~own, own


@dataclass(frozen=True, eq=False)
class Representation:
    """A row of `k` bits for each of the pool's donors and recipients. Two of them suit if no bit is set in both.

    No representation has fewer bits than `lower_bound`.
    """

    pool: Pool
    donor_bits: Bits
    recipient_bits: Bits
    lower_bound: int

    @property
    def k(self) -> int:
        return int(self.donor_bits.shape[1])

    @property
    def proved(self) -> bool:
        return self.k == self.lower_bound

    def suits(self, threshold: int = 0) -> Bits:
        conflicts = self.donor_bits.astype(np.float32) @ self.recipient_bits.astype(np.float32).T
        return np.asarray(conflicts <= check_count("the threshold", threshold))

    def pool_at(self, threshold: int) -> Pool:
        """The pool if up to `threshold` conflicts could be overcome. A new edge gets the pool's least weight."""
        pool, (joined, own) = self.pool, adjacency(self.pool)
        donors, recipients = np.nonzero(self.suits(threshold) & ~joined & ~own)
        return replace(
            pool,
            edge_donor=np.append(pool.edge_donor, donors),
            edge_recipient=np.append(pool.edge_recipient, recipients),
            weights=np.append(pool.weights, np.full(len(donors), pool.weights.min() if pool.n_edges else 1.0)),
            probabilities=None if len(donors) else pool.probabilities,
        )

    def clear(self, threshold: int = 0, cycle_cap: int = 3, chain_cap: int = 4) -> Matching:
        """The most transplants in `pool_at(threshold)`, by a model whose size depends on the number of types alone."""
        pool, donors = self.pool_at(threshold), [set[bytes]() for _ in range(self.pool.n_vertices)]
        for vertex, bits in zip(pool.donor_vertex.tolist(), self.donor_bits, strict=True):
            donors[vertex].add(bits.tobytes())
        takes = [*(bits.tobytes() for bits in self.recipient_bits), *[None] * pool.n_ndds]
        types: dict[object, list[int]] = {}
        for vertex, kind in enumerate(zip(map(frozenset, donors), takes, strict=True)):
            types.setdefault(kind, []).append(vertex)
        return clear_types(pool, list(types.values()), cycle_cap, chain_cap)
