"""Liver and multi-organ exchange (Dickerson's thesis, 9.3 and D.1). An id ends in L or K for the organ needed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kxgym.errors import check_count, check_number
from kxgym.generators.people import MAX_PAIRS, abo_compatible, pick
from kxgym.generators.saidman import couples_of
from kxgym.generators.streams import PLACES, Stream
from kxgym.hashing import uniform
from kxgym.pool import BLOOD_GROUPS, Donor, Pool, Recipient
from kxgym.programme.history import History, Mask, People

# Tables D.1 to D.3, for men and then women. The age bands end at 1, 5, 10, 17, 34, 49 and 64 years.
_WOMEN = {"candidate": 0.3829, "donor": 0.5147}
_BLOOD = {"candidate": ((47.83, 38.39, 11.37, 2.40), (48.91, 37.08, 11.41, 2.58)), "donor": ((44, 42, 10, 4),) * 2}
_AGES = {
    "candidate": (
        (0.259, 0.837, 0.568, 0.717, 4.193, 14.851, 64.851, 13.725),
        (0.465, 1.220, 1.075, 1.444, 5.554, 14.976, 57.079, 18.187),
    ),
    "donor": ((0, 0, 0, 0, 31.883, 27.798, 25.066, 15.252), (0, 0, 0, 0, 29.357, 26.617, 25.053, 18.972)),
}
# Assumed, as the thesis leaves its table of weights out: each band's mean in kg, with a spread of a fifth.
_KILOS, _SPREAD = np.array([(8, 16, 29, 61, 85, 90, 91, 85), (7, 15, 29, 56, 71, 76, 77, 72)]), 0.2
_LIVER_SHARE = 0.15
# Each month's chance to leave: 12% of kidney patients last ten years, and liver patients a year and a half on average.
_KIDNEY_DEPARTURE, _LIVER_DEPARTURE = 1 - 0.12 ** (1 / 120), 1 / 18
_NDD_PLACES = 1000


class _Bodies(NamedTuple):
    group: NDArray[np.int64]
    kilos: NDArray[np.float64]


def _bodies(seed: int, role: str, people: People) -> _Bodies:
    from scipy.special import ndtri

    def draw(name: str) -> NDArray[np.float64]:
        return uniform("organs", seed, role, name, people)

    def by_sex(name: str, tables: tuple[tuple[float, ...], ...]) -> NDArray[np.int64]:
        men, women = (pick(draw(name), (np.array(table) / sum(table)).tolist()) for table in tables)
        return np.where(woman, women, men)

    woman = draw("sex") < _WOMEN[role]
    kilos = _KILOS[woman * 1, by_sex("age", _AGES[role])] * (1 + _SPREAD * np.clip(ndtri(draw("weight")), -3, 3))
    return _Bodies(by_sex("blood", _BLOOD[role]), kilos)


@dataclass(frozen=True, kw_only=True)
class OrganHistory(Stream):
    """`first` pairs are there at run 0, and on average `pairs` and `ndds` more come at each run.

    A kidney patient's donor would give a liver lobe with the chance `willing`. Unless the exchanges are `combined`,
    nobody gives another organ than their own patient needs. An NDD gives a kidney only.
    """

    first: int
    pairs: float
    ndds: float
    liver_share: float
    incompatibility: float
    willing: float
    combined: bool = True

    def _needs_liver(self, people: People) -> Mask:
        return ~self.is_ndd(people) & (uniform("organs", self.seed, "organ", people) < self.liver_share)

    def _patients(self, people: People) -> tuple[Mask, _Bodies, NDArray[np.float64]]:
        liver, bodies, kidney = (
            self._needs_liver(people),
            _bodies(self.seed, "candidate", people),
            couples_of(self.seed, people),
        )
        return (
            liver,
            bodies._replace(group=np.where(liver, bodies.group, kidney.patient)),
            np.where(liver, 0, kidney.pra),
        )

    def _suits(self, donors: People, patients: People) -> Mask:
        """They broadcast against each other."""
        (liver, patient, pra), donor = self._patients(patients), _bodies(self.seed, "donor", donors)
        tissue = uniform("organs", self.seed, "crossmatch", donors, patients) >= pra
        return abo_compatible(donor.group, patient.group) & np.where(liver, donor.kilos >= patient.kilos, tissue)

    def people(self, run: int, pairs: int, ndds: int) -> People:
        """The first so many of a run's incompatible couples, and of its NDDs."""
        might = (self.first_round + run) * PLACES + np.arange(PLACES)
        couples = might[_NDD_PLACES:][: 3 * pairs + 200]
        couples = couples[~self._suits(couples, couples)]
        while len(couples) < pairs:  # only a pool of thousands runs out, and it has no later runs to clash with
            couples = np.append(couples, self.people(run + 1, min(pairs - len(couples), 3000), 0))
            run += 1
        return np.append(might[:ndds], couples[:pairs])

    def arrivals(self, run: int) -> People:
        tries = np.arange(_NDD_PLACES)
        pairs, ndds = (
            int((uniform("organs", self.seed, name, run, tries) < rate / len(tries)).sum())
            for name, rate in (("pairs", self.pairs), ("ndds", self.ndds))
        )
        return self.people(run, pairs if run else self.first, ndds)

    def chance_to_leave(self, people: People) -> NDArray[np.float64] | float:
        return np.where(self._needs_liver(people), _LIVER_DEPARTURE, self.departure)

    def is_ndd(self, people: People) -> Mask:
        return people % PLACES < _NDD_PLACES

    def pool(self, run: int, people: People) -> Pool:
        patients = people[~self.is_ndd(people)]
        donors = np.append(patients, people[self.is_ndd(people)])
        (liver, bodies, pra), own_liver = self._patients(patients), self._needs_liver(donors)[:, None]
        willing = ~self.is_ndd(donors) & (uniform("organs", self.seed, "willing", donors) < self.willing)
        offers = (own_liver == liver) | (self.combined & (own_liver | willing[:, None]))
        lucky = uniform("organs", self.seed, "other", donors[:, None], patients) >= self.incompatibility
        source, target = np.nonzero(self._suits(donors[:, None], patients) & offers & lucky)
        ids = [
            f"{number}{'KL'[organ]}" for number, organ in zip(donors.tolist(), own_liver[:, 0].tolist(), strict=True)
        ]
        gives, takes, count = _bodies(self.seed, "donor", donors).group.tolist(), bodies.group.tolist(), len(patients)
        return Pool(
            tuple(Donor(id_, id_ if v < count else None, BLOOD_GROUPS[gives[v]]) for v, id_ in enumerate(ids)),
            tuple(Recipient(ids[v], BLOOD_GROUPS[takes[v]], round(100 * pra.item(v), 2)) for v in range(count)),
            source,
            target,
            np.ones(len(source)),
            name=self.name,
        )


