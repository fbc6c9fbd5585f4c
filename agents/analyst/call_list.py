"""A ranking as the analyst gets it: a table for a spreadsheet, and a page for a committee."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from agents.analyst.calls import Call, Calls, edges_with
from agents.analyst.ranking import Ranking
from agents.prescreen.single.objective import EXACT_EDGES
from kxgym import Pool
from kxgym.cli.page import Page
from kxgym.envs.drawing import GREEN
from kxgym.envs.prescreen.viewer import draw_figure
from kxgym.ids import some

_MOVERS = 10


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
    problem = ranking.root.problem
    return {
        "pool": problem.pool.name,
        "baseline": problem.baseline,
        "answers": len(ranking.root.asked),
        "value_now": ranking.root.value,
        "value": ranking.value,
        "delta": ranking.value / problem.baseline - 1 if problem.baseline else None,
        "exact": len(ranking.picks) <= EXACT_EDGES,
        "timed_out": ranking.timed_out,
        "note": ranking.shortfall,
        "expected_transplants": ranking.transplants(),
        "price_of_fairness": problem.price_of_fairness() if problem.rules.rule.most_fairness else None,
        "picks": [
            edge_record(problem.pool, pick.edge) | {"expected_gain": pick.gain, "reason": pick.reason}
            for pick in ranking.picks
        ],
    }


def headline(ranking: Ranking) -> str:
    base, count = ranking.root.value, ranking.transplants()["all"]
    change = f" ({ranking.value / base - 1:+.0%})" if base else ""
    asked, calls = len(ranking.root.asked), len(ranking.picks)
    opening = f"After {asked} answers and with {calls} more calls" if asked else f"With {calls} calls"
    return (
        f"{opening}, the expected weight goes from {base:.6g} to {ranking.value:.6g}{change}, "
        f"and expected transplants from {count['before']:.2f} to {count['after']:.2f}."
    )


def pick_table(ranking: Ranking) -> tuple[list[str], list[list[object]]]:
    pool = ranking.root.problem.pool
    rows: list[list[object]] = []
    for place, pick in enumerate(ranking.picks, 1):
        donor, recipient = pool.people(pick.edge)
        rows.append([place, recipient.id, recipient.centre, donor.id, donor.centre, pick.gain, pick.reason])
    return ["call", "candidate", "centre", "donor", "centre", "gain", "reason"], rows


def group_table(ranking: Ranking) -> tuple[list[str], list[list[object]]]:
    groups = ranking.transplants().items()
    rows: list[list[object]] = [[name.replace("_", " "), count["before"], count["after"]] for name, count in groups]
    return ["expected transplants", "no calls", "with the calls"], rows


def report(ranking: Ranking, remarks: Sequence[str] = ()) -> str:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    root, problem = ranking.root, ranking.root.problem
    page = Page(f"Pre-screening calls for {problem.pool.name}")
    for text in (headline(ranking), *remarks):
        page.text(text)
    if ranking.shortfall:
        page.text(f"Note: {ranking.shortfall}.")
    page.heading("The calls")
    page.text("Each gain is the expected weight that a call adds to the calls above it.")
    page.table(*pick_table(ranking))
    page.heading("Gain against number of calls")
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.plot(list(accumulate((pick.gain for pick in ranking.picks), initial=0.0)), marker="o", ms=4, color=GREEN)
    axes.set(xlabel="calls", ylabel="gain in expected weight")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    page.figure(figure, "Gain in expected weight against the number of calls")
    page.heading("The matching if nobody " + "else " * bool(root.asked) + "is called")
    page.text("A box is a candidate with their donors, or a non-directed donor (NDD). Green arrows are on the list.")
    labels = {pick.edge: f"call {place}" for place, pick in enumerate(ranking.picks, 1)}
    page.figure(draw_figure(root, labels, fit=True), "The cycles and chains of the matching")
    _add_fairness(page, ranking)
    page.heading("What this assumes")
    names = ("asked, it is refused", "accepted and matched, it goes ahead", "matched unasked, it goes ahead")
    spans = [(values.min(initial=1), values.max(initial=0)) for values in vars(problem.outcomes).values()]
    shown = [f"{low:.0%}" if low == high else f"{low:.0%} to {high:.0%}" for low, high in spans]
    page.table(["for each edge", "chance"], zip(names, shown, strict=True))
    rules = problem.rules
    page.text(
        f"Clearing is {rules.policy}, with cycles of up to {rules.cycle_cap} and chains of up to {rules.chain_cap}. "
        f"Edges fail independently. Figures past call {EXACT_EDGES} are sampled; the others are exact."
        + (
            f" The rule takes each edge to succeed with chance {rules.edge_success_prob:g}."
            * (rules.edge_success_prob < 1)
        )
        + (f" Weights count highly sensitised patients {1 + problem.favour:g} times." if problem.favour else "")
    )
    return page.html()


def _add_fairness(page: Page, ranking: Ranking) -> None:
    page.heading("Who gains and who loses")
    page.table(*group_table(ranking))
    change = ranking.after - ranking.before
    for verb, sign in (("rises", 1), ("falls", -1)):
        movers = [i for i in np.argsort(-sign * change, kind="stable").tolist() if sign * change[i] > 1e-9]
        page.text(
            f"The chance of a transplant {verb} for {len(movers)} candidates" + (", most for:" if movers else ".")
        )
        people = [
            (ranking.root.problem.pool.recipients[i], ranking.before[i], ranking.after[i]) for i in movers[:_MOVERS]
        ]
        words = {True: "yes", False: "no", None: "unknown"}
        if people:
            page.table(
                ["candidate", "centre", "highly sensitised", "no calls", "with the calls"],
                [[p.id, p.centre, words[p.highly_sensitised], f"{old:.1%}", f"{new:.1%}"] for p, old, new in people],
            )
