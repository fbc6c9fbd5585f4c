"""The evaluation report's plots."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eval.reports.programme import name_of
from eval.scoring.task import Row


def _by_agent(summary: list[Row]) -> dict[str, list[Row]]:
    rows = sorted((row for row in summary if row["mean"] is not None), key=lambda row: row["budget"])
    return {
        agent: own
        for agent in dict.fromkeys(r["agent"] for r in summary)
        if (own := [r for r in rows if r["agent"] == agent])
    }


def _finish(axes: Axes, handles: dict[str, Any]) -> None:
    axes.grid(alpha=0.3)
    if handles:
        legend = axes.legend(
            list(handles.values()), [name[-40:] for name in handles], loc="upper left", bbox_to_anchor=(1, 1)
        )
        for text in legend.get_texts():
            text.set_parse_math(False)


def budget_figure(summary: list[Row], score_label: str) -> Figure:
    figure = Figure(figsize=(8.5, 4), layout="constrained")
    axes, handles, agents = figure.subplots(), {}, _by_agent(summary)
    for i, (agent, rows) in enumerate(agents.items()):
        budgets, low, middle, high = ([row[key] for row in rows] for key in ("budget", "p10", "p50", "p90"))
        axes.fill_between(budgets, low, high, color=f"C{i}", alpha=0.12, lw=0)
        (handles[agent],) = axes.plot(budgets, middle, marker="o", ms=4, color=f"C{i}")
    axes.set(xlabel="budget", ylabel=score_label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _finish(axes, handles)
    return figure


def time_figure(summary: list[Row], score_label: str) -> Figure:
    figure = Figure(figsize=(8.5, 4), layout="constrained")
    axes, handles = figure.subplots(), {}
    for i, (agent, rows) in enumerate(_by_agent(summary).items()):
        row = rows[-1]
        if row["seconds_per_decision"]:
            (handles[agent],) = axes.plot(row["seconds_per_decision"], row["mean"], "o", color=f"C{i}")
            if row["low"] is not None:
                axes.vlines(row["seconds_per_decision"], row["low"], row["high"], color=f"C{i}")
    axes.set(
        xlabel="seconds per decision",
        ylabel=f"mean {score_label} at the largest budget",
        xscale="log" if handles else "linear",
    )
    _finish(axes, handles)
    return figure


def dot_figure(summary: list[Row], results: list[Row], score: str, score_label: str) -> Figure:
    """For one budget: a row for each agent, the best at the top."""
    lines = sorted((rows[0] for rows in _by_agent(summary).values()), key=lambda row: row["mean"])
    figure = Figure(figsize=(7, 1 + 0.45 * len(lines)), layout="constrained")
    axes = figure.subplots()
    for y, line in enumerate(lines):
        scores = [row[score] for row in results if row["agent"] == line["agent"] and row.get(score) is not None]
        spread = np.linspace(-0.2, 0.2, len(scores) + 2)[1:-1]
        axes.plot(scores, y + spread, "o", ms=3, mew=0, color="C0", alpha=0.4)
        axes.plot(line["mean"], y, "o", ms=7, color="black")
        if line["low"] is not None:
            axes.hlines(y, line["low"], line["high"], color="black")
    axes.set_yticks(range(len(lines)), [line["agent"][-40:] for line in lines], parse_math=False)
    axes.set(xlabel=score_label, ylim=(-0.6, max(len(lines), 1) - 0.4))
    axes.grid(axis="x", alpha=0.3)
    return figure


def over_time_figure(summary: list[Row]) -> Figure:
    """For a programme. The lower panel shows what the upper one is too coarse for."""
    figure = Figure(figsize=(8.5, 6), layout="constrained")
    (axes, below), handles = figure.subplots(2, sharex=True), {}
    lines = [line for line in summary if line["budget"] or line["screen"] == "none"] or summary
    first = np.cumsum([0, *lines[0]["by_run"]])
    for i, line in enumerate(lines):
        so_far, style = np.cumsum([0, *line["by_run"]]), ("-", "--", ":")[i // 10 % 3]
        (handles[name_of(line)],) = axes.plot(so_far, style, color=f"C{i}")
        below.plot(so_far[: len(first)] - first[: len(so_far)], style, color=f"C{i}")
    axes.set(ylabel="transplants so far")
    below.set(xlabel="runs", ylabel="more than the first line")
    below.xaxis.set_major_locator(MaxNLocator(integer=True))
    below.grid(alpha=0.3)
    _finish(axes, handles)
    return figure


def calls_figure(summary: list[Row]) -> Figure:
    """For a programme: each screener's gain over the same clearing with no calls."""
    figure = Figure(figsize=(8.5, 4), layout="constrained")
    axes, handles = figure.subplots(), {}
    groups: dict[str, list[Row]] = {}
    for line in sorted(summary, key=lambda line: line["budget"]):
        if line["budget"] and line["extra_a_year"] is not None:
            groups.setdefault(f"{line['agent']} + {line['screen']}", []).append(line)
    for i, (name, lines) in enumerate(groups.items()):
        calls, extra = ([0, *(line[key] for line in lines)] for key in ("calls_a_week", "extra_a_year"))
        (handles[name],) = axes.plot(calls, extra, marker="o", ms=4, color=f"C{i}")
        for line in lines:
            if line["extra_low"] is not None:
                axes.vlines(line["calls_a_week"], line["extra_low"], line["extra_high"], color=f"C{i}")
    axes.set(xlabel="calls made a week", ylabel="extra transplants a year")
    _finish(axes, handles)
    return figure