def organ_history(
    scale: float = 0.1, *, seed: int = 0, liver_share: float = _LIVER_SHARE, incompatibility: float = 0.7,
    willing: float = 0.5,
) -> OrganHistory:  # fmt: skip
    """The thesis's 24 months (9.4.3) at this `scale`: 400 pairs at first, 233 more a month, and 100 NDDs in all."""
    scale, share = check_number("scale", scale, 0, 2), check_number("the share of livers", liver_share, 0, 1)
    return OrganHistory(
        name=f"{'liver' if share == 1 else 'multi-organ'}-{seed}",
        seed=check_count("the seed", seed),
        departure=_KIDNEY_DEPARTURE,
        runs=24,
        runs_a_year=12,
        first=round(400 * scale),
        pairs=233 * scale,
        ndds=100 / 24 * scale * (share < 1),
        liver_share=share,
        incompatibility=check_number("the incompatibility", incompatibility, 0, 1),
        willing=check_number("the share who are willing", willing, 0, 1),
    )


def liver_history(*, seed: int = 0) -> History:
    return organ_history(seed=seed, liver_share=1)


def liver(pairs: int = 64, *, seed: int = 0, incompatibility: float = 0.0) -> Pool:
    """A donor suits by blood group and by weighing no less than the patient, but for a chance of `incompatibility`."""
    return _pool(organ_history(seed=seed, liver_share=1, incompatibility=incompatibility), pairs, 0)


def multi_organ(
    pairs: int = 64, ndds: int = 0, *, seed: int = 0, liver_share: float = _LIVER_SHARE, incompatibility: float = 0.0,
    willing: float = 0.5,
) -> Pool:  # fmt: skip
    """Kidney and liver patients in one pool. A kidney patient's donor would give a liver with the chance `willing`."""
    history = organ_history(seed=seed, liver_share=liver_share, incompatibility=incompatibility, willing=willing)
    return _pool(history, pairs, check_count("the number of NDDs", ndds, 0, _NDD_PLACES))


def _pool(history: OrganHistory, pairs: int, ndds: int) -> Pool:
    return history.pool(0, history.people(0, check_count("the number of pairs", pairs, 1, MAX_PAIRS), ndds))
