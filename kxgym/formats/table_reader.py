"""Finds a table in a CSV or xlsx file, however a spreadsheet saved it, and notes all that it leaves out."""

from __future__ import annotations

import gc
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kxgym.errors import InputError
from kxgym.formats import cells, limits
from kxgym.formats.delimited import DELIMITERS, Chunk, Rows
from kxgym.formats.keys import Vocabulary
from kxgym.formats.table import Column, Row, Table
from kxgym.formats.text import Reading, located, read_bytes
from kxgym.formats.workbook import Tab, is_workbook, tabs_of
from kxgym.ids import some

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_HEADER_WITHIN = 50
_CHUNK = 512


@dataclass(frozen=True)
class Layout:
    """One kind of table. `people` are its columns of ids. `numbers` seldom repeat; the weight is first.

    A table of `one_run` may name no more people than a pool holds.
    """

    names: Vocabulary
    required: tuple[str, ...]
    people: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()
    one_run: bool = True

    def places(self, header: list[str]) -> dict[str, int]:
        squashed = [cells.squash(name) for name in header]
        places: dict[str, int] = {}
        for name, aliases in self.names.aliases.items():
            for alias in map(cells.squash, aliases):
                if alias in squashed:
                    places.setdefault(name, squashed.index(alias))
        return places


@dataclass(eq=False)
class _Found:
    """A search for the header in one tab, or with one delimiter. `line` is 0 if there is none."""

    rows: Rows | Tab
    line: int = 0
    header: list[str] = field(default_factory=list)
    places: dict[str, int] = field(default_factory=dict)
    above: list[int] = field(default_factory=list)
    first: list[Chunk] = field(default_factory=list)

    def has_rows(self) -> bool:
        """Whether anyone is named below the header. A blank form may well have numbered or formatted rows."""
        while (chunk := self.rows.take(64))[0]:
            self.first.append(chunk)
            people = [self.places[name] for name in ("donor", "recipient", "pair") if name in self.places]
            named = (row[place] for row in chunk[0] for place in people if place < len(row))
            if any(text and text not in self.header and not cells.is_totals_label(text) for text in named):
                return True
        return False


def read_table(path: Path, layout: Layout, reading: Reading, data: bytes | None = None) -> Table:
    """Find the header that has the required columns, under any of their names, and read the rows below it."""
    data = read_bytes(path) if data is None else data
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or password-protected Excel file; save it as plain xlsx or CSV")
    if is_workbook(data):
        tried = [_find_header(tab, layout) for tab in tabs_of(data, path)]
        reading.tabs += [_tab(found).name for found in tried]
    else:
        text, tried = reading.utf8(data, path), []
        for delimiter in DELIMITERS:
            if not any(found.line for found in tried):
                tried.append(_find_header(Rows(text, delimiter, path), layout))
    fitting = [found for found in tried if found.line]
    if not fitting:
        best = max((found.places for found in tried), key=len, default={})
        missing = ", ".join(repr(layout.names.aliases[name][0]) for name in layout.required if name not in best)
        raise InputError(f"{path}, line 1: no header row found; the table lacks a column {missing}")
    return _read_body(path, _choose_tab(fitting, path, reading) if is_workbook(data) else fitting[0], layout, reading)


def has_header(head: str, layout: Layout) -> bool:
    """Whether a file that starts like this is such a table."""
    with suppress(InputError):
        text = head.encode(errors="replace")
        return any(_find_header(Rows(text, delimiter, Path()), layout).line for delimiter in DELIMITERS)
    return False


def _find_header(rows: Rows | Tab, layout: Layout) -> _Found:
    found = _Found(rows)
    while len(found.above) < _HEADER_WITHIN and (chunk := rows.take(1))[0]:
        header, line = [cells.clean(name) for name in chunk[0][0]], chunk[1][0]
        if any(header):
            places = layout.places(header)
            if all(name in places for name in layout.required):
                if isinstance(rows, Rows):
                    rows.check_quotes(chunk, (), len(header))
                return _Found(rows, line, header, places, found.above)
            found.places = max(found.places, places, key=len)
            found.above.append(line)
    return found


