"""What each refusal would do to the matching."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from kxgym.matching import Structure
from kxgym.state import State


@dataclass(frozen=True)
class Swap:
    """Refusing an edge drops some cycles and chains, its own among them, and adds others."""

    dropped: tuple[Structure, ...]
    added: tuple[Structure, ...]

    @cached_property
    def encoded(self) -> list[int]:
        """For compiled code: the count of structures, then each as its length (negative if dropped) and edges."""
        code = [len(self.dropped) + len(self.added)]
        for sign, structures in ((-1, self.dropped), (1, self.added)):
            for structure in structures:
                code += (sign * len(structure), *structure)
        return code


Swaps = Mapping[int, Swap]


def solved_swaps(state: State, earlier: Swaps | None = None) -> dict[int, Swap]:
    """A swap for each matched edge that may be asked, at one solve each.

    Those of an `earlier` state are reused where they still fit. They are then feasible but may not be the best,
    which is accurate enough deep in a search.
    """
    structures = state.matching.structures
    current = set(structures)
    swaps = {}
    for edge in state.allowed(sorted(state.matching.edges)):
        swap = earlier.get(edge) if earlier else None
        if swap is None or not _fits(swap, state, current):
            after = state.after(edge, False).matching.structures
            swap = Swap(tuple([s for s in structures if s not in after]), tuple([s for s in after if s not in current]))
        swaps[edge] = swap
    return swaps


def _fits(swap: Swap, state: State, current: set[Structure]) -> bool:
    if not current.issuperset(swap.dropped):
        return False
    added = [edge for structure in swap.added for edge in structure]
    if not state.rejected.isdisjoint(added):
        return False
    source, target = state.problem.ends
    kept = [edge for structure in current.difference(swap.dropped) for edge in structure]
    taken = {end[edge] for end in (source, target) for edge in kept}
    return not any(source[edge] in taken or target[edge] in taken for edge in added)
