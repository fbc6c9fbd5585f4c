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
    programme, budgets = settings["env"] == "programme", " or ".join(map(str, settings["budgets"]))
    task = _programme(settings, budgets) if programme else _TASKS[settings["env"]].format(budgets)
    for name, group in (("per_recipient", "recipient"), ("per_centre", "centre")):
        task += f" At most {settings[name]} are about one {group}." * (settings[name] is not None)
    facts = {"The task": task, "Agents": f"{', '.join(settings['agents'])}. Differences are from {settings['versus']}."}
    model = _model(settings)
    facts |= model if prescreen or programme else {"Rates": model["Rates"]}
    if believes := settings.get("believes"):
        believed = _model({**settings, **believes})
        wrong = [text for name, text in believed.items() if text != model[name]]
        facts["The agents believe instead"] = " ".join(wrong) or "Nothing else."
    facts["Sampling"] = (
        f"{settings['episodes']} episode{'s' * (settings['episodes'] > 1)} for each "
        f"{'history' if programme else 'pool'}{', where a value is not exact' * prescreen}, with seed "
        f"{settings['seed']}.{' A control variate takes out the luck of the answers.' * settings['control_variate']}"
    )
    return facts | {"Made with": f"kxgym {settings['kxgym']}"}


def _programme(settings: Mapping[str, Any], budgets: str) -> str:
    every, delay, screeners = settings["match_every"], settings["delay"], [s for s in settings["screen"] if s != "none"]
    year = f"{settings['runs_a_year']:g} runs" if settings["runs_a_year"] else "52 runs, or 12 in a monthly suite"
    return (
        f"A programme over {settings['runs'] or 'all the'} runs of each history, with a matching at "
        f"{'each' if every == 1 else f'one in {every}'}. Offers are resolved "
        f"{f'after a delay of {delay}' if delay else 'at once'}, and a chain's last donor "
        f"{'stays on as an NDD' if settings['bridge_donors'] else 'leaves'}. A year has {year}."
        + f" Before each matching, {' or '.join(screeners)} may make {budgets} calls."
        * bool(screeners)
    )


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
