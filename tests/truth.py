"""Brute force, sharing no code with the product, and small random pools to try it on."""

from functools import cache
from itertools import combinations, product
from math import prod
from pathlib import Path

import numpy as np

from kxgym import Donor, Pool, Recipient

ROOT = Path(__file__).resolve().parents[1]
FIXTURES = ROOT / "tests" / "fixtures"


def random_pool(seed, pairs=6, ndds=1, density=0.35, weights="random"):
    """Has a recipient with two donors, two centres, and probabilities of its own."""
    rng = np.random.default_rng(seed)
    recipients = [Recipient(f"r{i}", cpra=float(rng.choice([0, 90])), centre=f"c{i % 2}") for i in range(pairs)]
    donors = [Donor(f"d{i}", f"r{i % pairs}") for i in range(pairs + 1)] + [Donor(f"n{i}") for i in range(ndds)]
    source, target = np.nonzero(rng.random((len(donors), pairs)) < density)
    size = len(source)
    schemes = {"random": rng.uniform(1, 9, size), "unit": np.ones(size), "few": rng.integers(0, 3, size)}
    probabilities = rng.uniform(0.05, 0.95, (size, 3))
    return Pool(tuple(donors), tuple(recipients), source, target, schemes[weights], probabilities, f"random-{seed}")


def structures(pool, cycle_cap=3, chain_cap=4):
    """Every cycle and chain, as (edges, is a chain, the people it uses)."""
    giver = [pool.people(e)[0].recipient or pool.people(e)[0].id for e in range(pool.n_edges)]
    taker = [pool.ids(e)[1] for e in range(pool.n_edges)]
    found = []

    def walk(path, people):
        chain = pool.people(path[0])[0].recipient is None
        if chain and len(path) <= chain_cap:
            found.append((path, True, frozenset(people)))
        for e in range(pool.n_edges):
            if giver[e] == people[-1] and len(path) < (chain_cap if chain else cycle_cap):
                if taker[e] == people[0] and people[0] == min(people):
                    found.append(((*path, e), False, frozenset(people)))
                elif taker[e] not in people:
                    walk((*path, e), [*people, taker[e]])

    for e in range(pool.n_edges):
        if giver[e] != taker[e]:
            walk((e,), [giver[e], taker[e]])
    return found


def expected_weight(pool, edges, partial, success):
    """By going through every pattern of failures."""
    total = 0
    for works in product((True, False), repeat=len(edges)):
        done = edges if all(works) else edges[: works.index(False)] if partial else ()
        chance = prod(success[e] if ok else 1 - success[e] for e, ok in zip(edges, works, strict=True))
        total += chance * sum(pool.weights[e] for e in done)
    return total


def matchings(found):
    """Every set of disjoint structures."""
    yield ()
    for i, first in enumerate(found):
        for rest in matchings([other for other in found[i + 1 :] if not first[2] & other[2]]):
            yield (first, *rest)


def best_packing(found, worth):
    values = [(people, worth(edges, chain)) for edges, chain, people in found]

    @cache
    def best(free):
        if not free:
            return 0
        lowest = min(free)
        using = (value + best(free - people) for people, value in values if lowest in people and people <= free)
        return max([best(free - {lowest}), *using])

    return best(frozenset().union(*(people for people, _ in values)))


def single_stage_value(problem, edges):
    total = 0
    for answers in product((True, False), repeat=len(edges)):
        accepted = {e for e, yes in zip(edges, answers, strict=True) if yes}
        chance = prod(abs((e in accepted) - problem.outcomes.p_reject[e]) for e in edges)
        total += chance * problem.value(accepted, set(edges) - accepted)
    return total


def single_stage_optimum(problem, budget):
    sets = (edges for size in range(budget + 1) for edges in combinations(range(problem.pool.n_edges), size))
    return max(single_stage_value(problem, edges) for edges in sets)


def multi_stage_optimum(problem, budget, allowed=lambda asked, edge: True):
    @cache
    def value(accepted, rejected):
        best, asked = problem.value(accepted, rejected), accepted | rejected
        for e in range(problem.pool.n_edges) if len(asked) < budget else ():
            if e not in asked and allowed(asked, e):
                p = problem.outcomes.p_reject[e]
                best = max(best, p * value(accepted, rejected | {e}) + (1 - p) * value(accepted | {e}, rejected))
        return best

    return value(frozenset(), frozenset())


def same_pool(one, other):
    arrays = ("edge_donor", "edge_recipient", "weights", "probabilities")
    people = (one.donors, one.recipients) == (other.donors, other.recipients)
    return people and all(np.array_equal(getattr(one, name), getattr(other, name)) for name in arrays)


def untimed(rows):
    return [{key: value for key, value in row.items() if not key.startswith("seconds")} for row in rows]
