"""The features of an edge: for each group, its names in their order, and the loop that fills them in.

Constant factors bring each to about 1, and weights and values are divided by `scale`. Only EDGE is filled for an edge
that cannot be asked about.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kxgym.clearing.kernels import Ints
from kxgym.jit import compiled, compiled_in_place
from kxgym.outlook.interplay import Ends, Forecast, Interplay
from kxgym.outlook.queries import Chances, Queries, Structures, at_risk, edges_of, expected, expected_if
from kxgym.outlook.spending import Plan

# An array of records, whose fields are a group's names.
Records = NDArray[Any]


def _group(names: str) -> np.dtype[Any]:
    return np.dtype([(name, np.float32) for name in names.split()])


class Facts(NamedTuple):
    """`degrees` is `Graph.degrees`, in which the pool's edge `e` has the row `place[e]`."""

    ends: Ends
    place: Ints
    degrees: NDArray[np.float32]
    accepted: Ints
    rejected: Ints
    scale: float


class Shown(NamedTuple):
    """Edges to describe, each with the number of its structure and whether that is matched."""

    edge: Ints
    structure: Ints
    matched: NDArray[np.bool_]
    askable: bool
    structures: Structures


@compiled_in_place
def _among(edge: int, edges: Ints) -> bool:
    found = False
    for other in edges:
        found |= other == edge
    return found


EDGE = _group(
    """matched accepted askable in_chain length position unasked unasked_before weight p_reject p_success_accept
    p_success_noquery structure_value structure_at_risk value_onward in_degree out_degree onward_degree cycles_through
    refused_in refused_out"""
)


@compiled
def describe_edges(shown: Shown, chances: Chances, facts: Facts, rows: Records) -> None:
    source, target, scale = facts.ends.source, facts.ends.target, facts.scale
    for n, edge in enumerate(shown.edge):
        row, structures, number = rows[n], shown.structures, shown.structure[n]
        structure = edges_of(structures, number)
        in_chain, value = (
            source[structure[0]] >= facts.ends.pairs,
            expected(structures, number, chances.success, chances),
        )
        row.matched, row.accepted, row.askable = shown.matched[n], _among(edge, facts.accepted), shown.askable
        row.in_chain, row.length = in_chain, len(structure) / 4
        for position, other in enumerate(structure):
            if other == edge and in_chain:
                row.position, row.unasked_before = position / 4, row.unasked
            row.unasked += (not _among(other, facts.accepted)) / 4
        row.weight, row.p_reject = chances.utility[edge] / scale, chances.refusal[edge]
        row.p_success_accept, row.p_success_noquery = chances.asked[edge], chances.unasked[edge]
        row.structure_value, row.structure_at_risk = value / scale, at_risk(structures, number, chances) / scale
        row.value_onward = (value - expected_if(structures, number, edge, 0.0, chances)) / scale
        row.in_degree, row.out_degree, row.onward_degree, row.cycles_through = facts.degrees[facts.place[edge]]
        for other in facts.rejected:
            row.refused_in += (target[other] == target[edge]) / 2
            row.refused_out += (source[other] == source[edge]) / 2


# Once for what a refusal drops, and once for what it adds.
SIDE = _group("edges unasked weakness weight value at_risk best_accept best_gamble weak_degree")
STAYS = _group("donor_stays recipient_stays")


@compiled
def describe_swaps(queries: Queries, chances: Chances, facts: Facts, sides: Records, stays: Records) -> None:
    structures, source, target, scale = queries.structures, facts.ends.source, facts.ends.target, facts.scale
    for n, asked in enumerate(queries.edge):
        for number in range(queries.own[n] + 1, queries.end[n]):
            added, structure = number >= queries.added[n], edges_of(structures, number)
            side, value = sides[n, int(added)], expected(structures, number, chances.success, chances)
            side.value += value / scale
            side.at_risk += at_risk(structures, number, chances) / scale
            for edge in structure:
                side.edges += 1 / 4
                side.weight += chances.utility[edge] / scale / 2
                stays[n].donor_stays += added and source[edge] == source[asked]
                stays[n].recipient_stays += added and target[edge] == target[asked]
                if _among(edge, facts.accepted):
                    continue
                refusal, weakness = chances.refusal[edge], 1 - chances.success[edge]
                accept = (
                    (1 - refusal)
                    * (expected_if(structures, number, edge, chances.asked[edge], chances) - value)
                    / scale
                )
                lost = refusal * (value - expected_if(structures, number, edge, 0.0, chances)) / scale
                side.unasked += 1 / 4
                side.weakness += weakness
                side.best_accept = max(side.best_accept, 4 * accept)
                side.best_gamble = max(side.best_gamble, 4 * accept - 2 * lost)
                in_degree, _, _, _ = facts.degrees[facts.place[edge]]
                side.weak_degree += weakness * in_degree


QUERY = _group(
    """accept reject gain renewed advantage gain_behind_best rank helps best_after_accept rivals_gain best_elsewhere
    threat twins chance_asked gain_when_asked"""
)


@compiled
def describe_queries(
    plan: Plan, interplay: Interplay, forecast: Forecast, budget: int, scale: float, rows: Records
) -> None:
    gains, best_worth, best_gain = plan.gain, 0.0, -np.inf
    for i in range(len(rows)):
        best_worth, best_gain = max(best_worth, plan.worth[i]), max(best_gain, gains[i])
    for i, row in enumerate(rows):
        row.accept, row.reject, row.gain = plan.accept[i] / scale, plan.reject[i] / scale, 4 * gains[i] / scale
        row.renewed, row.advantage = plan.renewed[i], 10 * (plan.worth[i] - best_worth) / scale
        row.gain_behind_best = 4 * (gains[i] - best_gain) / scale
        for j in range(len(rows)):
            if j == i:
                continue
            gain, helped = 4 * max(gains[j], 0.0) / scale, 4 * max(gains[j] + interplay.help[i, j], 0.0) / scale
            row.rank += (gains[j] > gains[i] + 1e-9 * scale) / max(budget, 1)
            row.helps += helped - gain
            row.best_after_accept = max(row.best_after_accept, helped)
            if interplay.rivals[i, j]:
                row.rivals_gain += gain * forecast.chance[j]
                row.twins += (abs(plan.reject[i] - plan.reject[j]) < 1e-9 * scale) / 2
            else:
                row.best_elsewhere = max(row.best_elsewhere, gain)
            if interplay.drops[j, i] and not interplay.brings[j, i]:
                row.threat += 2 * forecast.chance[j] * forecast.refusal[j]
        row.chance_asked, row.gain_when_asked = forecast.chance[i], 4 * forecast.gain[i] / scale


class Groups(NamedTuple):
    """The columns of some edges, in their order."""

    edges: Records
    sides: Records
    stays: Records
    queries: Records


def empty_groups(count: int) -> Groups:
    return Groups(np.zeros(count, EDGE), np.zeros((count, 2), SIDE), np.zeros(count, STAYS), np.zeros(count, QUERY))


def names_of(group: np.dtype[Any], prefix: str = "") -> tuple[str, ...]:
    return tuple(prefix + name for name in group.names or ())


NODE_FEATURES = (
    *names_of(EDGE), *names_of(SIDE, "dropped_"), *names_of(SIDE, "added_"), *names_of(STAYS), *names_of(QUERY)
)  # fmt: skip
