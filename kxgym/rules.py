"""How a programme matches: the part of the problem that no agent can change."""

from __future__ import annotations

from dataclasses import dataclass

from kxgym.errors import InputError, check_count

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

    def __post_init__(self) -> None:
        if self.policy not in POLICIES:
            raise InputError(f"unknown policy {self.policy!r}; choose from {', '.join(POLICIES)}")
        check_count("the cycle cap", self.cycle_cap, 2, MAX_CYCLE_CAP)
        check_count("the chain cap", self.chain_cap, 0, MAX_CHAIN_CAP)
        most = 1 if self.policy == "lexicographic-fair" else 100
        if not 0 <= self.fairness <= most:
            raise InputError(f"fairness must be from 0 to {most} under {self.policy}, not {self.fairness}")
        if not self.solve_seconds > 0:
            raise InputError(f"the solve time limit must be above 0, not {self.solve_seconds}")

    @property
    def failure_aware(self) -> bool:
        return self.policy == "failure-aware"
