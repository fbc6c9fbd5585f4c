"""What `rank` and `next` share: the problem that their flags describe, and care for the files they read."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from kxgym import InputError, Problem, cli
from kxgym.cli import flags
from kxgym.formats import read_with, unos
from kxgym.formats.output import check_writable
from kxgym.formats.text import Reading
from kxgym.outcomes import SIMPLE


def tie_break(text: str) -> int | None:
    return None if text == "unknown" else flags.whole(0)(text)


def read_problem(args: Namespace, path: Path, reading: Reading) -> tuple[Problem, list[str]]:
    """With the notes on it, which have been told."""
    settings = flags.problem_settings(args)
    settings["ties"] = args.ties or 0
    constants = (args.p_reject, args.p_success_accept, args.p_success_noquery)
    if constants != (None, None, None):
        if args.outcomes:
            raise InputError("give --outcomes or the --p-... flags, not both")
        settings["outcomes"] = [
            usual if given is None else given for given, usual in zip(constants, SIMPLE, strict=True)
        ]
    pool = read_with(path, reading)
    cli.tell_notes([pool], settings)
    return Problem(pool, **settings), list(cli.notes_on([pool], settings))


def source_of_rates(args: Namespace, problem: Problem) -> str:
    """In words, for the report."""
    if rates := problem.rates:
        dates = " from {} to {}".format(*rates.dates) if rates.dates else ""
        return f"fitted to {rates.offers:,} past offers{dates} in {rates.log}, and kept in {rates.path}"
    if (args.p_reject, args.p_success_accept, args.p_success_noquery) != (None, None, None):
        return "given by hand" + ", with the default for the rest" * (
            None in (args.p_reject, args.p_success_accept, args.p_success_noquery)
        )
    name = (args.outcomes or ("simple" if problem.pool.probabilities is None else "pool")).lower()
    return {
        "simple": "the research convention named Simple, and not this programme's own",
        "kpd": "drawn from the KPD model of McElfresh et al., and not this programme's own",
        "pool": "read from the export's own columns",
    }.get(name, "given by hand")


def check_outputs(source: Path, *outputs: Path | None, answers: Path | None = None) -> None:
    """Not even --overwrite lets an output take the place of an input."""
    check_writable(*outputs)
    targets = [path.resolve() for path in outputs if path]
    for target in targets:
        inside = source.is_dir() and target.parent == source.resolve() and unos.is_part(target, *unos.PARTS)
        if inside or target in (source.resolve(), answers and answers.resolve()) or targets.count(target) > 1:
            raise InputError(f"{target}: would take the place of an input or another output; choose another name")
