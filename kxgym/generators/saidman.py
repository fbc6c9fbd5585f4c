"""The generator of Saidman et al. (Transplantation, 2006): dense pools of fresh incompatible pairs."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from kxgym.errors import check_count
from kxgym.generators.people import BLOOD_GROUPS, MAX_PAIRS, abo_compatible, pick
from kxgym.hashing import uniform
from kxgym.pool import Donor, Pool, Recipient

_BLOOD_SHARES = (0.4814, 0.3373, 0.1428, 0.0385)
_PRA_SHARES, _PRA_LEVELS = (0.7019, 0.2, 0.0981), np.array([0.05, 0.45, 0.9])
_WIFE = 0.4090 * 0.4897
_WIFE_COMPATIBILITY = 0.75


def saidman(pairs: int = 64, ndds: int = 0, *, seed: int = 0, crossmatched: bool = True) -> Pool:
    """A pool with unit weights. A patient's CPRA is their chance of a positive crossmatch with any one donor.

    With `crossmatched=False` it is the weighted pool of Molinaro and Ravi (4.1): every blood-group compatible edge
    is present, and that chance is its probability of being refused.
    """
    pairs = check_count("the number of pairs", pairs, 1, MAX_PAIRS)
    ndds = check_count("the number of NDDs", ndds, 0, MAX_PAIRS)
    # Two in five couples are incompatible, so this many never run out.
    couples = np.arange(10 * pairs + 200)

    def draw(name: str) -> NDArray[np.float64]:
        return uniform("saidman", seed, name, couples)

    patient, donor = pick(draw("patient"), _BLOOD_SHARES), pick(draw("donor"), _BLOOD_SHARES)
    pra = _PRA_LEVELS[pick(draw("pra"), _PRA_SHARES)]
    # As in PrefLib's pools, a wife's raised PRA holds against every donor, not her husband alone.
    pra = np.where(draw("wife") < _WIFE, 1 - _WIFE_COMPATIBILITY * (1 - pra), pra)
    kept = np.flatnonzero(~abo_compatible(donor, patient) | (draw("own") < pra))[:pairs]
    patient, pra = patient[kept], pra[kept]
    donor = np.append(donor[kept], pick(uniform("saidman", seed, "ndd", np.arange(ndds)), _BLOOD_SHARES))
    joined = abo_compatible(donor[:, None], patient)
    if crossmatched:
        joined &= uniform("saidman", seed, np.arange(len(donor))[:, None], np.arange(pairs)) >= pra
    np.fill_diagonal(joined, False)
    source, target = np.nonzero(joined)
    ones = np.ones(len(source))
    return Pool(
        tuple(Donor(str(v + 1), str(v + 1) if v < pairs else None, BLOOD_GROUPS[g]) for v, g in enumerate(donor)),
        tuple(Recipient(str(v + 1), BLOOD_GROUPS[g], round(100 * pra.item(v), 2)) for v, g in enumerate(patient)),
        source,
        target,
        ones,
        None if crossmatched else np.column_stack([pra[target], ones, 1 - pra[target]]),
        name=f"saidman-{pairs}-{seed}",
    )
