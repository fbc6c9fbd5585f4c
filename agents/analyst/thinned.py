"""A set of calls over more outcomes than can be listed: several tie-breaks, or a rule that is slow to call."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from agents.prescreen.single.objective import ExactSet, Leaves
from kxgym import State
from kxgym.hashing import uniform


class ThinnedSet(ExactSet):
    """Keeps at most `most` outcomes. Up to there it is exact, and beyond it every mean stays unbiased."""

    def __init__(self, root: State, leaves: Leaves, most: int, seed: int, edges: tuple[int, ...] = ()) -> None:
        super().__init__(root, edges, thinned(leaves, most, seed, len(edges)))
        self.most, self.seed, self.whole = most, seed, len(leaves) <= most

    def plus(self, edge: int) -> ThinnedSet:
        grown = ThinnedSet(self.root, super().plus(edge).leaves, self.most, self.seed, (*self.edges, edge))
        grown.whole &= self.whole
        return grown

    def fewer(self, most: int) -> ThinnedSet:
        return ThinnedSet(self.root, self.leaves, most, self.seed, self.edges)


def evenly(states: Iterable[State]) -> Leaves:
    listed = list(states)
    return [(1 / len(listed), state) for state in listed]


def thinned(leaves: Leaves, most: int, *key: int) -> Leaves:
    """The likeliest stay as they are, and the rest are sampled, one from each stretch of equal chance.

    Each stretch has a draw of its own, since one for all would fall in step with the yeses and noes.
    """
    if len(leaves) <= most:
        return leaves
    chances = np.array([p for p, _ in leaves])
    kept = np.zeros(len(leaves), bool)
    while (more := ~kept & (chances > (step := chances[~kept].sum() / (most - kept.sum())) * (1 + 1e-9))).any():
        kept |= more
    stretches = np.arange(most - kept.sum())
    points = (stretches + uniform("thin", *key, stretches)) * step
    drawn = np.diff(np.searchsorted(points, np.cumsum(np.where(kept, 0, chances))), prepend=0)
    weights = np.where(kept, chances, step * drawn).tolist()
    return [(weight, state) for weight, (_, state) in zip(weights, leaves, strict=True) if weight]
