"""The call list as a file: writing it, and knowing one that nobody has worked in since."""

from __future__ import annotations

import csv
import hashlib
import io
import os
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from agents.analyst.ranking import Ranking
from agents.analyst.reasons import is_reason
from kxgym.formats.cells import clean
from kxgym.formats.output import table_content, write_atomic
from kxgym.formats.workbook import is_workbook, parsing

# A CSV file has no room for a checksum, so it goes in an extended attribute where the system has those.
_CHECKSUM = "user.kxgym.sha256"
_FIRM = ("no", "yes")


def _header(centres: bool) -> list[str]:
    """kxgym 1.0 wrote all but the last."""
    where = ["candidate_ctr", "donor_ctr"] * centres
    return ["KPD_candidate_id", "KPD_donor_id", "prescreen_score", *where, "expected_gain", "reason", "firm"]


def write_list(path: Path, ranking: Ranking) -> None:
    """Every edge, highest score first, under the column names of McElfresh et al.'s tool."""
    problem, picks = ranking.root.problem, {pick.edge: pick for pick in ranking.picks}
    pool = problem.pool
    scores = np.full(pool.n_edges, -1)
    scores[list(problem.matchable)] = 0
    scores[list(picks)] = range(len(picks), 0, -1)
    centres = any(person.centre for people in (pool.donors, pool.recipients) for person in people)
    rows: list[list[object]] = [[*_header(centres)]]
    for edge in np.argsort(-scores, kind="stable").tolist():
        donor, recipient = pool.people(edge)
        pick = picks.get(edge)
        why = [float(f"{pick.gain:.8g}"), pick.reason.text, _FIRM[pick.firm]] if pick else [None] * 3
        rows.append([recipient.id, donor.id, scores.item(edge), *[recipient.centre, donor.centre] * centres, *why])
    write_atomic(path, content := table_content(path, rows))
    with suppress(AttributeError, OSError):
        os.setxattr(path, _CHECKSUM, hashlib.sha256(content).digest())


def is_untouched_list(path: Path, data: bytes) -> bool:
    """By its checksum or, in a copy that has lost it, by every cell being one that we could have written."""
    with suppress(AttributeError, OSError):
        return os.getxattr(path, _CHECKSUM) == hashlib.sha256(data).digest()
    try:
        rows = _bare_workbook(data, path) if is_workbook(data) else _text_rows(data)
        return _could_be_ours(rows)
    except (ValueError, IndexError, csv.Error):
        return False


def _text_rows(data: bytes) -> list[list[str]]:
    text = data.decode("utf-8-sig")
    rows = csv.reader(io.StringIO(text), delimiter="\t" if text.startswith("KPD_candidate_id\t") else ",")
    return [list(map(clean, row)) for row in rows]


def _bare_workbook(data: bytes, path: Path) -> list[list[str]]:
    """The rows of a workbook with one tab and no colour, comment or picture; else none."""
    import openpyxl

    with parsing(path):
        book = openpyxl.load_workbook(io.BytesIO(data))
    rows = list(book.worksheets[0].iter_rows())
    marked = any(cell.has_style or cell.comment or cell.hyperlink for row in rows for cell in row)
    if marked or len(book.sheetnames) > 1 or b"xl/drawings/" in data:
        return []
    return [["" if cell.value is None else str(cell.value) for cell in row] for row in rows]


def _could_be_ours(rows: list[list[str]]) -> bool:
    if not rows or len(set(map(len, rows))) > 1:
        return False
    if rows[0][-1:] == ["firm"] and all(row[-1] in (_FIRM if int(row[2]) > 0 else [""]) for row in rows[1:]):
        rows = [row[:-1] for row in rows]
    if rows[0] not in (_header(False)[:-1], _header(True)[:-1]):
        return False
    count = sum(int(row[2]) > 0 for row in rows[1:])
    picks, others = rows[1 : count + 1], rows[count + 1 :]
    order = [(-int(row[2]), len(row[1]), row[1], len(row[0]), row[0]) for row in others]
    centres = {(side, row[side], row[3 + side]) for row in rows[1:] for side in (0, 1) if len(row) > 5}
    return (
        [int(row[2]) for row in picks] == list(range(count, 0, -1))
        and all(re.fullmatch(r"[-+\d.e]+", row[-2]) and is_reason(row[-1]) for row in picks)
        and all(row[2] in ("0", "-1") and row[-2:] == ["", ""] for row in others)
        and order == sorted(order)
        and len(centres) == len({entry[:2] for entry in centres})
    )
