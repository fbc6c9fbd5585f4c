"""A control variate for multi-stage episodes: how much better the answers left the prospects than was to be expected.

Its mean is 0 whatever judges the prospects, so taking it off a score adds no bias. The judge is always the network
of kxgym 1.0, so that stored results can be repeated.
"""

from __future__ import annotations

from collections.abc import Sequence

from kxgym import State
from kxgym.outlook.spending import look_ahead
from kxgym.outlook.swaps import solved_swaps

# Each query of an episode: the state it was asked in, the edge, and whether it was accepted.
Episode = list[tuple[State, int, bool]]


def luck_of(played: Sequence[Episode]) -> list[float]:
    """Each episode's luck, in expected weight."""
    # Imported late: torch takes seconds to load.
    from agents.gnn.agent import estimates
    from agents.gnn.checkpoint import RELEASED, load_policy, shipped

    network, _ = load_policy(shipped("gnn").with_name(RELEASED))

    def surprise(state: State, edge: int, accepted: bool) -> float:
        branches = state.branches(edge)
        outlooks = [look_ahead(child, solved_swaps(child)) for _, child in branches]
        if not all(outlook.edges for outlook in outlooks):
            return 0.0
        return sum(
            (((edge in child.accepted) == accepted) - p) * estimate.worth
            for (p, child), estimate in zip(branches, estimates(network, outlooks), strict=True)
        )

    return [sum(surprise(*step) for step in episode) for episode in played]
