"""An evaluation's settings, in words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from kxgym.causes import check_causes
from kxgym.cli.wording import causes_in_words, rule_in_words, worth_in_words

_TASKS = {
    "prescreen": "Pre-screening, with at most {} queries before the match run.",
    "query-commit": "Query-commit: an exchange that is asked about and exists must be matched.",
    "crossmatch": "Crossmatch tests in {} rounds, and then failure-aware clearing.",
}
_MODELS = {
    None: "Each pool's own probabilities where it has them, and else the Simple model: half of all offers fail, and "
    "asking shows which.",
    "simple": "The Simple model: half of all offers fail, and asking shows which.",
    "kpd": "The KPD model of McElfresh et al., in which offers to highly sensitised patients fail far more often.",
    "pool": "Each pool's own probabilities.",
}


def settings_in_words(settings: Mapping[str, Any]) -> dict[str, str]:
    prescreen = settings["env"] == "prescreen"
    task = _TASKS[settings["env"]].format(" or ".join(map(str, settings["budgets"])))
    for name, group in (("per_recipient", "recipient"), ("per_centre", "centre")):
        task += f" At most {settings[name]} are about one {group}." * (settings[name] is not None)
    facts = {"The task": task, "Agents": f"{', '.join(settings['agents'])}. Differences are from {settings['versus']}."}
    model = _model(settings)
    facts |= model if prescreen else {"Rates": model["Rates"]}
    if believes := settings.get("believes"):
        believed = _model({**settings, **believes})
        wrong = [text for name, text in believed.items() if text != model[name]]
        facts["The agents believe instead"] = " ".join(wrong) or "Nothing else."
    facts["Sampling"] = (
        f"{settings['episodes']} episodes for each pool{', where a value is not exact' * prescreen}, with seed "
        f"{settings['seed']}.{' A control variate takes out the luck of the answers.' * settings['control_variate']}"
    )
    return facts | {"Made with": f"kxgym {settings['kxgym']}"}


def _model(settings: Mapping[str, Any]) -> dict[str, str]:
    rates, causes = _rates(settings["outcomes"]), settings["shared_causes"]
    if causes is not None or not rates.startswith("Fitted"):
        rates += " " + causes_in_words(check_causes(causes or (0, 0)))
    aim = worth_in_words(settings["worth"], settings["favour"])
    return {"Matching rule": rule_in_words(settings), "Rates": rates, "Screening aims for": aim}


def _rates(outcomes: Any) -> str:
    name = outcomes.lower() if isinstance(outcomes, str) else outcomes
    if isinstance(name, str | None) and name in _MODELS:
        return _MODELS[name]
    try:
        chances = [float(chance) for chance in (outcomes.split(",") if isinstance(outcomes, str) else outcomes)]
    except (TypeError, ValueError):
        return f"Fitted to a log, and kept in {outcomes}." if isinstance(outcomes, str) else "Given for each edge."
    return (
        "Of offers that are asked about, {:.0%} are refused. Once matched, {:.0%} go ahead after a yes, and {:.0%} "
        "where nobody asked."
    ).format(*chances)
