"""Stochastic k-set packing with cycles as the sets (Blum et al., algorithms 3 to 5). It counts sets, not weight."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from kxgym import CrossmatchState
from kxgym.errors import check_count
from kxgym.matching import Structure

# The sets to add, and those that they displace.
Augmentation = tuple[list[Structure], set[Structure]]


def augmenting_structures(
    sets: Iterable[Structure], packing: set[Structure], vertex_of: Sequence[int], size: int
) -> list[Augmentation]:
    """Algorithm 3: disjoint structures that each add at most `size` sets to `packing` and displace fewer."""
    owner = {vertex_of[edge]: held for held in packing for edge in held}
    members = {s: frozenset(vertex_of[edge] for edge in s) for s in sets if s not in packing}
    displaces = {s: frozenset(owner[v] for v in vertices if v in owner) for s, vertices in members.items()}
    used: set[int] = set()

    def grow(added: list[Structure], taken: frozenset[int], dropped: frozenset[Structure]) -> Iterator[Augmentation]:
        # A smallest structure is connected through the sets it displaces, so only those need be followed.
        if len(added) > len(dropped):
            yield added, set(dropped)
            return
        for held in sorted(dropped):
            for s in touching[held]:
                if len(dropped | displaces[s]) < most and members[s].isdisjoint(taken) and members[s].isdisjoint(used):
                    yield from grow([*added, s], taken | members[s], dropped | displaces[s])

    found = []
    for most in range(1, size + 1):
        open_ = [s for s in members if len(displaces[s]) < most and members[s].isdisjoint(used)]
        touching: dict[Structure, list[Structure]] = {held: [] for held in packing}
        for s in open_:
            for held in displaces[s]:
                touching[held].append(s)
        for s in open_:
            if members[s].isdisjoint(used) and (structure := next(grow([s], members[s], displaces[s]), None)):
                found.append(structure)
                used.update(*(members[added] for added in structure[0]))
    return found


def augment(packing: set[Structure], structures: Iterable[Augmentation]) -> None:
    for added, dropped in structures:
        packing -= dropped
        packing.update(added)


def local_optimum(sets: Sequence[Structure], vertex_of: Sequence[int], size: int) -> set[Structure]:
    """The local search of Hurkens and Schrijver: augment until no structure of this size is left."""
    packing: set[Structure] = set()
    while structures := augmenting_structures(sets, packing, vertex_of, size):
        augment(packing, structures)
    return packing


def _by_length(state: CrossmatchState) -> list[Structure]:
    return sorted(state.problem.cycles, key=len)


@dataclass
class _Packing:
    """`size` is the paper's s: the most sets that one augmenting structure adds."""

    size: int = 2

    def __post_init__(self) -> None:
        check_count("size", self.size, 1, 4)


@dataclass
class AdaptivePacking(_Packing):
    """Algorithm 4: each round tests disjoint augmenting structures, and applies those that exist whole."""

    _packing: set[Structure] = field(default_factory=set, init=False)
    _tried: list[Augmentation] = field(default_factory=list, init=False)

    def act(self, state: CrossmatchState, rng: np.random.Generator) -> list[int]:
        known = state.known
        if not state.batches:
            self._packing, self._tried = set(), []
        sets = [s for s in _by_length(state) if known.rejected.isdisjoint(s)]
        # A structure of edges that have all passed before costs no round.
        while True:
            passed = [tried for tried in self._tried if all(map(known.accepted.issuperset, tried[0]))]
            augment(self._packing, passed)
            self._tried = augmenting_structures(sets, self._packing, state.problem.ends[1], self.size)
            groups = [tuple(edge for s in added for edge in s) for added, _ in self._tried]
            if (batch := state.affordable(groups)) or not any(map(known.accepted.issuperset, groups)):
                return batch


class NonAdaptivePacking(_Packing):
    """Algorithm 5: tests at once a local optimum for each round, each without the sets of those before."""

    def act(self, state: CrossmatchState, rng: np.random.Generator) -> list[int]:
        sets, chosen = _by_length(state), []
        for _ in range(0 if state.batches else state.rounds_left):
            packing = local_optimum(sets, state.problem.ends[1], self.size)
            chosen += sorted(packing)
            sets = [s for s in sets if s not in packing]
        return state.affordable(chosen)
