"""What a clearing policy returns."""

from __future__ import annotations

from dataclasses import dataclass

Structure = tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Matching:
    """Disjoint cycles and chains, each a tuple of edge numbers in order of giving. `weight` ignores failures."""

    cycles: tuple[Structure, ...]
    chains: tuple[Structure, ...]
    edges: frozenset[int]
    weight: float

    @property
    def structures(self) -> tuple[Structure, ...]:
        return self.cycles + self.chains
