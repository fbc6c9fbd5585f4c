"""What all the commands share: their flags, their output, and how they fail."""

from __future__ import annotations

import argparse
import json
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any, NoReturn

from kxgym.causes import check_causes
from kxgym.errors import InputError, KxgymError
from kxgym.formats import INPUT_FORMATS
from kxgym.formats.cells import parse_truth
from kxgym.formats.text import CPRA_SCALES, Reading
from kxgym.outcomes import rates_in
from kxgym.pool import Pool, blood_groups
from kxgym.problem import WORTHS, Problem
from kxgym.programme.history import History, RecordedHistory
from kxgym.rules import POLICIES, caps_of, rule_of
from kxgym.state import Limits

Handler = Callable[[argparse.Namespace], int | None]


class Parser(argparse.ArgumentParser):
    def __init__(self, **kwargs: Any) -> None:
        # Abbreviated flags would break as soon as a later release adds one with the same start.
        super().__init__(allow_abbrev=False, **kwargs)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see {self.prog} --help)\n")


def whole(low: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.strip().isdecimal() or int(text) < low:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {low} or more")
        return int(text)

    return parse


def _checked(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """Keeps our own message, which argparse would replace."""

    def checked(text: str) -> Any:
        try:
            return parse(text)
        except KxgymError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return checked


FLAGS: dict[str, dict[str, Any]] = {
    "budget": {"type": whole(0), "default": 10, "help": "the most queries (default: 10)"},
    "per-recipient": {"type": whole(0), "metavar": "N", "help": "the most queries about one recipient"},
    "per-centre": {"type": whole(0), "metavar": "N", "help": "the most queries about one centre's recipients"},
    "outcomes": {
        "help": "simple, kpd, pool, P_R,P_Q,P_N or a rates file (default: the pool's own probabilities, else simple)"
    },
    "shared-causes": {
        "type": _checked(lambda text: list(check_causes(text))),
        "metavar": "D,R",
        "help": "the chances that a donor suits nobody and that a recipient can take no offer (default: 0,0, or the "
        "rates file's)",
    },
    "policy": {
        "type": _checked(lambda text: rule_of(text) and text),
        "default": "max-weight",
        "help": f"how the pool is cleared: {', '.join(POLICIES)} or file.py:function (default: max-weight)",
    },
    "ties": {"type": whole(0), "default": 0, "metavar": "N", "help": "which tie-break the policy uses (default: 0)"},
    "worth": {"choices": WORTHS, "default": "weight", "help": "what screening maximises (default: weight)"},
    "cycle-cap": {"type": int, "metavar": "N", "help": "the longest cycle, 2 to 6 (default: 3)"},
    "chain-cap": {"type": int, "metavar": "N", "help": "transplants in a chain, 0 to 12 (default: 4, or 2 under uk)"},
    "whole-chains": {"action": "store_true", "help": "one failure cancels a whole chain"},
    "fairness": {"type": float, "default": 1.0, "help": "beta or alpha of a fair policy (default: 1)"},
    "favour": {"type": float, "default": 0.0, "help": "count highly sensitised patients' transplants 1 + this times"},
    "edge-success-prob": {
        "type": float,
        "default": 1.0,
        "metavar": "P",
        "help": "the chance of success that the clearing rule assumes for every edge (default: 1, max-weight)",
    },
    "solve-seconds": {"type": float, "default": 300.0, "help": "the time limit of one solve (default: 300)"},
    "runs": {
        "type": whole(1),
        "metavar": "N",
        "help": "a programme's runs (default: the history's own, 80 if UNOS-like)",
    },
    "delay": {"type": whole(0), "default": 0, "metavar": "D", "help": "runs from an offer to its outcome (default: 0)"},
    "match-every": {"type": whole(1), "default": 1, "metavar": "K", "help": "match at every K-th run (default: 1)"},
    "bridge-donors": {"action": "store_true", "help": "a chain's last donor stays on as an NDD"},
    "runs-a-year": {"type": float, "metavar": "N", "help": "for the figures by year (default: 52, or the suite's own)"},
    "encoding": {"help": "the code page of files that are not Unicode, such as cp1250"},
    "input-format": {"choices": INPUT_FORMATS, "help": "the pool's format (default: the one that its content shows)"},
    "sheet": {"action": "append", "metavar": "TAB", "help": "a workbook's tab, or FILE:TAB; give it once for each"},
    "cpra-scale": {"choices": CPRA_SCALES, "help": "how CPRA is written (default: as its values show)"},
    "exact-ids": {"action": "store_true", "help": "take ids as written, whatever a spreadsheet may have done to them"},
    "seed": {"type": whole(0), "default": 0, "help": "the seed of all random draws (default: 0)"},
    "jobs": {
        "type": whole(0),
        "default": 0,
        "metavar": "N",
        "help": "worker processes (default: 0, one for each core)",
    },
    "cluster": {"metavar": "ADDRESS", "help": "run on this Dask scheduler instead of local processes"},
    "json": {"action": "store_true", "help": "print one JSON document"},
}
LIMIT_FLAGS = ("per-recipient", "per-centre")
SCHEDULE_FLAGS = ("runs", "delay", "match-every", "bridge-donors", "runs-a-year")
PROBLEM_FLAGS = (
    "outcomes",
    "policy",
    "cycle-cap",
    "chain-cap",
    "whole-chains",
    "fairness",
    "favour",
    "solve-seconds",
    "edge-success-prob",
    "ties",
    "worth",
    "shared-causes",
)
# `format` is --input-format with --format as a second name, for the commands that write no pool.
READ_FLAGS = ("encoding", "format", "sheet", "cpra-scale", "exact-ids")


def add_flags(parser: argparse.ArgumentParser, *names: str) -> None:
    for name in names:
        if name == "format":
            parser.add_argument("--input-format", "--format", **FLAGS["input-format"])
        else:
            parser.add_argument(f"--{name}", **FLAGS[name])


def add_command(commands: Any, name: str, handler: Handler, *flags: str) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(name, help=handler.__doc__, description=handler.__doc__)
    parser.set_defaults(handler=handler)
    add_flags(parser, *flags, "json")
    return parser


def problem_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `Problem` that the flags give."""
    names = (flag.replace("-", "_") for flag in PROBLEM_FLAGS if flag != "whole-chains")
    settings = {name: getattr(args, name) for name in names} | {"partial_chains": not args.whole_chains}
    return settings | caps_of(args.policy, args.cycle_cap, args.chain_cap)


def schedule_settings(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in (flag.replace("-", "_") for flag in SCHEDULE_FLAGS)}


def setting_in(word: str) -> tuple[str, Any]:
    """An argument of `Problem` from NAME=VALUE, read as its flag would be."""
    name, equals, text = word.partition("=")
    flag = name.replace("_", "-")
    if not equals or flag not in (*PROBLEM_FLAGS, "partial-chains"):
        known = ", ".join(PROBLEM_FLAGS).replace("-", "_")
        raise argparse.ArgumentTypeError(f"{word!r} is not NAME=VALUE, with a name among {known}")
    try:
        if flag.endswith("-chains"):
            if (truth := parse_truth(text)) is None:
                raise InputError("it must be true or false")
            return "partial_chains", truth == (flag == "partial-chains")
        return flag.replace("-", "_"), FLAGS[flag].get("type", str)(text)
    except (ValueError, argparse.ArgumentTypeError) as error:
        raise argparse.ArgumentTypeError(f"{word}: {error}") from None


def read_options(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `load_pools` that the flags give."""
    options = {name: getattr(args, name) for name in ("encoding", "sheet", "cpra_scale", "exact_ids")}
    return options | {"format": args.input_format}


def reading_of(args: argparse.Namespace) -> Reading:
    return Reading(args.encoding, args.input_format, args.sheet or (), args.cpra_scale, args.exact_ids)


def limits_of(args: argparse.Namespace) -> Limits:
    return Limits(args.budget, args.per_recipient, args.per_centre)


def printable(text: object) -> str:
    """Text from users' files must not drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))


def say(text: object) -> None:
    print(printable(text))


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
