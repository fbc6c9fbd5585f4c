"""The edge query problem of McElfresh et al.: a pool, an outcome model and a fixed clearing policy."""

from __future__ import annotations

import inspect
import operator
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from kxgym.errors import InputError, check_known, check_number
from kxgym.matching import Matching, Structure
from kxgym.outcomes import OutcomeSpec, resolve_outcomes
from kxgym.pool import Pool
from kxgym.rules import Rules

if TYPE_CHECKING:
    from kxgym.clearing.policy import ClearingPolicy


class Problem:
    """Clears a pool after any answers, and values the result. It holds no hidden answers. Not thread-safe.

    Args:
        outcomes: "simple", "kpd", "pool" (its own columns), three constants, or an `Outcomes`.
            By default the pool's own probabilities if it has them, else Simple.
        policy: "max-weight", "failure-aware", "weighted-fair" or "lexicographic-fair".
        chain_cap: the most transplants in a chain; a last gift to the waiting list is not counted.
        partial_chains: whether a chain runs up to its first failure, or is cancelled whole.
        fairness: β of the weighted fair policy, or α of the lexicographic one.
        favour: `value` counts a highly sensitised patient's transplant 1 + `favour` times. Clearing ignores it.
        solve_seconds: one solve that takes longer raises `LimitError`.
        edge_success_prob: the policy maximises expected weight as if every edge went ahead with this chance,
            whatever the answers. At 1 that is the plain weight.
    """

    def __init__(
        self,
        pool: Pool,
        outcomes: OutcomeSpec = None,
        policy: str = "max-weight",
        cycle_cap: int = 3,
        chain_cap: int = 4,
        *,
        partial_chains: bool = True,
        fairness: float = 1.0,
        favour: float = 0.0,
        solve_seconds: float = 300.0,
        edge_success_prob: float = 1.0,
    ) -> None:
        if not isinstance(pool, Pool):
            raise InputError(f"expected a Pool, not {type(pool).__name__}; read a file with kxgym.read_pool")
        self.pool, self.favour = pool, check_number("favour", favour, 0, 100)
        self.rules = Rules(policy, cycle_cap, chain_cap, partial_chains, fairness, solve_seconds, edge_success_prob)
        self.outcomes = resolve_outcomes(outcomes, pool)
        if policy.endswith("-fair"):
            pool.sensitised_edges(f"the {policy} policy")
        self.utility = pool.weights * (1 + favour * pool.sensitised_edges("favour")) if favour else pool.weights.copy()
        self.runs_in_part = (pool.edge_source >= pool.n_pairs) & self.rules.partial_chains
        self._take_views()

    def _take_views(self) -> None:
        """Search reads single entries millions of times. NumPy is slow at that, and lists take four times the room."""
        arrays = (self.utility, self.outcomes.p_success_accept, self.outcomes.p_success_noquery)
        self._utility, self._asked, self._unasked = (cast(Sequence[float], array.data) for array in arrays)
        self._from_ndd = cast(Sequence[bool], (self.pool.edge_source >= self.pool.n_pairs).data)

    @cached_property
    def ends(self) -> tuple[list[int], list[int]]:
        """Each edge's source vertex and target vertex."""
        return self.pool.edge_source.tolist(), self.pool.edge_recipient.tolist()

    @cached_property
    def clearing(self) -> ClearingPolicy:
        # Imported late: OR-Tools and Numba take most of a second to load.
        from kxgym.clearing.policy import ClearingPolicy

        return ClearingPolicy(self.pool, self.rules, self.outcomes)

    def replace(self, **changes: Any) -> Problem:
        """The same problem with some arguments changed."""
        settings = {"pool": self.pool, "outcomes": self.outcomes, "favour": self.favour, **vars(self.rules)}
        if "policy" in changes:  # the assumed chance is part of the policy that is being replaced
            settings["edge_success_prob"] = 1.0
        return Problem(**(settings | changes))

    def clear(self, rejected: Iterable[int] = (), accepted: Iterable[int] = ()) -> Matching:
        """The policy's matching M(r). Acceptances matter only to the failure-aware policy."""
        return self.clearing.clear(*self.checked(rejected, accepted))

    def value(self, accepted: Iterable[int] = (), rejected: Iterable[int] = ()) -> float:
        """W(M(r); q, r): the expected weight that goes ahead after these answers."""
        rejected, accepted = self.checked(rejected, accepted)
        return self.expected(self.clearing.clear(rejected, accepted).structures, accepted)

    @cached_property
    def baseline(self) -> float:
        """The value of asking nothing."""
        return self.value()

    @cached_property
    def matchable(self) -> tuple[int, ...]:
        """The edges that lie in some cycle or chain within the caps."""
        return tuple(np.sort(self.clearing.graph.matchable_edges).tolist())

    @cached_property
    def cycles(self) -> tuple[Structure, ...]:
        """Every cycle within the cap."""
        graph = self.clearing.graph
        return tuple(tuple(e for e in row if e >= 0) for row in np.append(graph.edges, -1)[graph.cycles].tolist())

    def expected(
        self, structures: Iterable[Structure], accepted: Collection[int] = (), per_edge: Sequence[float] | None = None
    ) -> float:
        """The expected weight of some cycles and chains, or the expected sum of another quantity `per_edge`."""
        worth = self._utility if per_edge is None else per_edge
        asked, unasked, partial = self._asked, self._unasked, self.rules.partial_chains
        result = 0.0
        for structure in structures:
            reach, total, running = 1.0, 0.0, 0.0
            for edge in structure:
                reach *= asked[edge] if edge in accepted else unasked[edge]
                total += worth[edge]
                running += reach * worth[edge]
            result += running if partial and self._from_ndd[structure[0]] else reach * total
        return result

    def price_of_fairness(self) -> float:
        """The share of the maximum weight that this policy gives up, with no queries (Dickerson's thesis, 7.1)."""
        most = self.replace(policy="max-weight").clear().weight
        return max(0.0, 1 - self.clear().weight / most) if most else 0.0

    def is_chain(self, structure: Structure) -> bool:
        return self._from_ndd[structure[0]]

    def transplant_chances(self, matching: Matching, accepted: Collection[int] = ()) -> NDArray[np.float64]:
        """Each recipient's chance of a transplant."""
        chances = np.zeros(self.pool.n_pairs)
        for structure in matching.structures:
            reach = np.cumprod([(self._asked if edge in accepted else self._unasked)[edge] for edge in structure])
            partial = self.rules.partial_chains and self.is_chain(structure)
            chances[self.pool.edge_recipient[list(structure)]] = reach if partial else reach[-1]
        return chances

    def realised(self, structures: Iterable[Structure], works: NDArray[np.bool_]) -> list[int]:
        """The matched edges that become transplants, given which edges would work."""
        done: list[int] = []
        for structure in structures:
            length = next((i for i, edge in enumerate(structure) if not works[edge]), len(structure))
            if length == len(structure) or (self.rules.partial_chains and self.is_chain(structure)):
                done += structure[:length]
        return done

    def checked(self, rejected: Iterable[int], accepted: Iterable[int]) -> tuple[frozenset[int], frozenset[int]]:
        try:
            no, yes = frozenset(map(operator.index, rejected)), frozenset(map(operator.index, accepted))
        except TypeError:
            raise InputError(
                "answers must be collections of edge numbers, such as pool.edge(donor, recipient)"
            ) from None
        for edge in no | yes:
            if not 0 <= edge < len(self._utility):
                raise InputError(f"{self.pool.name} has no edge number {edge}")
        if both := no & yes:
            raise InputError("the edge {} to {} is both accepted and rejected".format(*self.pool.ids(min(both))))
        return no, yes

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k != "clearing" and not isinstance(v, memoryview)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._take_views()


def problem_arguments(given: Mapping[str, Any]) -> dict[str, Any]:
    """Every argument of `Problem` but the pool: those `given`, and the defaults. An unknown one is refused."""
    defaults = {name: p.default for name, p in inspect.signature(Problem).parameters.items() if name != "pool"}
    check_known(given, defaults)
    return defaults | dict(given)
