"""A solved LP relaxation."""

from __future__ import annotations

from dataclasses import dataclass

from kxgym.clearing.cuts import PricedCuts
from kxgym.clearing.kernels import Floats
from kxgym.clearing.master import Support

WHOLE = 1 - 1e-6


@dataclass(frozen=True)
class Relaxation:
    """`duals` has one for each vertex, and `cuts` holds those cuts whose dual is above 0."""

    bound: float
    support: Support
    duals: Floats
    cuts: PricedCuts

    @property
    def integral(self) -> bool:
        return all(share > WHOLE for _, share in self.support)
