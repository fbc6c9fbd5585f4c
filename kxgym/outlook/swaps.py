"""What each refusal would do to the matching."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from kxgym.matching import Structure
from kxgym.problem import Problem
from kxgym.state import State


@dataclass(frozen=True)
class Swap:
    """Refusing an edge drops some cycles and chains, its own among them, and adds others."""

    dropped: tuple[Structure, ...]
    added: tuple[Structure, ...]


Swaps = Mapping[int, Swap]
# An acceptance leaves the swaps as they were, so each problem's latest are kept, with their refusals.
_LATEST: WeakKeyDictionary[Problem, tuple[frozenset[int], Swaps]] = WeakKeyDictionary()


def solved_swaps(state: State, earlier: Swaps | None = None, only: Collection[int] | None = None) -> dict[int, Swap]:
    """A swap for each matched edge that may be asked, or `only` for some.

    Those of an `earlier` state are reused where they still fit. They are then feasible but may not be the best,
    which is accurate enough deep in a search.
    """
    structures = state.matching.structures
    current = set(structures)
    edges, earlier = state.allowed(sorted(state.matching.edges if only is None else only)), earlier or {}
    latest = _LATEST.get(state.problem)
    same = latest and not earlier and latest[0] == state.rejected and not state.problem.rules.rule.uses_acceptances
    swaps = {edge: latest[1][edge] for edge in edges if edge in latest[1]} if latest and same else {}
    swaps |= {edge: earlier[edge] for edge in edges if edge in earlier and _fits(earlier[edge], state, current)}
    for edge, refused in state.after_each([edge for edge in edges if edge not in swaps], False).items():
        after = refused.matching.structures
        kept = current.intersection(after)
        swaps[edge] = Swap(tuple([s for s in structures if s not in kept]), tuple([s for s in after if s not in kept]))
    if not earlier:
        _LATEST[state.problem] = state.rejected, swaps
    return {edge: swaps[edge] for edge in edges}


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
