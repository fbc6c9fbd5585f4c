"""An output folder that one process owns, that remembers its settings, and that is never overwritten unasked."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from eval.journal.provenance import Inputs
from eval.scoring.task import Row
from kxgym import InputError
from kxgym.errors import check_version
from kxgym.formats.output import write_atomic, write_json
from kxgym.formats.text import Reading, parse_json
from kxgym.problem import problem_arguments

FORMAT, VERSION = "kxgym-evaluation", 1


@contextmanager
def owned(folder: Path) -> Iterator[None]:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"{folder}: another run is writing here") from None
    with lock:
        yield


def is_empty(folder: Path) -> bool:
    return not folder.is_dir() or all(entry.name.startswith(".") for entry in folder.iterdir())


def read_document(path: Path, kind: str, version: int) -> dict[str, Any]:
    document = parse_json(Reading().text(path), path)
    check_version(document, kind, version, path)
    return dict(document)


def differences(old: dict[str, Any], new: dict[str, Any]) -> str:
    """The settings that differ, by name."""
    return ", ".join(name for name, value in json.loads(json.dumps(new)).items() if old.get(name) != value)


class Journal:
    """Each finished row, appended at once, so that an interrupted run loses only the rows under way.

    A line holds a key and a row. The line before it, with "|inputs" after the key, says what the row came from.
    """

    def __init__(self, folder: Path, settings: dict[str, Any], overwrite: bool) -> None:
        self._path, record = folder / "journal.jsonl", folder / "settings.json"
        self._lines: dict[str, Row] = {}
        if not overwrite and record.exists():
            # A setting that a later release added is not in the record, and stood at its default.
            if changed := differences(problem_arguments({}) | read_document(record, FORMAT, VERSION), settings):
                raise InputError(
                    f"{folder}: holds a run with other {changed}; choose another folder or give --overwrite"
                )
            self._load()
        elif not overwrite and not is_empty(folder):
            raise InputError(f"{folder}: is not empty; choose another folder or give --overwrite")
        write_atomic(self._path, "".join(json.dumps([key, row]) + "\n" for key, row in self._lines.items()))
        write_json(record, {"format": FORMAT, "version": VERSION, **settings})

    def _load(self) -> None:
        for line in self._path.read_bytes().splitlines() if self._path.exists() else ():
            try:
                key, row = json.loads(line)
                self._lines[key] = dict(row)
            except (ValueError, TypeError):
                continue  # cut short by the interruption: that row is done again

    def get(self, key: str) -> tuple[Row | None, Inputs | None]:
        return self._lines.get(key), self._lines.get(f"{key}|inputs")

    def add(self, key: str, row: Row, inputs: Inputs) -> None:
        # The old row goes first, so that a write that is cut short cannot leave it beside the new inputs.
        lines = [[key, {}]] * (key in self._lines) + [[f"{key}|inputs", inputs], [key, row]]
        with self._path.open("a", encoding="utf-8") as file:
            file.write("".join(json.dumps(line) + "\n" for line in lines))
