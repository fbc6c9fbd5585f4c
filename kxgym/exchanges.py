"""The undirected graph of two-way exchanges, and matchings on it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kxgym.hashing import mix
from kxgym.outcomes import OutcomeSpec, resolve_outcomes
from kxgym.pool import Pool


@dataclass(frozen=True, eq=False)
class ExchangeGraph:
    """Exchange `e` joins the pairs `ends[e]`, which are places in `pool.recipients`, and exists with chance `p[e]`."""

    pool: Pool
    ends: NDArray[np.int64]
    p: NDArray[np.float64]
    keys: NDArray[np.uint64]

    @classmethod
    def of(cls, pool: Pool, outcomes: OutcomeSpec = None) -> ExchangeGraph:
        """An exchange exists if, in each direction, some donor of the one pair is not refused by the other."""
        n, paired = max(pool.n_pairs, 1), pool.edge_source < pool.n_pairs
        arcs, arc_of = np.unique((pool.edge_source * n + pool.edge_recipient)[paired], return_inverse=True)
        refused = np.ones(len(arcs))
        np.multiply.at(refused, arc_of, resolve_outcomes(outcomes, pool).p_reject[paired])
        _, forward, back = np.intersect1d(arcs, arcs % n * n + arcs // n, return_indices=True)
        low, high, p = arcs[forward] // n, arcs[forward] % n, (1 - refused[forward]) * (1 - refused[back])
        keep = (low < high) & (p > 0)
        return cls(pool, np.column_stack([low, high])[keep], p[keep], mix(low, high)[keep])


def best_matching(ends: NDArray[np.integer], edges: Iterable[int], weights: Sequence[int] | None = None) -> list[int]:
    """A maximum matching among `edges`, by rustworkx's blossom algorithm: by size, or by whole-number `weights`.

    `weights` go with `edges`, in order. Of parallel edges only the heaviest counts.
    """
    import rustworkx

    edges = list(edges)
    weights = [1] * len(edges) if weights is None else weights
    heaviest: dict[tuple[int, int], tuple[int, int]] = {}
    for edge, weight, (u, v) in zip(edges, weights, np.sort(ends[edges]).tolist(), strict=True):
        if weight > heaviest.get((u, v), (0, 0))[0]:
            heaviest[u, v] = weight, edge
    graph: rustworkx.PyGraph[None, int] = rustworkx.PyGraph()
    graph.extend_from_weighted_edge_list([(u, v, weight) for (u, v), (weight, _) in heaviest.items()])
    return sorted(heaviest[min(pair), max(pair)][1] for pair in rustworkx.max_weight_matching(graph, weight_fn=int))
