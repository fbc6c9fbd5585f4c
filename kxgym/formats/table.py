"""Tables from CSV and xlsx files, however a spreadsheet saved them."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from kxgym.errors import InputError
from kxgym.formats import cells
from kxgym.formats.text import MAX_BYTES, Reading, read_bytes

Columns = Mapping[str, Sequence[str]]
Lines = Iterable[tuple[int, list[str]]]
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_HEADER_WITHIN = 50
_MAX_CELLS = 20_000_000


@contextmanager
def located(where: object) -> Iterator[None]:
    """Prefix any input error with the place it was found."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


@dataclass
class Table:
    """The rows under a header. `places` maps our name for each column found to its position.

    A workbook has no `delimiter`, and the table is on its `sheet`.
    """

    path: Path
    header: list[str]
    places: dict[str, int]
    lines: list[tuple[int, list[str]]]
    delimiter: str | None
    sheet: int
    _marks: dict[str, str | None] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Row]:
        return (Row(self, line, values) for line, values in self.lines)

    def mark(self, column: str) -> str | None:
        if column not in self._marks:
            texts = [row.text(column) for row in self]
            # A comma file has decimal points and a semicolon file decimal commas; the opposite mark proves nothing.
            seen = {mark for mark in ".," if any(mark in text for text in texts)}
            usual = "," if self.delimiter == ";" else "."
            self._marks[column] = cells.decimal_mark(texts, usual if seen <= {usual} else None)
        return self._marks[column]


@dataclass(frozen=True, slots=True)
class Row:
    """One row. Every getter gives None for a blank cell or an absent column."""

    table: Table
    line: int
    values: list[str]

    def __str__(self) -> str:
        return f"{self.table.path}, line {self.line}"

    def text(self, column: str) -> str:
        place = self.table.places.get(column)
        return self.values[place] if place is not None and place < len(self.values) else ""

    def id(self, column: str) -> str | None:
        text = self.text(column)
        if text.lower() in ("", "n/a", "#n/a", "null", "nan"):
            return None
        return cells.parse_id(text)

    def number(self, column: str, *, percent: float | None = None) -> float | None:
        """`percent` is what 1% is worth, in columns that may hold percentages."""
        text = self.text(column)
        if not text or (percent is not None and cells.is_missing(text)):
            return None
        with located(column):
            if percent is not None and text.endswith("%"):
                return round(cells.parse_number(text[:-1].strip(), self.table.mark(column)) * percent, 12)
            return cells.parse_number(text, self.table.mark(column))

    def truth(self, column: str) -> bool | None:
        return cells.parse_truth(self.text(column))

    def blood_group(self, column: str) -> str | None:
        return cells.parse_blood_group(self.text(column))


def read_table(path: Path, columns: Columns, required: Sequence[str], reading: Reading) -> Table:
    """Find the header that has the `required` columns, under any of their names, and read the rows below it."""
    best: dict[str, int] = {}
    for sheet, (delimiter, lines) in enumerate(_readings(path, reading)):
        rest = iter(lines)
        for line, header in islice(rest, _HEADER_WITHIN):
            places = _find_columns(header, columns)
            if all(name in places for name in required):
                names = [cells.squash(name) for name in header]
                for place in places.values():
                    if names.count(names[place]) > 1:
                        raise InputError(f"{path}, line {line}: two columns are called {header[place]!r}")
                return Table(path, header, places, list(_body(path, header, rest, delimiter)), delimiter, sheet)
            best = max(best, places, key=len)
    missing = ", ".join(repr(columns[name][0]) for name in required if name not in best)
    raise InputError(f"{path}, line 1: no header row found; the table lacks a column {missing}")


def _find_columns(header: list[str], columns: Columns) -> dict[str, int]:
    names = [cells.squash(name) for name in header]
    places: dict[str, int] = {}
    for column, aliases in columns.items():
        for alias in map(cells.squash, aliases):
            if alias in names:
                places.setdefault(column, names.index(alias))
    return places


def _body(path: Path, header: list[str], lines: Lines, delimiter: str | None) -> Lines:
    width = max(place for place, name in enumerate(header) if name) + 1
    for line, values in lines:
        if values == header:
            continue
        # In a text file, a cell beyond the header means a stray delimiter has shifted the row.
        if delimiter and any(values[len(header) :]):
            raise InputError(
                f"{path}, line {line}: {len(values)} cells under a header of {width}; is a comma unquoted?"
            )
        yield line, values


def _readings(path: Path, reading: Reading) -> Iterator[tuple[str | None, Lines]]:
    """Each way to cut the file into rows: the sheets of a workbook, or the delimiters of a text file."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        yield from ((None, sheet) for sheet in _sheets(data, path))
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or password-protected Excel file; save it as plain xlsx or CSV")
    else:
        text = reading.decode(data, path)
        yield from ((delimiter, _split(text, delimiter, path)) for delimiter in ",;\t|")


def _split(text: str, delimiter: str, path: Path) -> Lines:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            values = [_clean(value) for value in row]
            if any(values):
                yield line, values
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}; is a quote left open?") from None


def _clean(value: str) -> str:
    value = value.strip().strip("\u200b\ufeff")
    if value.startswith("'") and (value[1:].startswith(cells.FORMULA_STARTS) or value[1:].isdigit()):
        return value[1:]
    if value.startswith("=") and (quoted := re.fullmatch(r'="(.*)"', value)):
        return quoted[1]
    return value


def _sheets(data: bytes, path: Path) -> list[Lines]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_BYTES // 2**20} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets: list[Lines] = []
            count = 0
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                lines = []
                for line, row in enumerate(sheet.iter_rows(), 1):
                    if (count := count + len(row) + 1) > _MAX_CELLS:
                        raise ValueError(f"it has more than {_MAX_CELLS:,} cells")
                    if any(values := [_cell_text(cell.value, cell.number_format) for cell in row]):
                        lines.append((line, values))
                sheets.append(lines)
            return sheets
    except Exception as error:  # openpyxl lets its parsers' many error types through
        raise InputError(f"{path}: not a readable xlsx workbook: {error}") from None


def _cell_text(value: object, number_format: str | None) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in (number_format or ""):
            return f"{value * 100:.12g}%"
        if value == int(value):
            return str(int(value)).zfill(len(number_format or "") if set(number_format or "") == {"0"} else 0)
    return "" if value is None else str(value).strip()
