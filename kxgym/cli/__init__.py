"""What all the commands share: their output, and how they fail."""

from __future__ import annotations

import argparse
import json
import logging
import os
import shutil
import signal
import sys
import textwrap
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

from kxgym.errors import KxgymError
from kxgym.outcomes import rates_in
from kxgym.pool import Pool, blood_groups
from kxgym.problem import Problem
from kxgym.programme.history import History, RecordedHistory
from kxgym.rules import rule_of


def printable(text: object) -> str:
    """Text from users' files must not drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))


def say(text: object) -> None:
    print(printable(text))


def say_item(label: str, text: str) -> None:
    """Wrapped under its own start on a terminal, and on one line elsewhere."""
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    say(textwrap.fill(text, width, initial_indent=label, subsequent_indent=" " * len(label)))


def tell(text: object) -> None:
    """Progress and warnings, which stay out of standard output."""
    print(printable(text), file=sys.stderr, flush=True)


def ask(question: str) -> str:
    if not hasattr(signal, "setitimer") or threading.current_thread() is not threading.main_thread():
        return input(printable(question))
    # A Ctrl-C that lands just before the read begins does not end it. A tick does, and Python then sees the press.
    handler = signal.signal(signal.SIGALRM, lambda *_: None)
    timer = signal.setitimer(signal.ITIMER_REAL, 0.2, 0.2)
    try:
        return input(printable(question))
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, handler)


def notes_on(pools: Iterable[Pool], settings: dict[str, Any] | None = None) -> Iterator[str]:
    """What the readers left out, and what these settings of `Problem` leave unused or have to assume."""
    settings = settings or {}
    rule, rates = rule_of(settings.get("policy", "max-weight")), rates_in(settings.get("outcomes"))
    for pool in pools:
        notes = [*pool.notes, *(rates.notes_for(pool) if rates else ())]
        if pool.probabilities is not None and settings.get("outcomes") not in (None, "pool"):
            notes.append("its own probability columns are not used, because other outcomes were given")
        if rule.uses_ages and (ageless := sum(donor.age is None for donor in pool.donors)):
            who = "no donor has an age" if ageless == len(pool.donors) else f"{ageless} donors have no age"
            notes.append(f"{who}, so the age terms of their transplants are left out of the score")
        yield from (f"{pool.name}: {note}" for note in notes)
    if settings.get("fairness", 1) != 1 and not rule.most_fairness:
        yield "--fairness is not used, because --policy is not a fair one"
    if settings.get("ties") and rule.opaque:
        yield "--ties is not used, because your own rule breaks its own ties"


def notes_on_histories(histories: Iterable[History], settings: dict[str, Any]) -> Iterator[str]:
    kinds = set()
    for history in histories:
        if isinstance(history, RecordedHistory) or type(history) not in kinds:
            pool = history.sample()
            yield from notes_on([pool], settings)
            if blank := int(sum((blood_groups(people) < 0).sum() for people in (pool.donors, pool.recipients))):
                yield f"{pool.name}: {blank} people have no blood group, and so no type and no potential"
        kinds.add(type(history))


def tell_notes(pools: Iterable[Pool], settings: dict[str, Any] | None = None) -> None:
    for note in notes_on(pools, settings):
        tell(f"note: {note}")


def rule_calls(problem: Problem) -> dict[str, int]:
    """For a user's own rule, how often it was called, which is told too."""
    if not problem.rules.rule.opaque:
        return {}
    tell(f"{problem.rules.name}: {problem.clearing.solves} call{'s' * (problem.clearing.solves != 1)} in all")
    return {"rule_calls": problem.clearing.solves}


@contextmanager
def output_aside() -> Iterator[None]:
    """Send what a user's code prints to standard error, and what the programs that it starts print too."""
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        os.dup2(2, 1)
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


class _Teller(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())


def print_json(document: object) -> None:
    print(json.dumps(document, indent=1, allow_nan=False))


def format_cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3f}" if abs(value) >= 0.01 or abs(value) < 1e-9 else f"{value:.2g}"
    return "" if value is None else str(value)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    table = Table(
        *(Column(Text(printable(name))) for name in header),
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
    )
    for row in rows:
        table.add_row(*(Text(printable(format_cell(value))) for value in row))
    # Wide enough that no id or figure is ever cut short.
    Console(width=10_000).print(table)


def run(parser: argparse.ArgumentParser, argv: Sequence[str] | None) -> int:
    """Parse, call the command's handler, and turn our own errors into one line and exit status 2."""
    args = parser.parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    log = logging.getLogger("kxgym")
    log.addHandler(teller := _Teller())
    log.setLevel(logging.INFO)
    try:
        return args.handler(args) or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (KxgymError, OSError) as error:
        tell(f"error: {error}")
    except MemoryError:
        tell("error: out of memory: lower the cycle cap, the chain cap or the budget")
    except (KeyboardInterrupt, SystemError) as error:
        # A Ctrl-C that lands while Numba hands back an array comes wrapped in SystemErrors.
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if not isinstance(cause, KeyboardInterrupt):
            raise
        tell("interrupted")
        return 130
    finally:
        log.removeHandler(teller)
    return 2
