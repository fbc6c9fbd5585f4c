"""Draws from the posterior of the rates and the shared causes, by Metropolis within Gibbs.

For each kind of trial, the log odds of an edge's own luck are a mean, plus an effect of the recipient's sensitisation,
plus one of their centre. Each set of effects is normal with a spread that is fitted too, which shrinks small groups.
A trial also fails if its donor or recipient is unsound, as in `kxgym.causes`.

It is a likelihood and not a count of failures, because a log is no fair sample: those who fail come back.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, log_expit, logit

from agents.analyst.fit.log import AFTER_YES, Log

Floats = NDArray[np.float64]
# Priors: the mean is normal with this deviation, and the two spreads are half-Cauchy with these scales.
_MEAN_DEVIATION, _SPREAD_SCALES = 2.5, (0.5, 0.3)
# A cause is absent with prior chance 1/2, and else Beta(1, 2). The walk stands for "absent" by any value down to this.
_ABSENT = -0.1
_CAUSE_STEPS = (0.015, 0.05, 0.15)


class Sampler:
    """Tables have an entry for each kind of trial, sensitisation and centre. `fitted` says which causes are sought."""

    def __init__(self, log: Log, fitted: tuple[bool, bool], rng: np.random.Generator) -> None:
        self._rng, self._fitted, self._shape = rng, fitted, (3, len(log.flags), len(log.centres))
        cell = np.ravel_multi_index((log.kind, log.flag, log.centre), self._shape)
        self.wins, self.losses = self._count(cell[log.success]), self._count(cell[~log.success])
        # The failures that a cause could explain, and the people whom no success has proved sound.
        suspect = ~log.success & (log.kind != AFTER_YES)
        self._cell, self._who = cell[suspect], [people[suspect] for people in log.people]
        self._doubted = [np.bincount(people, log.success) == 0 for people in log.people]
        self._sound = [np.ones(len(doubted), bool) for doubted in self._doubted]
        self._own_losses, self._walks = self.losses, np.array([0.05 if sought else -0.05 for sought in fitted])
        self._share = (self.wins.sum((1, 2)) + 0.5) / ((self.wins + self.losses).sum((1, 2)) + 1)
        self._mean = self._level(self._walks)
        self._effects = [np.zeros((3, self._shape[1], 1)), np.zeros((3, 1, self._shape[2]))]
        self._spreads = [np.full((3, 1, 1), scale) for scale in _SPREAD_SCALES]
        self._information = self.wins * self.losses / np.maximum(self.wins + self.losses, 1)

    def draws(self, count: int) -> Iterator[tuple[Floats, Floats]]:
        """A table of chances of success before any answer, and the two causes."""
        for step in range(-count // 4, count):
            for side in (0, 1):
                if self._fitted[side]:
                    self._move_cause(side)
                if self._shape[side + 1] > 1:
                    self._move_effects(side)
            self._move_mean()
            if step >= 0:
                causes = self._walks.clip(0)
                yield expit(self._odds()) * self._soundness(causes)[:, None, None], causes

    def _count(self, cells: NDArray[np.integer]) -> Floats:
        return np.bincount(cells, minlength=np.prod(self._shape)).reshape(self._shape).astype(np.float64)

    def _soundness(self, walks: Floats) -> Floats:
        return np.where(np.arange(3) == AFTER_YES, 1, np.prod(1 - walks.clip(0)))

    def _level(self, walks: Floats) -> Floats:
        """The mean at which, with these causes, each kind of trial succeeds as often as it did."""
        return logit(np.minimum(self._share / self._soundness(walks), 0.995))[:, None, None]

    def _odds(self) -> Floats:
        return self._mean + self._effects[0] + self._effects[1]

    def _fit(self, odds: Floats) -> Floats:
        return (self.wins + self._own_losses) * log_expit(odds) - self._own_losses * odds

    def _takes(self, log_ratio: Any) -> Any:
        return -self._rng.standard_exponential(np.shape(log_ratio)) < log_ratio

    def _steps(self, information: Floats) -> Floats:
        return self._rng.standard_normal(information.shape) * 2.4 / np.sqrt(information)

    def _move_mean(self) -> None:
        odds = self._odds()
        step = self._steps(self._information.sum((1, 2), keepdims=True) + 0.5)
        prior = (self._mean**2 - (self._mean + step) ** 2) / (2 * _MEAN_DEVIATION**2)
        better = (self._fit(odds + step) - self._fit(odds)).sum((1, 2), keepdims=True)
        self._mean = self._mean + step * self._takes(better + prior)

    def _move_effects(self, factor: int) -> None:
        effects, spread, odds, others = self._effects[factor], self._spreads[factor], self._odds(), 2 - factor
        step = self._steps(self._information.sum(others, keepdims=True) + spread**-2)
        better = (self._fit(odds + step) - self._fit(odds)).sum(others, keepdims=True)
        step *= self._takes(better + (effects**2 - (effects + step) ** 2) / (2 * spread**2))
        effects, odds = effects + step, odds + step

        def total(values: Floats) -> Floats:
            return values.sum((1, 2), keepdims=True)

        def prior(value: Floats) -> Floats:
            return np.log(value) - np.log1p((value / _SPREAD_SCALES[factor]) ** 2)

        # The spread moves alone, which mixes well where groups are large, and with its effects, where they are small.
        levels = self._shape[factor + 1]
        times = np.exp(self._steps(np.full(spread.shape, 2.0 * levels)))
        better = total(effects**2) / (2 * spread**2) * (1 - times**-2) - levels * np.log(times)
        spread = spread * np.where(self._takes(better + prior(spread * times) - prior(spread)), times, 1)
        times = np.exp(self._steps(np.full(spread.shape, 12.0)))
        better = total(self._fit(odds + effects * (times - 1)) - self._fit(odds))
        times = np.where(self._takes(better + prior(spread * times) - prior(spread)), times, 1)
        effects, spread = effects * times, spread * times
        # The log cannot tell a higher mean from higher effects, so the priors alone share that out.
        precision = _MEAN_DEVIATION**-2 + levels / spread**2
        shift = (total(effects) / spread**2 - self._mean / _MEAN_DEVIATION**2) / precision
        shift += self._rng.standard_normal(shift.shape) / np.sqrt(precision)
        self._mean, self._effects[factor], self._spreads[factor] = self._mean + shift, effects - shift, spread

    def _move_cause(self, side: int) -> None:
        """With this side's people summed out, and the mean moved to keep the overall rates. Then draw them anew."""
        unexplained = self._sound[1 - side][self._who[1 - side]]
        cell, who, doubted = self._cell[unexplained], self._who[side][unexplained], self._doubted[side]

        def weigh(walk: float, mean: Floats) -> tuple[float, Floats]:
            """The log posterior, and each person's chance of being unsound."""
            cause, odds = max(walk, 0.0), mean + self._effects[0] + self._effects[1]
            if_sound = np.log1p(-cause) + np.bincount(who, log_expit(-odds).ravel()[cell], len(doubted))
            if_not = np.where(doubted, np.log(cause) if cause else -np.inf, -np.inf)
            either = np.logaddexp(if_sound, if_not)
            prior = np.log(1 - cause if cause else 0.5 / -_ABSENT) - (mean**2).sum() / (2 * _MEAN_DEVIATION**2)
            return either.sum() + (self.wins * log_expit(odds))[::2].sum() + prior, np.exp(if_not - either)

        now, unsound = weigh(self._walks[side], self._mean)
        walks = self._walks.copy()
        walks[side] += self._rng.standard_normal() * _CAUSE_STEPS[self._rng.integers(len(_CAUSE_STEPS))]
        if _ABSENT < walks[side] < 0.95:
            # Where own luck is near 1, moving the mean overshoots, so half the moves leave it.
            mean = self._mean + (self._level(walks) - self._level(self._walks)) * self._rng.integers(2)
            then, chances = weigh(walks[side], mean)
            if self._takes(then - now):
                self._walks, self._mean, unsound = walks, mean, chances
        self._sound[side] = self._rng.random(len(unsound)) >= unsound
        explained = ~(self._sound[0][self._who[0]] & self._sound[1][self._who[1]])
        self._own_losses = self.losses - self._count(self._cell[explained])
