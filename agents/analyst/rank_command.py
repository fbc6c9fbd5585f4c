"""The `rank` command."""

from __future__ import annotations

from argparse import Namespace
from functools import partial
from pathlib import Path

from agents.analyst import call_list
from agents.analyst.answers import AnswerSheet
from agents.analyst.calls import state_after
from agents.analyst.inputs import check_outputs, read_problem, source_of_rates
from agents.analyst.list_file import is_untouched_list, write_list
from agents.analyst.ranking import Ranking, rank
from agents.analyst.report import report
from kxgym import InputError, cli
from kxgym.cli import flags
from kxgym.cli.page import is_untouched_page
from kxgym.formats.output import check_suffix, holds_work, write_atomic
from kxgym.formats.table_reader import TABLE_SUFFIXES

OUT_DIR_FILE = "prescreen_edges.csv"
# Flags of McElfresh et al.'s tool, and why we have no use for them.
NOT_NEEDED = {
    "num-leaf-samples": "the first ten picks are valued exactly, and later ones choose their own sample size",
    "max-level-for-pruning": "the search has no such pruning",
}


def _check_replaceable(out: Path | None, report: Path | None, overwrite: bool) -> None:
    kinds = (
        (out, TABLE_SUFFIXES, partial(is_untouched_list, out or Path())),
        (report, (".html", ".htm"), is_untouched_page),
    )
    for path, suffixes, untouched in kinds:
        if path:
            check_suffix(path, suffixes)
            if not overwrite and holds_work(path, untouched):
                raise InputError(f"{path}: holds work that is not ours; choose another name, or give --overwrite")


def _print_calls(ranking: Ranking) -> None:
    """The reasons come after the table, whose rows they would make wider than any terminal."""
    header, rows = call_list.pick_table(ranking)
    if rows:
        cli.print_table(header[:-1], [row[:-1] for row in rows])
        cli.say("\nreasons")
    for place, pick in enumerate(ranking.picks, 1):
        cli.say_item(f"{place}. ".ljust(6), pick.reason.text)


def rank_command(args: Namespace) -> None:
    """Write a single-stage priority list."""
    sources = [path for path in (args.pool, args.kpd_dir, args.kpd_csv) if path]
    if len(sources) != 1:
        raise InputError("give one pool: as POOL, --kpd-dir or --kpd-csv")
    if args.time_limit is not None and not args.time_limit > 0:
        raise InputError("--time-limit must be above 0")
    if args.answers and not args.answers.exists():
        raise InputError(f"{args.answers}: no such file")
    out = args.out_dir / (args.out or OUT_DIR_FILE) if args.out_dir else args.out
    check_outputs(sources[0], out, args.report, answers=args.answers)
    _check_replaceable(out, args.report, args.overwrite)
    with cli.output_aside():
        problem, notes = read_problem(args, sources[0], reading := flags.reading_of(args))
    calls = AnswerSheet(args.answers, problem.pool, reading).calls if args.answers else {}
    reading.check_sheets()
    unneeded = [
        f"--{f} is not needed: {why}" for f, why in NOT_NEEDED.items() if getattr(args, f.replace("-", "_")) is not None
    ]
    for note in (*(on_answers := reading.take_notes()), *unneeded):
        cli.tell(f"note: {note}")
    with cli.output_aside():
        root = state_after(calls, problem, flags.limits_of(args))
        ranking = rank(root, args.time_limit, args.seed, ties_known=args.ties is not None)
        facts = call_list.summary(ranking) | call_list.unanswered(problem.pool, calls)
    remarks = [*call_list.unanswered_lines(facts), *notes, *on_answers]
    page = args.report and report(ranking, source_of_rates(args, problem), remarks)
    facts |= cli.rule_calls(problem)
    _check_replaceable(out, args.report, args.overwrite)  # again, since a search can take minutes
    if out:
        write_list(out, ranking)
    if page:
        write_atomic(args.report, page)
    if ranking.shortfall:
        cli.tell(f"note: {ranking.shortfall}")
    if ranking.ties_unknown:
        cli.tell(f"note: {call_list.TIES_NOTE}")
    if args.json:
        cli.print_json(facts)
        return
    _print_calls(ranking)
    cli.say(
        "\n".join(
            ["", call_list.headline(ranking), *call_list.warnings(ranking), *call_list.unanswered_lines(facts), ""]
        )
    )
    cli.print_table(*call_list.group_table(ranking))
    if facts["price_of_fairness"] is not None:
        cli.say(f"Price of fairness: {facts['price_of_fairness']:.1%} of the maximum weight.")
    for path in filter(None, (out, args.report)):
        cli.tell(f"wrote {path}")
