"""What `rank` and `next` share: the problem that their flags describe, and care for the files they read."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from kxgym import InputError, Problem, cli
from kxgym.formats import read_with, unos
from kxgym.formats.output import check_writable
from kxgym.formats.text import Reading
from kxgym.outcomes import SIMPLE


def read_problem(args: Namespace, path: Path, reading: Reading) -> Problem:
    settings = cli.problem_settings(args)
    constants = (args.p_reject, args.p_success_accept, args.p_success_noquery)
    if constants != (None, None, None):
        if args.outcomes:
            raise InputError("give --outcomes or the --p-... flags, not both")
        settings["outcomes"] = [
            usual if given is None else given for given, usual in zip(constants, SIMPLE, strict=True)
        ]
    pool = read_with(path, reading)
    cli.tell_notes([pool], settings)
    return Problem(pool, **settings)


def check_outputs(source: Path, *outputs: Path | None, answers: Path | None = None) -> None:
    """Not even --overwrite lets an output take the place of an input."""
    check_writable(*outputs)
    targets = [path.resolve() for path in outputs if path]
    for target in targets:
        inside = source.is_dir() and target.parent == source.resolve() and unos.is_part(target, *unos.PARTS)
        if inside or target in (source.resolve(), answers and answers.resolve()) or targets.count(target) > 1:
            raise InputError(f"{target}: would take the place of an input or another output; choose another name")
