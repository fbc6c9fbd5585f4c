"""The queries that a network chooses among. Play, search and training all get them from here."""

from __future__ import annotations

from agents.gnn.network import Shape
from agents.prescreen.search import ranked
from kxgym import State
from kxgym.outlook.repair import repaired_swaps
from kxgym.outlook.spending import Outlook, look_ahead
from kxgym.outlook.swaps import solved_swaps

# Among more askable edges than the first, a network sees only the second, as the dynamic programme ranks them.
_CROWD, _SHORTLIST = 40, 20


def shortlisted(outlook: Outlook) -> Outlook:
    if len(outlook.edges) <= _CROWD:
        return outlook
    return look_ahead(outlook.state, {edge: outlook.swaps[edge] for edge in _best_few(outlook)})


def outlook_for(state: State, gains: str, shape: Shape) -> Outlook:
    """With "estimated" gains, the solves do not grow with the pool: local search says which refusals are worth one."""
    if gains == "solved":
        return shortlisted(look_ahead(state, solved_swaps(state)))
    # A guess that is too rosy would be the very one to be chosen, so it is checked where solves are cheap.
    checks = shape.generation > 1 and state.problem.rules.rule.adds_weights
    if checks and len(state.allowed(state.matching.edges)) <= _SHORTLIST:
        return look_ahead(state, solved_swaps(state))
    guessed = look_ahead(state, repaired_swaps(state))
    if checks:
        return look_ahead(state, solved_swaps(state, only=_best_few(guessed)))
    return guessed if len(guessed.edges) <= _CROWD else look_ahead(state, repaired_swaps(state, _best_few(guessed)))


def _best_few(outlook: Outlook) -> list[int]:
    return ranked(outlook, outlook.plan.worth).ranking[:_SHORTLIST]
