"""How long a graft lasts, by the Cox model that Dickerson's thesis fitted to US living donations (table 8.1)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kxgym.pool import Pool, blood_groups

Floats = NDArray[np.float64]
# The thesis's median for a graft with some HLA mismatch. We give it to the typical transplant below.
_TYPICAL_YEARS = 4300 / 365.25
_TYPICAL_AGE, _TYPICAL_MISMATCHES = 50, 1
_RECIPIENT_AGE, _AGE_DIFFERENCE, _HLA_A, _HLA_DR, _ABO_INCOMPATIBLE = 1.00753, 1.00525, 1.05273, 1.08680, 1.37871


class Covariates(NamedTuple):
    """For some edges: two ages, and mismatches from 0 to 2. NaN is unknown, and counts as typical."""

    recipient_age: Floats
    donor_age: Floats
    hla_a: Floats | float
    hla_dr: Floats | float


def life_years(pool: Pool, edges: NDArray[np.int64], covariates: Covariates) -> Floats:
    """In inverse proportion to each edge's hazard, as the thesis's weights are (8.3)."""
    recipient, donor = (np.nan_to_num(ages, nan=_TYPICAL_AGE) for ages in covariates[:2])
    hla_a, hla_dr = (np.nan_to_num(count - _TYPICAL_MISMATCHES) for count in covariates[2:])
    gives = blood_groups(pool.donors)[pool.edge_donor[edges]]
    takes = blood_groups(pool.recipients)[pool.edge_recipient[edges]]
    incompatible = (gives >= 0) & ((gives & ~takes) != 0)
    hazard = _RECIPIENT_AGE ** (recipient - _TYPICAL_AGE) * _AGE_DIFFERENCE ** (donor - recipient)
    return _TYPICAL_YEARS / (hazard * _HLA_A**hla_a * _HLA_DR**hla_dr * _ABO_INCOMPATIBLE**incompatible)
