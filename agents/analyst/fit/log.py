"""A programme's log: an answers table with an `outcome` column."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from agents.analyst.answers import REMARKS, check_row_version, parse_answer
from agents.analyst.calls import Call
from kxgym import InputError, Recipient
from kxgym.formats.cells import is_missing, parse_truth
from kxgym.formats.cpra import cpra_of
from kxgym.formats.edge_table import DONOR, RECIPIENT, SENSITISED
from kxgym.formats.keys import Vocabulary
from kxgym.formats.table import Row, align_ids
from kxgym.formats.table_reader import Layout, read_table
from kxgym.formats.text import Reading, located
from kxgym.ids import lookalikes, some
from kxgym.rates import centre_key

# What a trial tests: the answer to a call, a transplant after a yes, or a transplant that nobody asked about.
ASKED, AFTER_YES, UNASKED = range(3)
_COLUMNS = {
    "donor": DONOR,
    "recipient": RECIPIENT,
    "answer": ("answer", "accepted", "response"),
    "outcome": ("outcome", "result"),
    "highly_sensitised": SENSITISED,
    "cpra": ("cpra",),
    "centre": ("recipient_centre", "recipient_center", "candidate_ctr", "candidate_centre", "centre", "center", "ctr"),
    "date": ("date", "offer_date", "match_run_date"),
    "version": ("format_version",),
}
_NAMES = Vocabulary(_COLUMNS, ("answer", "highly_sensitised"), (*REMARKS, "prescreen_score"))
_LAYOUT = Layout(_NAMES, ("donor", "recipient", "outcome"), ("donor", "recipient"), one_run=False)
_OUTCOMES = {
    **dict.fromkeys(("pass", "passed", "success", "succeeded", "transplanted"), True),
    **dict.fromkeys(("fail", "failed", "failure"), False),
    **dict.fromkeys(("pending", "untested", "not tested", "?"), None),
}
Codes = NDArray[np.int64]


@dataclass(frozen=True)
class Log:
    """The arrays have an entry for each trial. People are numbered, and `flag` and `centre` point into their lists."""

    name: str
    offers: int
    dates: tuple[str, str] | None
    kind: Codes
    success: NDArray[np.bool_]
    people: tuple[Codes, Codes]
    flag: Codes
    centre: Codes
    flags: list[bool | None]
    centres: list[str | None]


def read_log(path: Path, reading: Reading) -> Log:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    table = read_table(path, _LAYOUT, reading)
    align_ids(path, reading, *([(table, name)] for name in ("donor", "recipient", "centre")))
    rows = list(table)
    trials: list[tuple[Row, int, bool, bool | None]] = []
    odd: dict[str, list[int]] = defaultdict(list)
    seen: dict[Hashable, set[Hashable]] = {}
    for row, cpra in zip(rows, cpra_of(rows, "cpra", "percent", reading), strict=True):
        with located(row):
            check_row_version(row)
            answer, outcome = parse_answer(row.text("answer")), _outcome(row.text("outcome"))
            if not 0 <= (cpra or 0) <= 100:
                raise InputError(f"CPRA must be from 0 to 100, not {cpra:g}")
            flag = Recipient("", None, cpra, row.truth("highly_sensitised")).highly_sensitised
        asked, edge = bool(answer and answer.answered), (row.id("donor"), row.id("recipient"))
        if not asked and outcome is None:
            odd["rows with neither an answer nor an outcome tell nothing"].append(row.line)
            continue
        if None in edge:
            odd["a blank id is taken as someone who appears nowhere else"].append(row.line)
        elif (entry := (row.text("date"), answer, outcome)) in seen.setdefault(edge, set()) and row.text("date"):
            odd["rows that repeat an earlier one, date and all, count once"].append(row.line)
            continue
        else:
            if seen[edge]:
                odd["a donor offered to the same recipient again counts as a new offer"].append(row.line)
            seen[edge].add(entry)
        if asked:
            trials.append((row, ASKED, answer is Call.ACCEPTED, flag))
        if outcome is not None and answer is Call.REJECTED:
            odd["a refused offer is never put to the test, so its outcome was not read"].append(row.line)
        elif outcome is not None:
            trials.append((row, AFTER_YES if asked else UNASKED, outcome, flag))
    if not trials:
        raise InputError(f"{path}: no row has an answer or an outcome, so there is nothing to fit")
    reading.notes += [f"{path.name}: {what}, on line {some(lines)}" for what, lines in odd.items()]
    for role in ("donor", "recipient"):
        reading.notes += lookalikes({id_ for id_ in table.ids(role) if id_})
    log = _numbered(path.name, trials)
    if not log.dates and any(trial[0].text("date") for trial in trials):
        reading.notes.append(f"{path.name}: its dates are not all written as 2025-03-31, so its period is not recorded")
    return log


def _outcome(text: str) -> bool | None:
    word = text.strip().lower().rstrip(".!,; ")
    try:
        return _OUTCOMES[word] if word in _OUTCOMES else parse_truth(word)
    except InputError:
        raise InputError(f"the outcome {text[:40]!r} is none of passed, failed and blank") from None


def _codes(values: Sequence[Hashable]) -> Codes:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(value, len(numbers)) for value in values], np.int64)


def _numbered(name: str, trials: list[tuple[Row, int, bool, bool | None]]) -> Log:
    rows, kinds, successes, flags = zip(*trials, strict=True)
    donors, recipients = (_codes([row.id(role) or row.index for row in rows]) for role in ("donor", "recipient"))
    centres = [None if is_missing(row.text("centre")) else row.id("centre") for row in rows]
    centre = _codes(list(map(centre_key, centres)))
    days = [re.match(r"(\d{4})[-/.](\d\d)[-/.](\d\d)", row.text("date")) for row in rows if row.text("date")]
    dates = sorted("-".join(day.groups()) for day in days if day)
    return Log(
        name, len({row.index for row in rows}), (dates[0], dates[-1]) if days and all(days) else None,
        np.array(kinds), np.array(successes), (donors, recipients), _codes(flags), centre,
        list(dict.fromkeys(flags)), [centres[i] for i in np.unique(centre, return_index=True)[1].tolist()],
    )  # fmt: skip
