"""What a clearing policy returns."""

from __future__ import annotations

from dataclasses import dataclass, field

Structure = tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Matching:
    """Disjoint cycles and chains, each a tuple of edge numbers in order of giving. `weight` ignores failures.

    `objectives` are the rule's own, where it optimises several in turn. The rule keeps this matching after any
    refusal outside `relies_on`: its edges, the UK rule's back-arcs too, and every edge under a user's rule.
    """

    cycles: tuple[Structure, ...]
    chains: tuple[Structure, ...]
    edges: frozenset[int]
    weight: float
    objectives: tuple[float, ...] = ()
    relies_on: frozenset[int] = field(default=frozenset(), compare=False, repr=False)

    def __post_init__(self) -> None:
        if not self.relies_on:
            object.__setattr__(self, "relies_on", self.edges)

    @property
    def structures(self) -> tuple[Structure, ...]:
        return self.cycles + self.chains
