"""From a log to its rates: the posterior's medians and intervals for each group, and what the log cannot tell."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from agents.analyst.fit.log import AFTER_YES, ASKED, Log
from agents.analyst.fit.sampler import Floats, Sampler
from kxgym.hashing import seeded
from kxgym.rates import CAUSES, RATES, Estimate, Group, Rates

DRAWS = 3000
# Fewer people than this with several offers say next to nothing about a shared cause.
_LEAST_RECURRING = 20
_WIDE = 0.2
_NEEDS = ("no offer was asked about", "no accepted offer has an outcome", "no unasked offer has an outcome")


def fit(log: Log, seed: int = 0) -> Rates:
    recurring = [int((np.bincount(people[log.kind != AFTER_YES]) > 1).sum()) for people in log.people]
    sampler = Sampler(log, (recurring[0] >= _LEAST_RECURRING, recurring[1] >= _LEAST_RECURRING), seeded("fit", seed))
    chances, causes = map(np.array, zip(*sampler.draws(DRAWS), strict=True))
    flags = sorted((flag, i) for i, flag in enumerate(log.flags) if flag is not None)
    centres = sorted((centre, i) for i, centre in enumerate(log.centres) if centre is not None)
    groups = []
    for (centre, c), (flag, f) in product([(None, None), *centres], [(None, None), *flags]):
        cells = slice(None) if f is None else slice(f, f + 1), slice(None) if c is None else slice(c, c + 1)
        rates = (_rate(kind, chances[:, kind, *cells], sampler, cells) for kind in range(len(RATES)))
        groups.append(Group(flag, centre, *rates))
    shared = {
        role: _estimate(causes[:, side], count) if count >= _LEAST_RECURRING else Estimate(None, None, None, count)
        for side, (role, count) in enumerate(zip(CAUSES, recurring, strict=True))
    }
    return Rates(log.name, log.offers, log.dates, tuple(groups), shared, tuple(_notes(groups[0], shared)))


def _estimate(draws: Floats, count: int) -> Estimate:
    middle, low, high = np.quantile(draws, [0.5, 0.025, 0.975]).round(4).tolist()
    return Estimate(middle, low, high, count)


def _rate(kind: int, chances: Floats, sampler: Sampler, cells: tuple[slice, slice]) -> Estimate:
    """The mean over a group's trials of this kind or, if it has none, over its other trials."""
    trials = sampler.wins + sampler.losses
    if not trials[kind].any():
        return Estimate(None, None, None, 0)
    own = trials[kind][cells]
    weights = own if own.any() else trials.sum(axis=0)[cells] + 1e-9
    success = (chances * weights).sum((1, 2)) / weights.sum()
    found = _estimate(1 - success if kind == ASKED else success, int(own.sum()))
    # Odds never reach 0 or 1, but a log in which something never happened cannot rule out that it never does.
    events, others = (sampler.losses, sampler.wins) if kind == ASKED else (sampler.wins, sampler.losses)
    return replace(found, low=found.low if events[kind].any() else 0.0, high=found.high if others[kind].any() else 1.0)


def _notes(whole: Group, causes: dict[str, Estimate]) -> Iterator[str]:
    for (name, symbol), need in zip(RATES.items(), _NEEDS, strict=True):
        rate: Estimate = getattr(whole, name)
        if rate.low is None or rate.high is None:
            yield f"the log cannot tell {name} ({symbol}) at all: {need}"
        elif rate.high - rate.low > _WIDE:
            yield (
                f"the log is too small to pin {name} ({symbol}) down: from {rate.count} offers, it could be anywhere "
                f"from {rate.low:.2f} to {rate.high:.2f}"
            )
    for role, cause in causes.items():
        if cause.low is None or cause.high is None:
            yield (
                f"the log cannot tell the {role}s' shared cause, which is taken as 0: that needs {_LEAST_RECURRING} "
                f"{role}s with several offers, and it has {cause.count}"
            )
        elif cause.high - cause.low > _WIDE:
            yield (
                f"the log is too small to pin the {role}s' shared cause down: it could be anywhere from "
                f"{cause.low:.2f} to {cause.high:.2f}"
            )
