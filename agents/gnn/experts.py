"""Which network answers for a state, and how far it is trusted.

A network that is fitted to everything loses a little on the usual pools and rates. So the shipped weights hold a
second network, which is fitted to those alone and answers for them.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from agents.gnn.network import Network
from kxgym import State
from kxgym.clearing.kernels import Floats
from kxgym.outlook.spending import Outlook

_USUAL_EDGES = 40
# What a yes brings, as a share of what a no costs.
_NEXT_TO_NOTHING = 0.15
# A sound query keeps this share of the best plan's worth, and gains this share of what the best such query gains.
# Both were chosen on the validation suite.
_OF_THE_WORTH, _OF_THE_GAIN = 0.95, 0.3


def _rates(state: State) -> tuple[Floats, Floats, Floats]:
    """P_R, P_Q and P_N of the matched edges that are still in doubt."""
    edges, outcomes = list(state.matching.edges - state.asked), state.problem.outcomes
    refusal, asked, unasked = (rates[edges] for rates in vars(outcomes).values())
    open_ = (refusal > 0) | (asked != unasked)
    return refusal[open_], asked[open_], unasked[open_]


def _are_usual(refusal: Floats, asked: Floats, unasked: Floats) -> bool:
    """Whether these rates are like those in `train/curriculum.py`: about even odds either way, or KPD's."""
    odds = (1 - refusal) * asked
    even = (abs(refusal - 0.375) <= 0.225) & (asked >= 0.7) & (abs(unasked - 0.9 * odds) <= 0.2 * odds)
    risky, safe = (abs(asked - 0.35) <= 0.15) & (unasked <= 0.2), (asked >= 0.9) & (abs(unasked - 0.85) <= 0.05)
    return bool(even.all() or ((abs(refusal - 0.34) <= 0.09) & (risky | safe)).all())


def is_usual(state: State) -> bool:
    return len(state.matching.edges) <= _USUAL_EDGES and _are_usual(*_rates(state))


def is_all_luck(state: State) -> bool:
    """Whether a yes brings so little that a query gains only by a lucky replacement. Plans then add nothing to greedy.

    A large matching has enough lucky replacements to fill the budget as soon as asking lowers an edge's chances.
    """
    refusal, asked, unasked = rates = _rates(state)
    share = 1 if len(state.matching.edges) > _USUAL_EDGES else _NEXT_TO_NOTHING
    return not _are_usual(*rates) and bool((1 - refusal) @ (asked - unasked) < 0.99 * share * (refusal @ unasked))


def expert_for(network: Network, state: State) -> Network:
    problem = state.problem
    if network.usual is None or problem.causes or not problem.rules.rule.adds_weights or not is_usual(state):
        return network
    return network.usual


def sound(outlook: Outlook) -> NDArray[np.bool_]:
    """The queries that the planner has little against. If it sees no gain ahead, there are none."""
    plan, rounding = outlook.plan, 1e-9 * outlook.state.value
    near = (plan.worth >= _OF_THE_WORTH * outlook.worth) & (outlook.worth > rounding)
    best = plan.gain[near].max(initial=0)
    return near & (plan.gain > _OF_THE_GAIN * best) if best > rounding else near
