"""A solved LP relaxation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from kxgym.clearing.cuts import PricedCuts
from kxgym.clearing.graph import Column
from kxgym.clearing.kernels import Floats

WHOLE = 1 - 1e-6
Support = list[tuple[Column, float]]


class Prices(NamedTuple):
    """The LP's duals. `cuts` holds those above 0, and `charges` is what they cost each listed column, if anything."""

    vertices: Floats
    cuts: PricedCuts
    charges: Floats
    floors: Floats


@dataclass(frozen=True)
class Relaxation:
    """`shortfall` is how far it stays below its floors in all. `bound` includes a fine for that."""

    bound: float
    support: Support
    prices: Prices
    shortfall: float

    @property
    def integral(self) -> bool:
        return all(share > WHOLE for _, share in self.support)
