"""The CMU format: an edge list with dummy edges into the NDDs, and a file of details beside it."""

from __future__ import annotations

import re
from pathlib import Path

from kxgym.errors import InputError
from kxgym.formats.builder import PoolBuilder
from kxgym.formats.cells import parse_truth
from kxgym.formats.keys import Vocabulary
from kxgym.formats.lines import counted, decimal, fields, lines_of, sizes, whole
from kxgym.formats.numbered import add_details
from kxgym.formats.table_reader import Layout, read_table
from kxgym.formats.text import Reading, located, plain_name, read_bytes

_DETAILS = Layout(
    Vocabulary(
        {
            "pair": ("ID",),
            "patient": ("ABO-Patient",),
            "donor": ("ABO-Donor",),
            "pra": ("PRA",),
            "ndd": ("Is-altruist?",),
            "highly_sensitised": ("Marginalized?", "Marginalised?"),
        },
        vital=("ndd", "highly_sensitised"),
        unused=("Wife-Patient?", "In-Degree", "Out-degree"),
    ),
    ("pair",),
)


def details_stem(path: Path) -> str | None:
    """For a file of details, the part of its name that it shares with its pool."""
    found = re.fullmatch(r"(.+?)[-_.]?(vertex[-_]?)?details\.input", plain_name(path).name, re.IGNORECASE)
    return found[1] if found else None


def _details_file(path: Path) -> Path | None:
    stem = plain_name(path).stem
    beside = {details_stem(other): other for other in sorted(path.parent.iterdir()) if other != path}
    return beside.get(stem) or beside.get(re.sub(r"[-_][A-Za-z]+$", "", stem))


def read(data: bytes, path: Path, builder: PoolBuilder, reading: Reading) -> None:
    lines = lines_of(data, path, reading)
    vertices, count = sizes(lines, path)
    ndd, edges = [False] * vertices, []
    for where, line in counted(lines, count, path, reading):
        with located(where):
            source, target, weight, dummy, failure = fields(line, 5)
            ends = whole(source, 0, vertices - 1), whole(target, 0, vertices - 1)
            if parse_truth(dummy):
                ndd[ends[1]] = True
                builder.dropped["dummy edges into a non-directed donor"] += 1
            else:
                edges.append((where, *ends, decimal(weight), None if failure == "_" else decimal(failure)))
    if details := _details_file(path):
        text = re.sub(rb"[ \t]+", b"\t", reading.utf8(read_bytes(details), details))
        add_details(read_table(details, _DETAILS, reading, b"\xef\xbb\xbf" + text), 0, ndd, builder, reading)
    for vertex, free in enumerate(ndd):
        builder.add_donor(str(vertex), None if free else str(vertex))
    known = sum(edge[-1] is not None for edge in edges)
    for where, giver, taker, worth, fails in edges:
        with located(where):
            if ndd[taker]:
                raise InputError(f"an edge into the non-directed donor {taker} must be a dummy")
            if fails is not None and not 0 <= fails <= 1:
                raise InputError(f"a failure probability must be from 0 to 1, not {fails:g}")
            chances = (fails, 1.0, 1 - fails) if fails is not None and known == len(edges) else ()
            builder.add_edge(str(giver), str(taker), worth, *chances)
    if known == len(edges) > 0:
        reading.notes.append(
            "each edge's failure probability was read as its chance of being refused, and of failing unasked; "
            "--outcomes changes this"
        )
    elif known:
        reading.notes.append(
            f"failure probabilities were not read, as {len(edges) - known} edges have none; --outcomes sets them"
        )
