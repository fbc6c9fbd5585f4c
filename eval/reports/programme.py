"""A programme's summary: a line for each clearing agent, screener and budget, with paired differences."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from eval.reports.statistics import mean_interval
from eval.scoring.task import Row

ROW_COLUMNS = ("pool", "agent", "screen", "budget", "transplants", "sensitised", "departed", "mean_wait")
# A row's column, its name in a table, and its format.
_MEASURES = (
    ("transplants_a_year", "transplants a year", ".1f"),
    ("mean_wait", "mean wait in runs", ".2f"),
    ("departed_a_year", "departures a year", ".1f"),
    ("sensitised_share", "sensitised share", ".3f"),
)
_AVERAGED = ("transplants", "sensitised", "departed", "life_years", "calls_a_week", "seconds_per_decision")
Key = tuple[str, str, int]


def name_of(line: Row) -> str:
    return str(line["agent"] + f" + {line['screen']} at {line['budget']}" * bool(line["budget"]))


def summarise_programme(rows: Sequence[Row], versus: str) -> list[Row]:
    """Differences are from the agent `versus` with no calls, or from the screener `versus` at the same budget.

    `extra_a_year` is always the gain over the same agent with no calls.
    """
    groups: dict[Key, dict[str, Row]] = {}
    for row in rows:
        groups.setdefault((row["agent"], row["screen"], row["budget"]), {})[row["pool"]] = row
    silent = {key[0]: key for key in reversed(groups) if not key[2]}
    summary = []
    for (agent, screen, budget), group in groups.items():
        own = {pool: row for pool, row in group.items() if "error" not in row}
        rivals = (silent.get(versus), (versus, screen, budget), (agent, versus, budget))
        rival = next((key for key in rivals if key in groups), None)
        other = groups[rival] if rival and groups[rival] is not group else {}
        line: Row = {"agent": agent, "screen": screen, "budget": budget, "pools": len(own)}
        line |= {"failed": len(group) - len(own), "versus": name_of(next(iter(other.values()))) if other else None}
        line |= zip(("mean", "low", "high"), mean_interval(_values(own, "transplants_a_year")), strict=True)
        for name, _, _ in _MEASURES:
            line[name], prefix = _mean(_values(own, name)), f"{name}_" * (name != "transplants_a_year")
            keys = (f"{prefix}difference", f"{prefix}difference_low", f"{prefix}difference_high")
            line |= zip(keys, _paired(own, other, name), strict=True)
        shared = [pool for pool in own if other.get(pool, {}).get("transplants") is not None]
        total = sum(other[pool]["transplants"] for pool in shared)
        line["ratio"] = sum(own[pool]["transplants"] for pool in shared) / total if total else None
        extra = _paired(own, groups[silent[agent]] if budget and agent in silent else {}, "transplants_a_year")
        line |= zip(("extra_a_year", "extra_low", "extra_high"), extra, strict=True)
        line |= {name: _mean(_values(own, name)) for name in _AVERAGED}
        # Over the runs that all the histories have.
        line["by_run"] = [float(np.mean(run)) for run in zip(*(row["by_run"] for row in own.values()), strict=False)]
        summary.append(line)
    return summary


def _values(rows: dict[str, Row], name: str) -> list[float]:
    return [row[name] for row in rows.values() if row[name] is not None]


def _mean(values: Sequence[float]) -> float | None:
    return float(np.mean(values)) if values else None


def _paired(own: dict[str, Row], other: dict[str, Row], name: str) -> tuple[float | None, float | None, float | None]:
    both = [(row[name], other.get(pool, {}).get(name)) for pool, row in own.items()]
    return mean_interval([mine - theirs for mine, theirs in both if None not in (mine, theirs)])


def programme_tables(summary: Sequence[Row]) -> list[tuple[list[str], list[list[object]]]]:
    """One table of transplants, and one of the other measures. A column with nothing in it is left out."""

    def measure(line: Row, name: str, spec: str) -> str | None:
        return None if line[name] is None else format(line[name], spec)

    def difference(line: Row, prefix: str, spec: str) -> str | None:
        middle, low, high = (line[f"{prefix}difference{end}"] for end in ("", "_low", "_high"))
        return (
            None
            if middle is None
            else f"{middle:+{spec}}" + ("" if low is None else f" [{low:+{spec}}, {high:+{spec}}]")
        )

    tables: list[list[dict[str, object]]] = [[], []]
    silent = {line["agent"]: line for line in reversed(summary) if not line["budget"]}
    # A screener with no budget is no screener.
    for line in (line for line in summary if line["budget"] or line is silent[line["agent"]]):
        who = {"agent": line["agent"], "screen": line["screen"] if line["budget"] else None}
        who["budget"] = line["budget"] or None
        first = {"histories": line["pools"], "transplants a year": measure(line, "mean", ".1f")}
        first |= {"versus": line["versus"], "difference [95%]": difference(line, "", ".1f"), "ratio": line["ratio"]}
        first |= {"calls a week": measure(line, "calls_a_week", ".1f") if line["budget"] else None}
        second: dict[str, object] = {}
        for name, title, spec in _MEASURES[1:]:
            change = difference(line, f"{name}_", spec)
            second[f"{title} (difference)"] = (
                None if line[name] is None else f"{line[name]:{spec}}" + f" ({change})" * bool(change)
            )
        tables[0].append(who | first | {"failed": line["failed"] or None})
        tables[1].append(who | second)
    headers = [[name for name in rows[0] if any(row[name] is not None for row in rows)] for rows in tables]
    return [
        (names, [[row[name] for name in names] for row in rows]) for names, rows in zip(headers, tables, strict=True)
    ]
