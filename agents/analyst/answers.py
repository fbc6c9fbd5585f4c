"""The answers so far, in a table that the analyst keeps in a spreadsheet."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from kxgym import Donor, InputError, Pool, Recipient
from kxgym.formats.cells import parse_truth
from kxgym.formats.edge_table import DONOR, RECIPIENT
from kxgym.formats.output import csv_text, extend_workbook, write_atomic, write_table
from kxgym.formats.table import Row, Table, located, read_table
from kxgym.formats.text import Reading, read_bytes

# A table without a format_version column is version 1.
VERSION = 1
_COLUMNS = {
    "donor": DONOR,
    "recipient": RECIPIENT,
    "answer": ("answer", "accepted", "response", "result", "outcome"),
    "version": ("format_version",),
}
_WORDS = dict.fromkeys(("accept", "accepted"), True)
_WORDS |= dict.fromkeys(("reject", "rejected", "refuse", "refused", "decline", "declined"), False)


def parse_answer(text: str) -> bool | None:
    """True for accepted, False for rejected, None for no answer yet."""
    word = text.strip().lower()
    try:
        return None if word == "pending" else _WORDS[word] if word in _WORDS else parse_truth(word)
    except InputError:
        raise InputError(f"the answer {text[:40]!r} is neither accepted nor rejected") from None


def _table(path: Path, reading: Reading) -> Table | None:
    if not path.exists() or not read_bytes(path).removeprefix(b"\xef\xbb\xbf").strip():
        return None
    return read_table(path, _COLUMNS, ("donor", "recipient", "answer"), reading)


def read_answers(path: Path, pool: Pool, reading: Reading) -> dict[int, bool]:
    """Whether each answered edge was accepted. A row with a blank answer is a call that is still open."""
    answers: dict[int, bool] = {}
    lines: dict[int, int] = {}
    for row in _table(path, reading) or ():
        with located(row):
            if row.id("version") not in (None, str(VERSION)):
                raise InputError(f"format version {row.text('version')} is unknown; this release reads {VERSION}")
            answer = parse_answer(row.text("answer"))
            if answer is None and not row.text("donor") and not row.text("recipient"):
                continue
            edge = pool.edge(_known_id(row, "donor", pool.donors), _known_id(row, "recipient", pool.recipients))
            if answer is not None and answers.setdefault(edge, answer) != answer:
                raise InputError("the answer about {} to {} contradicts line {}".format(*pool.ids(edge), lines[edge]))
            if answer is not None:
                lines.setdefault(edge, row.line)
    return answers


def _known_id(row: Row, column: str, people: Sequence[Donor | Recipient]) -> str:
    id_ = row.id(column)
    if id_ is None:
        raise InputError(f"the {column} is blank")
    if any(person.id == id_ for person in people):
        return id_
    # A spreadsheet drops leading zeros. Where only one id fits, it is that one.
    fits = [p.id for p in people if p.id == row.text(column) or (id_.isdigit() and p.id.lstrip("0") == id_.lstrip("0"))]
    return fits[0] if len(fits) == 1 else id_


def append_answer(path: Path, pool: Pool, edge: int, accepted: bool, reading: Reading) -> None:
    """Add a row in the file's own layout and encoding, and leave the rest as it is."""
    donor, recipient = pool.ids(edge)
    values = {
        "donor": donor,
        "recipient": recipient,
        "answer": "accepted" if accepted else "rejected",
        "version": VERSION,
    }
    table = _table(path, reading)
    if table is None:
        write_table(path, [["donor", "recipient", "answer", "format_version"], list(values.values())])
        return
    row: list[object] = [None] * len(table.header)
    for name, place in table.places.items():
        row[place] = values[name]
    data = read_bytes(path)
    if table.delimiter is None:
        write_atomic(path, extend_workbook(data, [row], table.sheet))
        return
    encoding = reading.encoding_of(data, path)
    text = data.decode(encoding).rstrip("\x1a")
    newline = "\r\n" if "\r\n" in text else "\n"
    text += newline * (not text.endswith(("\n", "\r"))) + csv_text([row], table.delimiter).replace("\n", newline)
    try:
        write_atomic(path, text.encode(encoding))
    except UnicodeEncodeError:  # an id that the file's code page cannot hold
        write_atomic(path, text.encode("utf-8-sig"))
