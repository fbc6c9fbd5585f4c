"""Which pools a run learns from, chooses on and reports on, and how each training episode is varied."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Generic, TypeVar

import numpy as np

from eval.runner import stamp_pool
from kxgym import InputError, Limits, Pool, Problem, State, cli, load_pools
from kxgym.causes import check_causes
from kxgym.programme.history import History
from kxgym.suites import SUITES
from train.settings import Settings

MAX_BUDGET = 20


Source = TypeVar("Source", Pool, History)


@dataclass(frozen=True)
class Split(Generic[Source]):
    train: Sequence[Source]
    validation: Sequence[Source]
    test: Sequence[Source]
    description: str
    # A hash of the user's own pools, which may change between a run's start and its resumption.
    stamp: str | None = None


def split_pools(settings: Settings) -> Split[Pool]:
    family = "saidman-weighted" if settings.env == "query-commit" else "unos-like"
    if not settings.pools or settings.pools == (f"{family}:train",):
        train, validation, test = (load_pools(f"{family}:{split}") for split in ("train", "validation", "test"))
        return Split(train, validation, test, f"{family}:train, {len(train)} synthetic pools")
    if held_out := set(settings.pools) & set(SUITES):
        raise InputError(f"{min(held_out)} is a built-in suite; --pools takes your own match runs")
    pools = list(load_pools(settings.pools, encoding=settings.encoding, **settings.reading))
    cli.tell_notes(pools, settings.problem)
    return split_by_date(pools, "match runs")


def split_by_date(pools: list[Source], kind: str) -> Split[Source]:
    dates = [run_date(pool.name) for pool in pools]
    if all(dates):
        pools.sort(key=lambda pool: run_date(pool.name) or date.min)
    elif any(dates):
        raise InputError(f"{pools[dates.index(None)].name}: has no date in its name, as the others do; add one")
    else:
        cli.tell("note: the pools' names hold no dates such as 2024-03-31, so the order of the names stands for time")
        pools.sort(key=lambda pool: re.sub(r"\d+", lambda digits: digits[0].zfill(20), pool.name))
    pools = list({pool.fingerprint: pool for pool in pools}.values())
    if len(pools) < 3:
        raise InputError(f"--pools needs at least 3 different {kind}: to learn from, to choose on and to report on")
    # Successive runs share patients, so the held-out ones are the latest, never a random draw.
    held = max(1, len(pools) // 6)
    train, validation, test = pools[: -2 * held], pools[-2 * held : -held], pools[-held:]
    cli.tell(f"training on {len(train)} {kind}; validating from {validation[0].name}; testing from {test[0].name}")
    return Split(train, validation, test, f"the user's {len(train)} earliest {kind}", " ".join(map(stamp_pool, pools)))


def run_date(name: str) -> date | None:
    for year, month, day in re.findall(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)", name):
        try:
            return date(int(year), int(month), int(day))
        except ValueError:
            continue
    return None


def outcome_models(pools: Sequence[Pool], problem: dict[str, Any]) -> list[Any]:
    """The model that was asked for, else the pools' own probabilities, else Simple and, where it applies, KPD."""
    if problem.get("outcomes") or all(pool.probabilities is not None for pool in pools):
        return [problem.get("outcomes")]
    # KPD's best edges leave no room for shared causes.
    kpd = all(pool.has_sensitisation for pool in pools) and not _has_causes(problem)
    return ["simple", "kpd"] if kpd else ["simple"]


def _has_causes(problem: dict[str, Any]) -> bool:
    return any(check_causes(problem.get("shared_causes") or (0, 0)))


def draw_episode(pool: Pool, settings: Settings, rng: np.random.Generator) -> State:
    """A start on this pool with a random budget and outcome model. Built-in pools also vary their weights."""
    models = outcome_models([pool], settings.problem)
    # KPD, where it applies, has more to learn: a refusal may do more good than an acceptance.
    outcomes = models[-1] if rng.random() < 0.65 else models[0]
    if not settings.pools:
        pool = replace(pool, weights=draw_weights(pool, rng))
    return _start(pool, outcomes, settings, rng)


def vary_episode(start: State, settings: Settings, rng: np.random.Generator) -> State:
    """Another start on the same graph, which shares the solver."""
    pool, models = start.problem.pool, outcome_models([start.problem.pool], settings.problem)
    other = _start(pool, models[rng.integers(len(models))], settings, rng)
    other.problem.clearing = start.problem.clearing.variant(other.problem.rules, other.problem.outcomes)
    return other


def _start(pool: Pool, outcomes: Any, settings: Settings, rng: np.random.Generator) -> State:
    if not (settings.pools or settings.problem.get("outcomes") or _has_causes(settings.problem)) and rng.random() < 0.1:
        refused, accepted = rng.uniform(0.15, 0.6), rng.uniform(0.7, 1)
        outcomes = (refused, accepted, (1 - refused) * accepted * rng.uniform(0.7, 1.1))
    return State(Problem(pool, **(settings.problem | {"outcomes": outcomes})), Limits(draw_budget(settings, rng)))


def draw_budget(settings: Settings, rng: np.random.Generator) -> int:
    """Every episode passes through the small budgets on its way down, so starts lean to the larger ones."""
    return int(rng.integers(6, 13) if rng.random() < 0.7 else rng.integers(1, max(MAX_BUDGET, settings.budget) + 1))


def draw_weights(pool: Pool, rng: np.random.Generator) -> np.ndarray:
    scheme = rng.choice(["own", "unit", "recipient", "random"], p=[0.76, 0.08, 0.08, 0.08])
    if scheme == "recipient":
        return rng.uniform(100, 300, pool.n_pairs).round(-1)[pool.edge_recipient]
    if scheme == "own":  # shaken a little, so that a pool that comes again starts from another matching
        noise = rng.lognormal(0, 0.08, pool.n_pairs)[pool.edge_recipient] * rng.lognormal(0, 0.02, pool.n_edges)
        return np.asarray(pool.weights * noise)
    return np.ones(pool.n_edges) if scheme == "unit" else rng.uniform(1, 100, pool.n_edges)