def _tab(found: _Found) -> Tab:
    assert isinstance(found.rows, Tab)  # only asked of workbooks
    return found.rows


def _choose_tab(fitting: list[_Found], path: Path, reading: Reading) -> _Found:
    for wish in reading.sheets:
        file, _, name = wish.rpartition(":")  # no tab's name has a colon
        for found in fitting if not file or Path(file).name == path.name else ():
            if _tab(found).name.strip().casefold() == name.strip().casefold():
                reading.sheets_read.add(wish)
                return found
    filled = [found for found in fitting if found.has_rows()]
    chosen = min(fitting, key=lambda found: (_tab(found).hidden, found not in filled))

    def name_of(found: _Found) -> str:
        return f"{'hidden ' * _tab(found).hidden}tab {_tab(found).name!r}"

    if others := [name_of(found) for found in filled if found is not chosen]:
        reading.notes.append(f"{path.name}: {name_of(chosen)} was read, and not {some(others, 8)}; --sheet picks one")
    elif _tab(chosen).hidden:
        reading.notes.append(f"{path.name}: {name_of(chosen)} was read, as no other holds the table; --sheet picks one")
    return chosen


def _read_body(path: Path, found: _Found, layout: Layout, reading: Reading) -> Table:
    header, places, rows = found.header, found.places, found.rows
    names = [cells.squash(name) for name in header]
    for place in places.values():
        if names.count(names[place]) > 1:
            raise InputError(f"{path}, line {found.line}: two columns are called {header[place]!r}")
    if isinstance(rows, Rows) and layout.numbers:
        with located(path):
            limits.check_table(rows.data, rows.delimiter, places[layout.numbers[0]])
    with _no_collection():
        columns, lines = _gather(path, found, layout, reading)
    kept = _data_rows(path, columns, lines, found, layout, reading)
    if not kept.all():
        columns, lines = [column.rows(kept) for column in columns], lines[kept]
    tab, delimiter = (rows, None) if isinstance(rows, Tab) else (None, rows.delimiter)
    table = Table(path, header, places, {n: columns[p] for n, p in places.items()}, lines, delimiter, tab, reading)
    for name, column in table.columns.items():
        if cells.UNREADABLE in column.joined:
            row = Row(table, int(column.where(lambda text: text.startswith(cells.UNREADABLE)).argmax()))
            raise InputError(f"{row}: the cell under {header[places[name]]!r} {row.text(name)[1:]}")
    if found.above:
        reading.notes.append(f"{path.name}: above its header, these lines were not read: {some(found.above)}")
    unread = [header[p] or f"number {p + 1}" for p, c in enumerate(columns) if p not in places.values() and c.joined]
    with located(f"{path}, line {found.line}"):
        if unread := layout.names.unknown(unread, places, "column"):
            reading.notes.append(f"{path.name}: these columns were not read: {some(map(repr, unread), 12)}")
    return table


