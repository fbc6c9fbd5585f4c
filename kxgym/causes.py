"""Shared causes of failure: a donor who suits nobody, and a recipient who can take no offer.

Each donor and recipient is sound or not, independently and unseen. An edge between two sound people has its own luck.
An acceptance proves both its ends sound, and a refusal ties its ends' fates together. So only people with a refusal
and no acceptance are in doubt, and they fall into small groups, each of which is summed over exactly.
"""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kxgym.errors import InputError, LimitError, check_number
from kxgym.hashing import uniform
from kxgym.outcomes import Outcomes
from kxgym.pool import Pool

# A person is a donor's place in the pool, or ~ a recipient's. A factor is some people, and the chance of the evidence
# for each way that they can be unsound (0) or sound (1).
Factor = tuple[tuple[int, ...], NDArray[np.float64]]
# A refusal: its ends that are in doubt, and its chance if they are sound.
Refusal = tuple[tuple[int, ...], float]
Group = frozenset[tuple[int, Refusal]]
_MOST_TIED = 22
_KEPT = 4096


def check_causes(given: Any) -> tuple[float, float]:
    try:
        donor, recipient = map(float, given.split(",")) if isinstance(given, str) else given
    except (TypeError, ValueError):
        raise InputError(
            f"shared causes are two chances, for donors and recipients, as 0.2,0.1; not {given!r}"
        ) from None
    chances = check_number("a shared cause", donor, 0, 1), check_number("a shared cause", recipient, 0, 1)
    if 1 in chances:
        raise InputError("a shared cause must be below 1")
    return chances


class Causes:
    """`sound` is the chance that an edge's two ends are, before any answer."""

    def __init__(self, pool: Pool, outcomes: Outcomes, donor: float, recipient: float) -> None:
        self.pool, self.outcomes, self.chances = pool, outcomes, (donor, recipient)
        self.sound = (1 - donor) * (1 - recipient)
        best = np.maximum(1 - outcomes.p_reject, outcomes.p_success_noquery)
        if best.max(initial=0) > self.sound + 1e-9:
            raise InputError(
                f"shared causes of {donor:g},{recipient:g} are too large: they leave an edge a chance of "
                f"{self.sound:.4g} at most, but 1 - P_R or P_N is {best.max():.4g} for "
                + "{} to {} in {}".format(*pool.ids(int(best.argmax())), pool.name)
            )
        self._beliefs: dict[tuple[frozenset[int], frozenset[int]], Belief] = {}
        self._ends: dict[int, tuple[int, int]] = {}

    def ends(self, edge: int) -> tuple[int, int]:
        if edge not in self._ends:
            self._ends[edge] = self.pool.edge_donor.item(edge), ~self.pool.edge_recipient.item(edge)
        return self._ends[edge]

    def after(self, accepted: frozenset[int], rejected: frozenset[int]) -> Belief:
        if (belief := self._beliefs.get((accepted, rejected))) is None:
            # A belief that a planner has read holds arrays as long as the pool's edges.
            if len(self._beliefs) > min(_KEPT, 2e6 / (self.pool.n_edges + 1)):
                self._beliefs = {}
            belief = self._beliefs[accepted, rejected] = Belief(self, accepted, rejected)
        return belief

    def luck(self, *key: int) -> NDArray[np.float64]:
        """A draw of who is sound, as a factor on each edge's chances."""
        draws = (
            uniform(role, *key, ids) for role, ids in zip(("donor", "recipient"), self.pool.people_keys, strict=True)
        )
        donors, recipients = (drawn >= chance for drawn, chance in zip(draws, self.chances, strict=True))
        return (donors[self.pool.edge_donor] & recipients[self.pool.edge_recipient]) / self.sound

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_beliefs": {}}


