"""Writing files: whole or not at all, and with users' text kept as text."""

from __future__ import annotations

import csv
import io
import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from kxgym.errors import InputError
from kxgym.formats.cells import FORMULA_STARTS
from kxgym.formats.text import COMPRESSIONS, plain_name

Rows = Iterable[Sequence[object]]


def check_writable(*paths: Path | None) -> None:
    """Fail before the work is done, and before any other output is touched."""
    for path in filter(None, paths):
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if path.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"{path}: cannot be written: it is a folder, or its folder is not writable")


def write_atomic(path: Path, content: str | bytes) -> None:
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    if compression := COMPRESSIONS.get(path.suffix.lower()):
        data = compression.compress(data)
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if draft.exists():
            draft.unlink()


def write_json(path: Path, document: object) -> None:
    write_atomic(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def csv_text(rows: Rows, delimiter: str = ",") -> str:
    """CSV in which text that a spreadsheet would run as a formula gets a leading apostrophe."""
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator="\n").writerows(
        [f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell for cell in row]
        for row in rows
    )
    return out.getvalue()


def write_table(path: Path, rows: Rows) -> None:
    """Write rows, the header first, as xlsx or CSV according to the suffix."""
    suffix = plain_name(path).suffix.lower()
    if suffix == ".xlsx":
        write_atomic(path, extend_workbook(None, rows))
    else:
        text = csv_text(rows, "\t" if suffix == ".tsv" else ",")
        # Excel takes a CSV file for UTF-8 only if it has a byte-order mark.
        write_atomic(path, text if text.isascii() else "\ufeff" + text)


def extend_workbook(data: bytes | None, rows: Rows, sheet_number: int = 0) -> bytes:
    """An xlsx workbook, or a new one, with rows added below the last."""
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = openpyxl.load_workbook(io.BytesIO(data)) if data else openpyxl.Workbook()
    sheet = book.worksheets[sheet_number]
    for line, row in enumerate(rows, sheet.max_row + 1 if data else 1):
        for place, value in enumerate(row, 1):
            if isinstance(value, str):
                sheet.cell(line, place, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value)).data_type = "s"
            else:
                sheet.cell(line, place, value)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()