@contextmanager
def _no_collection() -> Iterator[None]:
    """Rows make no cycles, but so many lists that the collector would go through the cells again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _chunks(found: _Found) -> Iterator[Chunk]:
    yield from found.first
    while (chunk := found.rows.take(_CHUNK))[0]:
        yield chunk


def _gather(path: Path, found: _Found, layout: Layout, reading: Reading) -> tuple[list[Column], NDArray[np.int64]]:
    width, source = len(found.header), found.rows
    required = [found.places[name] for name in layout.required]
    people = [found.places[name] for name in layout.people if name in found.places and layout.one_run]
    numbers: dict[int, list[str]] = {found.places[name]: [] for name in layout.numbers if name in found.places}
    known: list[dict[str, int]] = [defaultdict(count().__next__) for _ in range(width)]
    codes: list[list[NDArray[np.int32]]] = [[np.empty(0, np.int32)] for _ in range(width)]
    lines, beyond = [], []
    for rows, starts in _chunks(found):
        if isinstance(source, Rows):
            source.check_quotes((rows, starts), required, width)
        if set(map(len, rows)) != {width}:
            beyond += [(line, row) for row, line in zip(rows, starts, strict=True) if "".join(row[width:]).strip()]
            rows = [row[:width] + [""] * (width - len(row)) for row in rows]
        # In a text file, a cell beyond the header means a stray delimiter has shifted the row.
        if beyond and isinstance(source, Rows):
            line, row = beyond[0]
            raise InputError(f"{path}, line {line}: {len(row)} cells under a header of {width}; is a comma unquoted?")
        for place, texts in enumerate(zip(*rows, strict=True)):
            if place in numbers:
                numbers[place] += texts
            else:
                codes[place].append(np.fromiter(map(known[place].__getitem__, texts), np.int32, len(texts)))
        lines.append(starts)
        with located(path):
            limits.check_size(people=max((len(known[place]) - 10 for place in people), default=0))
    if beyond:
        shown = some(line for line, _ in beyond)
        reading.notes.append(f"{path.name}: cells to the right of its header were not read, on line {shown}")
    numbered = np.fromiter(chain.from_iterable(lines), np.int64)
    columns = [
        Column(numbers[place], np.arange(len(numbered), dtype=np.int32))
        if place in numbers
        else Column(list(known[place]), np.concatenate(codes[place]))
        for place in range(width)
    ]
    if isinstance(source, Rows):
        columns = [c if c.plain else Column(list(map(cells.clean, c.texts)), c.codes) for c in columns]
    return columns, numbered


def _data_rows(
    path: Path, columns: list[Column], lines: NDArray[np.int64], found: _Found, layout: Layout, reading: Reading
) -> NDArray[np.bool_]:
    """Which rows are left without blank ones, repeats of the header, remarks and totals."""
    filled = np.array([column.where(bool) for column in columns])
    kept = np.logical_or.reduce(filled[list(found.places.values())])
    if len(remarks := lines[filled.any(axis=0) & ~kept]):
        reading.notes.append(f"{path.name}: lines with nothing in the columns that we read: {some(remarks)}")
    required = [found.places[name] for name in layout.required]
    if not any(columns[place].plain for place in required):
        kept &= ~np.all([columns[place].where(found.header[place].__eq__) for place in required], axis=0)
    totals = _totals(columns, filled, kept, found, layout, reading)
    if totals.any():
        reading.notes.append(
            f"{path.name}: a row of totals was not read, on line {some(lines[totals])}; --exact-ids keeps it"
        )
    return kept & ~totals


def _totals(
    columns: list[Column], filled: NDArray[np.bool_], kept: NDArray[np.bool_], found: _Found, layout: Layout,
    reading: Reading,
) -> NDArray[np.bool_]:  # fmt: skip
    """Rows that start with a word such as "Total" and lack an id, and a last row whose weight is the others' sum."""
    if reading.exact_ids or not kept.any():
        return np.zeros_like(kept)
    labels = np.array([np.zeros_like(kept) if c.plain else c.where(cells.is_totals_label) for c in columns])
    labelled = labels[filled.argmax(axis=0), np.arange(len(kept))]
    ids = [found.places[name] for name in layout.required if name in layout.people]
    unnamed = ~filled[ids].all(axis=0) | labels[ids].all(axis=0)
    totals, last = kept & labelled & unnamed, np.flatnonzero(kept)[-1]
    if layout.numbers and not totals[last] and (labelled[last] or not filled[ids, last].any()):
        column = columns[found.places[layout.numbers[0]]]
        mark = cells.decimal_mark(column.texts, ".")
        with suppress(InputError):
            *above, total = (cells.parse_number(column.texts[c] or "0", mark) for c in column.codes[kept & ~totals])
            totals[last] = len(above) > 1 and total > 0 and abs(sum(above) - total) <= 1e-3 * total
    return totals
