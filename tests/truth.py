"""Brute force, sharing no code with the product, and small random pools to try it on."""

from collections import Counter
from dataclasses import replace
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


def multi_stage_optimum(problem, budget, allowed=lambda asked, edge: True, world=None):
    @cache
    def value(accepted, rejected):
        best, asked = (world or problem).value(accepted, rejected), accepted | rejected
        for e in range(problem.pool.n_edges) if len(asked) < budget else ():
            if e not in asked and allowed(asked, e):
                p = world.refusal(e, accepted, rejected) if world else problem.outcomes.p_reject[e]
                best = max(best, p * value(accepted, rejected | {e}) + (1 - p) * value(accepted | {e}, rejected))
        return best

    return value(frozenset(), frozenset())


def same_pool(one, other):
    arrays = ("edge_donor", "edge_recipient", "weights", "probabilities")
    people = (one.donors, one.recipients) == (other.donors, other.recipients)
    return people and all(np.array_equal(getattr(one, name), getattr(other, name)) for name in arrays)


def untimed(rows):
    return [{key: value for key, value in row.items() if not key.startswith("seconds")} for row in rows]


def uk_objectives(pool, matching, rejected=()):
    """The five values of some (edges, is a chain, ...) structures, word for word as the scheme states them."""
    people = [pool.people(e) for e in range(pool.n_edges)]
    arcs = {(d.recipient or ("ndd", d.id), r.id) for e, (d, r) in enumerate(people) if e not in rejected}

    def age_terms(one, other):
        if one.age is None or other.age is None:
            return 0
        gap = abs(one.age - other.age)
        return 3 * (gap <= 20) + round(1e-5 * (70 - gap) ** 2, 5)

    two_ways, size, three_ways, back_arcs, score = 0, pool.n_ndds, 0, 0, 0
    for edges, chain, *_ in matching:
        donors, takers = [people[e][0] for e in edges], [people[e][1].id for e in edges]
        backs = sum((a, b) in arcs and (b, a) in arcs for a, b in combinations(takers, 2))
        if chain and len(edges) == 2:
            backs += 1 + ((("ndd", donors[0].id), takers[1]) in arcs)
        three_way = len(edges) == (2 if chain else 3)
        two_ways += chain or len(edges) == 2 or backs > 0
        size, three_ways, back_arcs = size + len(edges), three_ways + three_way, back_arcs + backs * three_way
        for i, edge in enumerate(edges):
            last = chain and i == len(edges) - 1
            following = [d for d in pool.donors if d.recipient == takers[i]] if last else [donors[(i + 1) % len(edges)]]
            score += pool.weights[edge] + max([0, *(age_terms(donors[i], other) for other in following)])
    return two_ways, size, three_ways, back_arcs, score


def with_ages(pool, seed):
    ages = np.random.default_rng(seed).integers(18, 75, len(pool.donors)).tolist()
    return replace(pool, donors=tuple(replace(d, age=age) for d, age in zip(pool.donors, ages, strict=True)))


def fewest_offers_first(pool, rejected):
    """A rule under which any refusal can matter, even of an edge that lies in no cycle or chain."""
    offers = Counter(pool.ids(e)[1] for e in range(pool.n_edges) if e not in rejected)
    matched, taken = [], set()
    for edges, _, people in sorted(_structures(pool), key=lambda s: (sum(offers[p] for p in s[2]) / len(s[2]), s[0])):
        if taken.isdisjoint(people) and set(rejected).isdisjoint(edges):
            matched, taken = [*matched, *edges], taken | people
    return matched


_structures = cache(structures)


class World:
    """Shared causes, by going through every way that the people can be sound or not."""

    def __init__(self, problem, donor, recipient):
        self.problem, pool = problem, problem.pool
        sound = np.array(list(product((0, 1), repeat=len(pool.donors) + pool.n_pairs)))
        unsound = np.array([donor] * len(pool.donors) + [recipient] * pool.n_pairs)
        self.prior = np.where(sound, 1 - unsound, unsound).prod(axis=1)
        luck = (
            sound[:, pool.edge_donor] * sound[:, len(pool.donors) + pool.edge_recipient] / (1 - donor) / (1 - recipient)
        )
        self.accepts, self.works = luck * (1 - problem.outcomes.p_reject), luck * problem.outcomes.p_success_noquery

    def posterior(self, accepted, rejected):
        joint = (
            self.prior
            * self.accepts[:, list(accepted)].prod(axis=1)
            * (1 - self.accepts[:, list(rejected)]).prod(axis=1)
        )
        return joint / joint.sum()

    def refusal(self, edge, accepted, rejected):
        return 1 - self.posterior(accepted, rejected) @ self.accepts[:, edge]

    def value(self, accepted, rejected):
        problem, success = self.problem, self.works.copy()
        success[:, list(accepted)] = problem.outcomes.p_success_accept[list(accepted)]
        matching, total = problem.clear(rejected, accepted), np.zeros(len(success))
        for edges in matching.structures:
            total += expected_weight(
                problem.pool, edges, edges in matching.chains and problem.rules.partial_chains, success.T
            )
        return self.posterior(accepted, rejected) @ total