class Belief:
    """The exact posterior after some answers."""

    def __init__(self, causes: Causes, accepted: frozenset[int], rejected: frozenset[int]) -> None:
        self._causes, self._accepted, self._rejected = causes, accepted, rejected
        self._proved = {person for edge in accepted for person in causes.ends(edge)}
        self._groups: dict[int, Group] = {}
        refusals: dict[int, list[tuple[int, Refusal]]] = defaultdict(list)
        for edge in rejected:
            people = tuple([p for p in causes.ends(edge)[::-1] if p not in self._proved and causes.chances[p < 0]])
            own = max(0.0, 1 - (1 - causes.outcomes.p_reject.item(edge)) / causes.sound)
            for person in people:
                refusals[person].append((edge, (people, own)))
        self._refusals = dict(refusals)
        self._known = self._proved.union(refusals)

    def _group_of(self, person: int) -> Group:
        if person not in self._groups:
            members, found = [person], set()
            for member in members:
                for refusal in self._refusals[member]:
                    found.add(refusal)
                    members += [other for other in refusal[1][0] if other not in members]
            self._groups.update(dict.fromkeys(members, frozenset(found)))
        return self._groups[person]

    def _lift(self, person: int, given: dict[Group, frozenset[int]]) -> float:
        """How many times likelier to be sound than at first, if those `given` are. The person joins them."""
        chances = self._causes.chances
        if person in self._proved:
            return 1 / (1 - chances[person < 0])
        if person not in self._refusals:
            return 1.0
        group = self._group_of(person)
        earlier = given.get(group, frozenset())
        given[group] = now = earlier | {person}
        total = _evidence(group, earlier, chances)
        return _evidence(group, now, chances) / total / (1 - chances[person < 0]) if total else 0.0

    def bears_on(self, edges: Sequence[int]) -> bool:
        """Whether the answers say anything about the people in some unasked edge of these."""
        known, ends = self._known, self._causes.ends
        return any(not known.isdisjoint(ends(edge)) and edge not in self._accepted for edge in edges)

    def corrected(self, edges: Sequence[int], chances: Sequence[float]) -> list[float]:
        """From each edge's chance before any answer, to its chance given the answers and that those before it work."""
        given: dict[Group, frozenset[int]] = {}
        found = []
        for edge, chance in zip(edges, chances, strict=True):
            if edge not in self._accepted:
                donor, recipient = self._causes.ends(edge)
                chance = min(1.0, chance * self._lift(donor, given) * self._lift(recipient, given))
            found.append(chance)
        return found

    def refusal(self, edge: int, prior: float) -> float:
        return 1 - self.corrected([edge], [1 - prior])[0]

    @cached_property
    def outcomes(self) -> Outcomes:
        """Every unasked edge's chances now. An asked one keeps those that it had at first."""
        pool, prior = self._causes.pool, self._causes.outcomes
        # A recipient's place counts from the end.
        lifts, groups = np.ones(len(pool.donors) + pool.n_pairs), np.full(len(pool.donors) + pool.n_pairs, np.nan)
        for person in self._known:
            lifts[person] = self._lift(person, {})
        for person in self._refusals:
            groups[person] = min(self._group_of(person))[0]
        donors, recipients = pool.edge_donor, ~pool.edge_recipient
        lift, asked = lifts[donors] * lifts[recipients], self._accepted | self._rejected
        for edge in set(np.flatnonzero(groups[donors] == groups[recipients]).tolist()) - asked:
            given: dict[Group, frozenset[int]] = {}
            lift[edge] = self._lift(donors.item(edge), given) * self._lift(recipients.item(edge), given)
        lift[list(asked)] = 1
        now = copy.copy(prior)
        for name, values in (
            ("p_reject", np.maximum(1 - (1 - prior.p_reject) * lift, 0)),
            ("p_success_noquery", np.minimum(prior.p_success_noquery * lift, 1)),
        ):
            values.flags.writeable = False
            vars(now)[name] = values
        return now


@lru_cache(maxsize=8 * _KEPT)
def _evidence(group: Group, sound: frozenset[int], chances: tuple[float, float]) -> float:
    """The chance of a group's refusals, with some of its people `sound`, by variable elimination."""
    factors: list[Factor] = []
    for _, (people, own) in sorted(group):
        factors.append((people, np.ones((2,) * len(people))))
        factors[-1][1][(1,) * len(people)] = own
    neighbours: dict[int, set[int]] = defaultdict(set)
    for people, _ in factors:
        for person in people:
            neighbours[person].update(people)
    while neighbours:
        person = min(neighbours, key=lambda other: (len(neighbours[other]), other))
        tied = sorted(neighbours.pop(person))
        if len(tied) > _MOST_TIED:
            raise LimitError("too many refusals share their people to weigh shared causes exactly: set those to 0,0")
        chance = chances[person < 0]
        table = np.reshape([0 if person in sound else chance, 1 - chance], [1 + (p == person) for p in tied])
        for people, values in factors:
            if person in people:
                table = table * values.reshape([1 + (p in people) for p in tied])
        rest = tuple([p for p in tied if p != person])
        factors = [*(factor for factor in factors if person not in factor[0]), (rest, table.sum(tied.index(person)))]
        for other in rest:
            neighbours[other] = (neighbours[other] | {*rest}) - {person}
    return float(np.prod([values for _, values in factors]))
