"""Writing files: whole or not at all, and with users' text kept as text."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from kxgym.errors import InputError
from kxgym.formats.delimited import csv_text
from kxgym.formats.text import COMPRESSIONS, plain_name, read_bytes
from kxgym.formats.workbook_output import new_workbook

Rows = Iterable[Sequence[object]]


def check_writable(*paths: Path | None) -> None:
    """Fail before the work is done, and before any other output is touched."""
    for path in filter(None, paths):
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if path.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"{path}: cannot be written: it is a folder, or its folder is not writable")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{path}: cannot be written: it is read-only")


def check_suffix(path: Path, suffixes: Sequence[str]) -> None:
    if plain_name(path).suffix.lower() not in ("", *suffixes):
        raise InputError(f"{path}: cannot be written in that format; the suffix must be one of {', '.join(suffixes)}")


def is_blank(data: bytes) -> bool:
    return not data.strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe")


def holds_work(path: Path, untouched: Callable[[bytes], bool] = lambda data: False) -> bool:
    """Whether to replace a file would lose something. `untouched` knows our own output, as we left it."""
    try:
        return path.is_file() and not is_blank(data := read_bytes(path)) and not untouched(data)
    except InputError:
        return True


def write_atomic(path: Path, content: str | bytes) -> None:
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    if compression := COMPRESSIONS.get(path.suffix.lower()):
        data = compression.compress(data)
    if path.exists() and not path.is_file() and not path.is_dir():  # a device or a pipe must not be replaced
        path.write_bytes(data)
        return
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


def write_table(path: Path, rows: Rows) -> None:
    write_atomic(path, table_content(path, rows))


def table_content(path: Path, rows: Rows) -> bytes:
    """Rows, the header first, as xlsx or CSV according to the suffix."""
    suffix = plain_name(path).suffix.lower()
    if suffix == ".xlsx":
        return new_workbook(rows)
    text = csv_text(rows, "\t" if suffix == ".tsv" else ",")
    # Excel takes a CSV file for UTF-8 only if it has a byte-order mark.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")
