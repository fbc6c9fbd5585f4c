"""Rows of a CSV file: reading them without letting a stray quote swallow any, and changing single cells."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path

from kxgym.errors import InputError
from kxgym.formats.cells import FORMULA_STARTS, clean

DELIMITERS = ",;\t|"
# Rows, and the line that each starts on.
Chunk = tuple[list[list[str]], Sequence[int]]


class Rows:
    """The rows of UTF-8 text, a chunk at a time."""

    def __init__(self, data: bytes, delimiter: str, path: Path) -> None:
        self.data, self.delimiter, self._path = data, delimiter, path
        self._reader = self.fresh_reader()

    @cached_property
    def _lines(self) -> list[bytes]:
        return self.data.split(b"\n")

    def fresh_reader(self) -> Iterator[list[str]]:
        lines = io.TextIOWrapper(io.BytesIO(self.data), "utf-8", newline="")
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)

    def take(self, count: int) -> Chunk:
        first = self._reader.line_num + 1  # type: ignore[attr-defined]
        rows: list[list[str]] = []
        try:
            rows.extend(islice(self._reader, count))
        except csv.Error as error:
            line = first + sum(map(_height, rows))
            raise InputError(f"{self._path}, line {line}: {error}; is a quote left open?") from None
        if self._reader.line_num + 1 - first == len(rows):  # type: ignore[attr-defined]
            return rows, range(first, first + len(rows))
        lines = [first]
        for row in rows[:-1]:
            lines.append(lines[-1] + _height(row))
        return rows, lines

    def check_quotes(self, chunk: Chunk, required: Sequence[int], width: int) -> None:
        """Refuse a cell of several lines that is not properly closed, or that holds what looks like further rows."""
        if isinstance(chunk[1], range):
            return
        for row, line in zip(*chunk, strict=True):
            for place, cell in enumerate(row):
                if not (later := cell.strip().split("\n")[1:]):
                    continue
                record = b"\n".join(self._lines[line - 1 : line - 1 + _height(row)]).decode()
                closed = _field(self.delimiter).match(record, _fields(record, self.delimiter)[place][0])
                proper = closed is not None and re.fullmatch(r' *"(?:[^"]|"")*+" *', closed[0])
                if not proper or place in required or any(self._is_row(part, row, required, width) for part in later):
                    start = line + sum(other.count("\n") for other in row[:place])
                    raise InputError(
                        f"{self._path}, line {start}: a quote is left open, and swallows the rows below it; "
                        "close it or remove it"
                    )

    def _is_row(self, line: str, own: list[str], required: Sequence[int], width: int) -> bool:
        def shape(row: list[str]) -> list[tuple[bool, bool]]:
            cells = [clean(row[place]) for place in required]
            return [(cell[:1].isdigit(), " " in cell) for cell in cells]

        parts = line.split(self.delimiter)
        if max(required, default=0) >= min(len(parts), len(own)) or len(parts) > width or shape(parts) != shape(own):
            return False
        return len(parts) == width or any(number for number, _ in shape(own))


def _height(row: list[str]) -> int:
    return 1 + sum(cell.count("\n") for cell in row)


def _field(delimiter: str) -> re.Pattern[str]:
    return re.compile(rf'(?: *"(?:[^"]|"")*+"?)?[^{re.escape(delimiter)}\r\n]*')


def _fields(text: str, delimiter: str, at: int = 0) -> list[tuple[int, int]]:
    """Where each cell of the row that starts at `at` lies."""
    pattern, spans = _field(delimiter), []
    while found := pattern.match(text, at):
        spans.append(found.span())
        if not text.startswith(delimiter, found.end()):
            break
        at = found.end() + 1
    return spans


def csv_text(rows: Iterable[Sequence[object]], delimiter: str = ",") -> str:
    """CSV in which text that a spreadsheet would run as a formula gets a leading apostrophe."""
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator="\n").writerows(
        [f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell for cell in row]
        for row in rows
    )
    return out.getvalue()


def with_cells(text: str, delimiter: str, line: int | None, values: Mapping[int, object], width: int) -> str:
    """The text with some cells of the row on `line` set, or with a new last row. Nothing else changes."""
    written = {place: csv_text([[value]], delimiter)[:-1] for place, value in values.items()}
    if line is None:
        newline = found[0] if (found := re.search(r"\r\n|\n|\r", text)) else "\n"
        row = delimiter.join(written.get(place, "") for place in range(width))
        return text + newline * (not text.endswith(("\n", "\r"))) + row + newline
    starts = [0, *(end.end() for end in re.finditer(r"\r*\n|\r", text))]
    spans = _fields(text, delimiter, starts[line - 1])
    cells = [text[start:end] for start, end in spans] + [""] * (max(written) + 1 - len(spans))
    row = delimiter.join(written.get(place, cell) for place, cell in enumerate(cells))
    return text[: spans[0][0]] + row + text[spans[-1][1] :]
