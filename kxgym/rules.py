"""How a programme matches: the part of the problem that no agent can change."""

from __future__ import annotations

import math
from dataclasses import dataclass

from kxgym.errors import InputError, check_count, check_number

POLICIES = ("max-weight", "failure-aware", "weighted-fair", "lexicographic-fair")
MAX_CYCLE_CAP, MAX_CHAIN_CAP = 4, 12


@dataclass(frozen=True)
class Rules:
    policy: str
    cycle_cap: int
    chain_cap: int
    partial_chains: bool
    fairness: float
    solve_seconds: float
    edge_success_prob: float

    def __post_init__(self) -> None:
        if self.policy not in POLICIES:
            raise InputError(f"unknown policy {self.policy!r}; choose from {', '.join(POLICIES)}")
        most = 1 if self.policy == "lexicographic-fair" else 100
        checked = {
            "cycle_cap": check_count("the cycle cap", self.cycle_cap, 2, MAX_CYCLE_CAP),
            "chain_cap": check_count("the chain cap", self.chain_cap, 0, MAX_CHAIN_CAP),
            "partial_chains": bool(self.partial_chains),
            "fairness": check_number(f"under {self.policy}, fairness", self.fairness, 0, most),
            "solve_seconds": check_number("the solve time limit", self.solve_seconds, 0, math.inf),
            "edge_success_prob": check_number("edge_success_prob", self.edge_success_prob, 0, 1),
        }
        if self.partial_chains not in (True, False):
            raise InputError(f"partial_chains must be True or False, not {self.partial_chains!r}")
        vars(self).update(checked)
        if not self.solve_seconds or not self.edge_success_prob:
            raise InputError("the solve time limit and edge_success_prob must be above 0")
        if self.edge_success_prob < 1 and self.policy in ("failure-aware", "lexicographic-fair"):
            raise InputError(
                f"edge_success_prob goes with the max-weight and weighted-fair policies, not {self.policy}"
            )

    @property
    def failure_aware(self) -> bool:
        return self.policy == "failure-aware"
