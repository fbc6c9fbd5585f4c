"""What `--out` leaves behind: tidy results, and a page with tables and plots."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from operator import eq
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eval.journal.store import FORMAT, VERSION, read_document
from eval.reports.tables import summary_tables
from eval.scoring.task import Row
from kxgym import InputError
from kxgym.cli.page import Page, is_untouched_page
from kxgym.formats.output import holds_work, table_content, write_atomic, write_json

_PAGE_ROWS = 2000


def _tables(folder: Path, document: dict[str, Any]) -> dict[Path, bytes]:
    tables = {}
    for name in ("results", "summary"):
        header = list(dict.fromkeys(key for row in document[name] for key in row))
        rows = [header, *([row.get(key) for key in header] for row in document[name])]
        tables[folder / f"{name}.csv"] = table_content(Path(".csv"), rows)
    return tables


def check_untouched(folder: Path) -> None:
    """Refuse to go on where that would replace a table or a report that someone has worked in."""
    record, tables = folder / "results.json", {}
    if record.is_file():
        with suppress(InputError, KeyError, TypeError, AttributeError):
            tables = _tables(folder, read_document(record, FORMAT, VERSION))
    for path in (folder / name for name in ("results.csv", "summary.csv", "report.html")):
        untouched = is_untouched_page if path.suffix == ".html" else partial(eq, tables.get(path))
        if holds_work(path, untouched):
            raise InputError(f"{path}: holds work that is not ours; move it away, or give --overwrite to start afresh")


def write_outputs(folder: Path, document: dict[str, Any], score_label: str) -> None:
    tables = _tables(folder, document)
    for path in tables:  # first, so that no interruption leaves a table that results.json does not account for
        path.unlink(missing_ok=True)
    write_json(folder / "results.json", document)
    for path, content in tables.items():
        write_atomic(path, content)
    write_atomic(folder / "report.html", _page(document, score_label).html())


def _page(document: dict[str, Any], score_label: str) -> Page:
    settings, summary, results = document["settings"], document["summary"], document["results"]
    page = Page("kxgym evaluation")
    page.text(
        f"{len(settings['pools'])} pools. All agents met the same hidden answers. Intervals are 95% bootstrap "
        "intervals over pools. Pools whose baseline is 0 are counted and set aside."
    )
    for table in summary_tables(summary, score_label, settings["versus"]):
        page.table(*table)
    page.heading("Against budget")
    page.text("The line is the median over pools, and the band runs from the 10th to the 90th percentile.")
    page.figure(budget_figure(summary, score_label), f"{score_label} against budget")
    page.heading("Quality against time")
    page.figure(time_figure(summary, score_label), f"Mean {score_label} against seconds per decision")
    if failures := [row for row in results if "error" in row]:
        page.heading("Failures")
        page.table(
            ["pool", "agent", "budget", "error"], [[r["pool"], r["agent"], r["budget"], r["error"]] for r in failures]
        )
    page.heading("Settings")
    page.table(
        ["setting", "value"],
        [[name, "default" if value is None else str(value)] for name, value in settings.items() if name != "pools"],
    )
    page.heading("Each pool")
    header = [
        key
        for key in ("pool", "agent", "budget", "baseline", "value", "delta", "fraction", "stderr")
        if key in results[0]
    ]
    page.table(header, [[row.get(key) for key in header] for row in results[:_PAGE_ROWS]])
    if len(results) > _PAGE_ROWS:
        page.text(f"The other {len(results) - _PAGE_ROWS} rows are in results.csv.")
    return page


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
        if len(rows) == 1:  # a band of one budget has no width, so it becomes a bar beside the others
            budgets = [budgets[0] + 0.6 * ((i + 0.5) / len(agents) - 0.5)]
            axes.vlines(budgets, low, high, color=f"C{i}", alpha=0.3, lw=8)
            axes.update_datalim([(rows[0]["budget"] + side, low[0]) for side in (-1, 1)])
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
