"""The arguments of `Problem` in words, for the reports."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from kxgym.rules import POLICIES, name_of


def rule_in_words(settings: Mapping[str, Any]) -> str:
    name = name_of(settings["policy"])
    rule = POLICIES.get(name) if isinstance(settings["policy"], str) else None
    chains = f"chains of up to {settings['chain_cap']} transplants" if settings["chain_cap"] else "no chains"
    parts = [
        f"{rule.about[0].upper()}{rule.about[1:]} ({name})" if rule else f"The programme's own ({name})",
        f", at a fairness of {settings['fairness']:g}" * bool(rule and rule.most_fairness),
        f", with cycles of up to {settings['cycle_cap']} and {chains}.",
        " One failure cancels a whole chain." * (not settings["partial_chains"]),
        f" It takes each edge to succeed with chance {settings['edge_success_prob']:g}."
        * (settings["edge_success_prob"] < 1),
        f" It breaks ties by tie-break {settings['ties']}." * bool(settings["ties"] and rule),
    ]
    return "".join(parts)


def causes_in_words(causes: Sequence[float]) -> str:
    if not any(causes):
        return "Offers fail independently."
    return "Failures share causes: {:.0%} of donors suit nobody, and {:.0%} of recipients can take no offer.".format(
        *causes
    )


def worth_in_words(worth: str, favour: float) -> str:
    aim = (
        "The most expected transplants"
        if worth == "transplants"
        else "The most expected weight, which is the programme's own score"
    )
    return aim + f", with each highly sensitised patient counted {1 + favour:g} times" * bool(favour) + "."
