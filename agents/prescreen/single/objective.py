"""The single-stage objective V(q) of McElfresh et al. (problem 1): exact for small sets, sampled for large ones."""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cached_property, reduce

from kxgym import Matching, State
from kxgym.errors import check_count
from kxgym.state import HiddenAnswers

# Ten edges have 1,024 outcomes, no more than the paper's 1,000 samples would cost.
EXACT_EDGES = 10
SAMPLES = 1000
# No evaluation seed is negative, so the scenarios that a search plans on are never the hidden answers.
SCENARIO_SEED = -1
Leaves = list[tuple[float, State]]


def _total(terms: Iterable[float]) -> float:
    """Added in order. `sum` rounds otherwise from Python 3.12 on, and rounding decides between sets that tie."""
    return reduce(operator.add, terms, 0.0)


def _every_answer_counts(state: State) -> bool:
    return state.problem.rules.rule.uses_acceptances


def outcomes_of(state: State, queries: frozenset[int], chance: float = 1.0) -> Iterator[tuple[float, State]]:
    """Every way the queries can end. An answer that never touches the matching is left open, as it changes nothing."""
    pending = (queries if _every_answer_counts(state) else queries & state.matching.relies_on) - state.asked
    if not pending:
        yield chance, state
    else:
        for p, child in state.branches(min(pending)):
            yield from outcomes_of(child, queries, chance * p)


def allowed_after(root: State, chosen: Collection[int], edges: Sequence[int]) -> list[int]:
    """Those of `edges` that may be asked beside `chosen` and the root's own answers."""
    return root.limits.allowed(root.problem.pool, {*root.asked, *chosen}, edges)


def reachable(states: Sequence[State], *, likely: bool = True) -> set[int]:
    """The edges whose answer could matter in one of these states."""
    return set().union(*(s.pivotal(likely=likely) for s in (states[:1] if _every_answer_counts(states[0]) else states)))


class ExactSet:
    """A set of queries with all its outcomes."""

    def __init__(self, root: State, edges: Sequence[int] = (), leaves: Leaves | None = None) -> None:
        self.root, self.edges = root, tuple(edges)
        self.leaves = leaves or list(outcomes_of(root, frozenset(edges)))

    @cached_property
    def value(self) -> float:
        return _total(p * state.value for p, state in self.leaves)

    def candidates(self) -> list[int]:
        edges = sorted(reachable([state for _, state in self.leaves]))
        return allowed_after(self.root, self.edges, edges)

    def plus(self, edge: int) -> ExactSet:
        queries = frozenset((*self.edges, edge))
        leaves = [leaf for p, state in self.leaves for leaf in outcomes_of(state, queries, p)]
        return ExactSet(self.root, (*self.edges, edge), leaves)

    def gains(self, edges: Collection[int], check: Callable[[], None]) -> dict[int, float]:
        gains = dict.fromkeys(edges, 0.0)
        queries = {edge: frozenset((*self.edges, edge)) for edge in edges}
        everywhere = _every_answer_counts(self.root)
        # Leaf by leaf, so that consecutive solves differ by one edge.
        for chance, state in self.leaves:
            check()
            if everywhere:  # every earlier query has its answer
                for edge, gain in state.gains(gains).items():
                    gains[edge] += chance * gain
                continue
            # The refusals are solved together, and the cache then has them.
            for edge in state.after_each(gains.keys() & state.pivotal(likely=True), False):
                gains[edge] += _total(p * (s.value - state.value) for p, s in outcomes_of(state, queries[edge], chance))
        return gains


class SampledSet:
    """A set of queries with sampled outcomes. Every set on one seed meets the same scenarios."""

    def __init__(self, root: State, samples: int, seed: int, edges: Sequence[int] = ()) -> None:
        check_count("samples", samples, 1)
        self.root, self.edges = root, tuple(edges)
        self._draws = [HiddenAnswers(root.problem, seed, episode).draws for episode in range(samples)]
        self.states = self.states_after(edges)
        # For each scenario, the matching after refusing each edge. It stands until a refusal touches it.
        self._fallbacks: list[dict[int, Matching]] = [{} for _ in range(samples)]

    def states_after(self, edges: Sequence[int]) -> list[State]:
        root, states = self.root, []
        for draws in self._draws:
            yes, no = set(root.accepted), set(root.rejected)
            for edge in edges:
                # Under shared causes, each answer is drawn given those before it.
                known = State(root.problem, None, yes, no) if root.problem.causes else root
                (yes if draws.item(edge) >= known.refusal(edge) else no).add(edge)
            states.append(State(root.problem, root.limits, yes, no))
        return states

    @property
    def value(self) -> float:
        return _total(state.value for state in self.states) / len(self.states)

    @property
    def leaves(self) -> Leaves:
        return [(1 / len(self.states), state) for state in self.states]

    def candidates(self) -> list[int]:
        return allowed_after(self.root, self.edges, sorted(reachable(self.states)))

    def plus(self, edge: int) -> SampledSet:
        """Add a query in place."""
        self.edges += (edge,)
        for i, draws in enumerate(self._draws):
            state = self.states[i] = self.states[i].after(edge, draws.item(edge) >= self.states[i].refusal(edge))
            if edge in state.rejected:
                self._fallbacks[i] = {e: m for e, m in self._fallbacks[i].items() if edge not in m.relies_on}
        return self

    def gains(self, edges: Collection[int], check: Callable[[], None]) -> dict[int, float]:
        """Both answers about the new edge are weighed in every scenario, which spares their sampling noise."""
        problem, wanted = self.root.problem, set(edges)
        totals: dict[int, float] = defaultdict(float)
        for state, fallbacks in zip(self.states, self._fallbacks, strict=True):
            check()
            if _every_answer_counts(state):
                for edge, gain in state.gains(wanted).items():
                    totals[edge] += gain
                continue
            pivotal = wanted.intersection(state.pivotal(likely=True))
            fallbacks |= {e: no.matching for e, no in state.after_each(pivotal - fallbacks.keys(), False).items()}
            for edge in pivotal:
                refused = state.refusal(edge)
                no = problem.expected(fallbacks[edge].structures, state.accepted, rejected=state.rejected | {edge})
                totals[edge] += refused * no + (1 - refused) * state.after(edge, True).value - state.value
        return {edge: totals[edge] / len(self.states) for edge in edges}


QuerySet = ExactSet | SampledSet


class Objective:
    """V(q) for any set, remembered."""

    def __init__(self, root: State, samples: int = SAMPLES, exact: int = EXACT_EDGES, *, likely: bool = True) -> None:
        self.root, self.samples, self.exact, self._likely = root, samples, exact, likely
        self._known: dict[frozenset[int], tuple[float, set[int]]] = {}

    @cached_property
    def _scenarios(self) -> SampledSet:
        return SampledSet(self.root, self.samples, SCENARIO_SEED)

    def _evaluate(self, edges: frozenset[int]) -> tuple[float, set[int]]:
        if edges not in self._known:
            if len(edges) <= self.exact:
                leaves = list(outcomes_of(self.root, edges))
            else:
                leaves = [(1 / self.samples, state) for state in self._scenarios.states_after(sorted(edges))]
            near = reachable([state for _, state in leaves], likely=self._likely)
            self._known[edges] = _total(p * s.value for p, s in leaves), near
        return self._known[edges]

    def __call__(self, edges: frozenset[int]) -> float:
        return self._evaluate(edges)[0]

    def candidates(self, edges: frozenset[int]) -> list[int]:
        """The allowed edges that could change the value of this set."""
        return allowed_after(self.root, edges, sorted(self._evaluate(edges)[1]))
