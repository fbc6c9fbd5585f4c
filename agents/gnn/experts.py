"""Which network answers for a state, and how far it is trusted.

A network that is fitted to everything loses a little on the usual pools and rates. So the shipped weights hold a
second network, which is fitted to those alone and answers for them.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from agents.gnn.network import Network
from kxgym import State
from kxgym.outlook.spending import Outlook

_USUAL_EDGES = 40
# A sound query keeps this share of the best plan's worth, and gains this share of what the best such query gains.
# Both were chosen on the validation suite.
_OF_THE_WORTH, _OF_THE_GAIN = 0.95, 0.3


def is_usual(state: State) -> bool:
    """Whether the matching's size and rates are like those in `train/curriculum.py`."""
    edges, outcomes = list(state.matching.edges - state.asked), state.problem.outcomes
    refusal, asked, unasked = (
        outcomes.p_reject[edges],
        outcomes.p_success_accept[edges],
        outcomes.p_success_noquery[edges],
    )
    # A programme's edge that has passed already is no sign of other rates.
    settled, odds = (refusal == 0) & (asked == unasked), (1 - refusal) * asked
    even = (abs(refusal - 0.375) <= 0.225) & (asked >= 0.7) & (abs(unasked - 0.9 * odds) <= 0.2 * odds)
    risky, safe = (abs(asked - 0.35) <= 0.15) & (unasked <= 0.2), (asked >= 0.9) & (abs(unasked - 0.85) <= 0.05)
    kpd = (abs(refusal - 0.34) <= 0.09) & (risky | safe)
    return len(state.matching.edges) <= _USUAL_EDGES and bool((settled | even).all() or (settled | kpd).all())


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
