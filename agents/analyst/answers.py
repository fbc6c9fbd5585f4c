"""The calls so far, in a table that the analyst keeps in a spreadsheet."""

from __future__ import annotations

import codecs
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from agents.analyst.calls import Call
from kxgym import Donor, InputError, Pool, Recipient
from kxgym.formats import delimited, workbook_output
from kxgym.formats.cells import parse_truth
from kxgym.formats.edge_table import DONOR, RECIPIENT
from kxgym.formats.keys import Vocabulary
from kxgym.formats.output import check_suffix, check_writable, is_blank, table_content
from kxgym.formats.table import Row, Table
from kxgym.formats.table_reader import TABLE_SUFFIXES, Layout, read_table
from kxgym.formats.text import Reading, located, read_bytes
from kxgym.formats.workbook import parsing
from kxgym.ids import number_in, some

# A table without a format_version column is version 1.
VERSION = 1
_COLUMNS = {
    "donor": DONOR,
    "recipient": RECIPIENT,
    "answer": ("answer", "accepted", "response", "result", "outcome"),
    "version": ("format_version",),
    "score": ("prescreen_score",),
}
REMARKS = (
    "candidate_ctr",
    "donor_ctr",
    "expected_gain",
    "reason",
    "firm",
    "note",
    "notes",
    "comment",
    "comments",
    "date",
)
_LAYOUT = Layout(Vocabulary(_COLUMNS, unused=REMARKS), ("donor", "recipient", "answer"), ("donor", "recipient"))
_WORDS = {
    word: call
    for call, words in {
        Call.ACCEPTED: "accept accepted",
        Call.REJECTED: "reject rejected refuse refused decline declined",
        Call.OPEN: "pending open waiting awaiting tbc tbd ?",
        Call.SKIPPED: "skip skipped",
    }.items()
    for word in words.split()
}


def parse_answer(text: str) -> Call | None:
    """None for a blank."""
    word = text.strip().lower().rstrip(".!,; ")
    try:
        return _WORDS.get(word) or {True: Call.ACCEPTED, False: Call.REJECTED, None: None}[parse_truth(word)]
    except InputError:
        raise InputError(f"the answer {text[:40]!r} is none of accepted, rejected, pending and skipped") from None


def check_row_version(row: Row) -> None:
    if row.id("version") not in (None, str(VERSION)):
        raise InputError(f"format version {row.text('version')} is unknown; this release reads {VERSION}")


class _People:
    """Finds the person that a row means, although a spreadsheet dropped their zeros or a typist their capitals."""

    def __init__(self, people: Sequence[Donor | Recipient], column: str, reading: Reading) -> None:
        self._column, self._exact = column, reading.exact_ids
        self._ids = {person.id for person in people}
        self._alike: dict[str, list[str]] = defaultdict(list)
        for person in people:
            self._alike[number_in(person.id) or person.id.casefold()].append(person.id)
        self.respelt: dict[str, str] = {}

    def find(self, row: Row) -> str | None:
        text = row.text(self._column)
        if text in self._ids:
            return text
        if (id_ := row.id(self._column)) is None:
            raise InputError(f"the {self._column} is blank")
        fits = [id_] if id_ in self._ids else [] if self._exact else self._alike[number_in(id_) or id_.casefold()]
        if len(fits) > 1:
            raise InputError(f"the {self._column} {text} could be {' or '.join(fits)}")
        return self.respelt.setdefault(text, fits[0]) if fits else None


class AnswerSheet:
    """The file as it is now. `calls` has every edge of the pool that it holds a call about."""

    def __init__(self, path: Path, pool: Pool, reading: Reading, data: bytes | None = None) -> None:
        self._path, self._pool, self._reading = path, pool, reading
        self._data = data if data is not None else read_bytes(path) if path.exists() else b""
        self._table = None if is_blank(self._data) else read_table(path, _LAYOUT, reading, self._data)
        self.calls: dict[int, Call] = {}
        self._unanswered: dict[int, Row] = {}
        if self._table is not None:
            self._read(self._table)

    def _read(self, table: Table) -> None:
        pool, name = self._pool, self._path.name
        donors = _People(pool.donors, "donor", self._reading)
        recipients = _People(pool.recipients, "recipient", self._reading)
        gone: list[str] = []
        answered_on: dict[int, int] = {}
        for row in table:
            with located(row):
                check_row_version(row)
                if not row.text("donor") and not row.text("recipient") and parse_answer(row.text("answer")) is None:
                    continue
                donor, recipient = donors.find(row), recipients.find(row)
                try:
                    edge = pool.edge(donor or row.text("donor"), recipient or row.text("recipient"))
                except InputError as cause:
                    if row.text("answer") or "score" not in table.places:
                        gone.append(f"line {row.line} ({cause})")
                    continue
                # Our own list has a row for every edge, so a blank there is no call.
                call = parse_answer(row.text("answer")) or (None if "score" in table.places else Call.OPEN)
                if call and call.answered:
                    if answered_on.setdefault(edge, row.line) != row.line and self.calls[edge] is not call:
                        raise InputError(
                            f"the answer about {donor} to {recipient} contradicts line {answered_on[edge]}"
                        )
                    self.calls[edge] = call
                    continue
                self._unanswered[edge] = row
                if call and edge not in answered_on:
                    self.calls[edge] = call
        if gone:
            self._reading.notes.append(f"{name}: these calls count for nothing, and use no budget: {some(gone, 10)}")
        if respelt := donors.respelt | recipients.respelt:
            shown = some(f"{text} as {id_}" for text, id_ in respelt.items())
            self._reading.notes.append(
                f"{name}: ids were read as the pool's: {shown}; --exact-ids keeps them as written"
            )

    def with_call(self, edge: int, call: Call) -> bytes:
        """The file's content with this call in it and all else as it was, checked by reading it back."""
        check_writable(self._path)
        content = self._data if self.calls.get(edge) is call else self._edited(edge, call)
        if AnswerSheet(self._path, self._pool, replace(self._reading, notes=[]), content).calls != {
            **self.calls,
            edge: call,
        }:
            raise InputError(
                f"{self._path}: a call about {' to '.join(self._pool.ids(edge))} cannot be saved in it safely"
            )
        return content

    def _edited(self, edge: int, call: Call) -> bytes:
        donor, recipient = self._pool.ids(edge)
        values: dict[str, object] = {"donor": donor, "recipient": recipient, "answer": call.value, "version": VERSION}
        table, row = self._table, self._unanswered.get(edge)
        if table is None:
            check_suffix(self._path, TABLE_SUFFIXES)
            return table_content(self._path, [["donor", "recipient", "answer", "format_version"], [*values.values()]])
        if row and table.tab and (row.line, table.places["answer"] + 1) in table.tab.formulas:
            row = None  # the formula stays, and the answer gets a row of its own
        line, wanted = (row.line, ["answer"]) if row else (None, values)
        cells = {table.places[name]: values[name] for name in wanted if name in table.places}
        if table.tab:
            with parsing(self._path):
                return workbook_output.with_cells(self._data, table.tab.name, line, cells)
        encoding = replace(self._reading, notes=[]).encoding_of(self._data, self._path)
        if self._data.startswith(codecs.BOM_UTF16_BE):
            encoding = "utf-16-be"
        text = self._data.decode(encoding).rstrip("\x1a")
        text = delimited.with_cells(text, table.delimiter or ",", line, cells, len(table.header))
        try:
            return text.encode(encoding)
        except UnicodeEncodeError:  # an id that the file's code page cannot hold
            return text.encode("utf-8-sig")
