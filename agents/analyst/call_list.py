"""A ranking in words and tables, for the terminal, JSON and the report."""

from __future__ import annotations

from typing import Any

import numpy as np

from agents.analyst.calls import Call, Calls, edges_with
from agents.analyst.ranking import Ranking
from kxgym import Pool
from kxgym.ids import some

TIES_NOTE = (
    "equally good matchings tie here, so the plan allows for any tie-break, and the figures are means over fresh "
    "ones; --ties 0 plans for kxgym's own"
)
# What a call's gain is in, by the problem's worth and whether it favours anyone.
_GAINS = {
    ("weight", False): "weight added",
    ("weight", True): "favoured weight added",
    ("transplants", False): "transplants added",
    ("transplants", True): "favoured transplants added",
}


def edge_record(pool: Pool, edge: int) -> dict[str, Any]:
    donor, recipient = pool.people(edge)
    return {
        "donor": donor.id,
        "recipient": recipient.id,
        "donor_centre": donor.centre,
        "recipient_centre": recipient.centre,
    }


def unanswered(pool: Pool, calls: Calls) -> dict[str, list[dict[str, Any]]]:
    kinds = {"open": Call.OPEN, "skipped": Call.SKIPPED}
    return {name: [edge_record(pool, edge) for edge in edges_with(calls, call)] for name, call in kinds.items()}


def unanswered_lines(facts: dict[str, Any]) -> list[str]:
    named = {kind: [f"{call['donor']} -> {call['recipient']}" for call in facts[kind]] for kind in ("open", "skipped")}
    labels = {"open": "Still open, and counted in the budget", "skipped": "Skipped"}
    return [f"{labels[kind]}: {some(calls, 20)}." for kind, calls in named.items() if calls]


def summary(ranking: Ranking) -> dict[str, Any]:
    problem, pool, baseline = ranking.root.problem, ranking.root.problem.pool, ranking.baseline
    places = {pick.edge: place for place, pick in enumerate(ranking.picks, 1)}
    return {
        "pool": pool.name,
        "baseline": baseline,
        "answers": len(ranking.root.asked),
        "value_now": ranking.value_now,
        "value": ranking.value,
        "delta": ranking.value / baseline - 1 if baseline else None,
        "worth": problem.worth,
        "ties": "unknown" if ranking.ties_unknown else problem.rules.ties,
        "exact": ranking.exact,
        "timed_out": ranking.timed_out,
        "note": ranking.shortfall,
        "expected_transplants": ranking.transplants(),
        "price_of_fairness": problem.price_of_fairness() if problem.rules.rule.most_fairness else None,
        "picks": [
            edge_record(pool, pick.edge)
            | {"expected_gain": pick.gain, "transplants": pick.transplants, "firm": pick.firm}
            | {"reason": pick.reason.text, "fallback_for": [places[edge] for edge in pick.reason.fallback_for]}
            for pick in ranking.picks
        ],
    }


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def headline(ranking: Ranking) -> str:
    """One sentence, in transplants."""
    old, new = (f"{count:.2f}" for count in ranking.transplants()["all"].values())
    asked, calls = len(ranking.root.asked), len(ranking.picks)
    if not calls:
        return (
            f"No {'further ' * bool(asked)}call was found to help: the expected number of transplants stays at {old}."
        )
    verb = "leave" if old == new else "raise" if float(new) > float(old) else "lower"
    subject = f"these {calls} calls {verb}" if calls > 1 else f"this call {verb}s"
    subject = f"After {counted(asked, 'answer')}, {subject}" if asked else subject.capitalize()
    return f"{subject} the expected number of transplants " + (f"at {old}." if old == new else f"from {old} to {new}.")


def warnings(ranking: Ranking) -> list[str]:
    """What a committee must not miss."""
    problem, before, after = ranking.root.problem, ranking.before, ranking.after
    least = ranking.least_change
    losers = [
        f"{person.id} ({percent(before[i])} to {percent(after[i])})"
        for i in np.argsort(after - before, kind="stable").tolist()
        if after[i] < before[i] - least and (person := problem.pool.recipients[i]).highly_sensitised
    ]
    found = []
    if losers:
        found.append(
            f"The chance of a transplant falls for {counted(len(losers), 'highly sensitised patient')}: "
            f"{some(losers, 5)}. To lean the calls towards this group, see --favour."
        )
    if after.sum() < before.sum() - least and problem.worth == "weight":
        found.append("The calls add weight but cost transplants. To plan for transplants, give --worth transplants.")
    return found


def percent(chance: float) -> str:
    return f"{chance:.1%}"


def pick_table(ranking: Ranking) -> tuple[list[str], list[list[object]]]:
    problem = ranking.root.problem
    rows: list[dict[str, object]] = []
    for place, pick in enumerate(ranking.picks, 1):
        donor, recipient = problem.pool.people(pick.edge)
        rows.append(
            {"call": place, "candidate": recipient.id, "candidate's centre": recipient.centre}
            | {"donor": donor.id, "donor's centre": donor.centre, "transplants added": pick.transplants}
            | {_GAINS[problem.worth, bool(problem.favour)]: pick.gain}
            | {"firm": "yes" if pick.firm else "no", "reason": pick.reason.text}
        )
    header = [name for name in (rows or [{"call": 0}])[0] if not rows or any(row[name] is not None for row in rows)]
    return header, [[row[name] for name in header] for row in rows]


def group_table(ranking: Ranking) -> tuple[list[str], list[list[object]]]:
    groups = ranking.transplants().items()
    rows: list[list[object]] = [[name.replace("_", " "), count["before"], count["after"]] for name, count in groups]
    return ["expected transplants", "no calls", "with the calls"], rows
