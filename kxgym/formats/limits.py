"""Refuses a file that is past a pool's limits, by counting in its bytes before anything is parsed."""

from __future__ import annotations

import re
from itertools import islice

import numpy as np

from kxgym.errors import InputError
from kxgym.pool import MAX_EDGES, MAX_PEOPLE

_CHUNK = 2**24
# No JSON of fewer bytes is worth counting in.
_SMALL = 200_000


def check_size(edges: int = 0, people: int = 0) -> None:
    """Both counts are lower bounds."""
    if edges > MAX_EDGES or people > MAX_PEOPLE:
        over = "edges" if edges > MAX_EDGES else "people"
        raise InputError(f"too many {over}: a pool holds at most {MAX_PEOPLE:,} people and {MAX_EDGES:,} edges")


def filled_lines(data: bytes) -> int:
    """The lines that are not empty."""
    count = 0
    for at in range(0, len(data), _CHUNK):
        ends = np.frombuffer(data[at : at + _CHUNK + 1], np.uint8) == ord("\n")
        count += int(np.count_nonzero(ends[1:] > ends[:-1]))
    return count + (not data.endswith(b"\n"))


def check_lines(data: bytes) -> None:
    """For formats with a line for each edge, and at most one for each person."""
    check_size(edges=filled_lines(data) - 2 * MAX_PEOPLE)


def check_table(data: bytes, delimiter: str, weight: int) -> None:
    """Counts the rows with a digit above 0 in column `weight`. The others may be padding, up to a point."""
    if (lines := filled_lines(data)) <= MAX_EDGES:
        return
    check_size(edges=lines // 4)
    ignored = bytes(set(range(256)) - set(f'123456789"\n{delimiter}'.encode()))
    count = at = 0
    while at < len(data):
        end = data.find(b"\n", at + _CHUNK) + 1 or len(data)
        text, at = np.frombuffer(b"\n" + data[at:end].translate(None, ignored) + b"\n", np.uint8), end
        if (quotes := text == ord('"')).any():
            text = text[(text - ord("1") < 9) | ~(np.logical_xor.accumulate(quotes) | quotes)]
        marks = np.flatnonzero((text == ord(delimiter)) | (text == ord("\n")))
        rows = np.flatnonzero(text[marks] == ord("\n"))
        cells = rows[:-1][np.diff(rows) > weight] + weight
        count += int(np.count_nonzero(marks[cells + 1] - marks[cells] > 1))
    check_size(edges=count)


def check_json(data: bytes) -> None:
    if len(data) < _SMALL:
        return
    lists, objects, commas = _outside_strings(data, b"[{,")
    if b'"kxgym-pool"' in data:
        check_size(edges=lists - 3, people=data.count(b'"id"'))
    else:
        edges = data.count(b'"score"')
        donors = data.count(b'"matches"') + data.count(b'"outgoing_transplants"')
        recipients = data.count(b'"pra"') + data.count(b'"cPRA"')
        check_size(edges, donors + recipients)
        check_size(people=donors + _distinct(rb'"(?:sources|paired_recipients)"\s*:\s*\[\s*([^]\s]+)', data))
    # Whatever else it holds, it must not take more memory than the largest pool.
    check_size(edges=max((lists + objects) // 2, commas // 7))


def _outside_strings(data: bytes, marks: bytes) -> list[int]:
    if b"\\" in data:
        data = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    kept = np.frombuffer(data.translate(None, bytes(set(range(256)) - {*marks, ord('"')})), np.uint8)
    counts, inside = [0] * len(marks), False
    for at in range(0, len(kept), _CHUNK):
        piece = kept[at : at + _CHUNK]
        quoted = np.logical_xor.accumulate(piece == ord('"')) ^ inside
        counts = [n + int(np.count_nonzero((piece == mark) > quoted)) for n, mark in zip(counts, marks, strict=True)]
        inside = bool(quoted[-1])
    return counts


def _distinct(pattern: bytes, data: bytes) -> int:
    return len({found[1] for found in islice(re.finditer(pattern, data), MAX_PEOPLE)})


def check_xml(data: bytes) -> None:
    check_size(edges=data.count(b"score>") // 2, people=data.count(b"donor_id"))
    check_size(data.count(b"<") // 7, data.count(b"donor_id") + _distinct(rb"<source>([^<]*)", data))


def check_yaml(data: bytes) -> None:
    check_size(edges=data.count(b"score:"), people=data.count(b"matches:"))
