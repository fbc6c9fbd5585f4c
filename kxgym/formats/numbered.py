"""Formats whose vertices are numbers: PrefLib's two, and the edge list with its .ndds file."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from kxgym.errors import InputError
from kxgym.formats.builder import PoolBuilder
from kxgym.formats.cells import parse_id, parse_number
from kxgym.formats.output import write_atomic
from kxgym.formats.table import located, read_table
from kxgym.formats.text import COMPRESSIONS, Reading, plain_name
from kxgym.pool import MAX_PEOPLE, Pool

_DAT_COLUMNS = {"pair": ("Pair",), "patient": ("Patient",), "donor": ("Donor",), "pra": ("%Pra",), "ndd": ("Altruist",)}
Line = tuple[str, str]


def _lines(path: Path, reading: Reading) -> Iterator[Line]:
    for number, line in enumerate(reading.text(path).split("\n"), 1):
        if line := line.replace('"', "").strip().rstrip(",;").strip():
            yield f"{path}, line {number}", line


def _fields(line: str, count: int) -> list[str]:
    # Commas separate fields only where nothing else does; otherwise they are decimal commas.
    fields = re.split(r"\s*[;|]\s*|(?<!,)\s+(?!,)", line)
    if len(fields) != count:
        fields = re.split(r"\s*,\s*", line)
    if len(fields) != count:
        raise InputError(f"expected {count} numbers, found {line[:40]!r}")
    return fields


def _whole(text: str, low: int = 0, high: int = 10**9) -> int:
    if not re.fullmatch(r"\d{1,10}", digits := parse_id(text), re.ASCII) or not low <= int(digits) <= high:
        raise InputError(f"{text[:40]!r} is not a whole number from {low} to {high}")
    return int(digits)


def _edge(line: str, first: int, sources: int, targets: int) -> tuple[int, int, float]:
    """Source and target, counted from 0, and weight."""
    source, target, weight = _fields(line, 3)
    return (
        _whole(source, first, first + sources - 1) - first,
        _whole(target, first, first + targets - 1) - first,
        parse_number(weight.replace(",", ".")),
    )


def _sizes(lines: Iterator[Line], path: Path) -> tuple[int, int]:
    where, line = next(lines, (f"{path}, line 1", ""))
    with located(where):
        vertices, edges = _fields(line, 2)
        return _whole(vertices, 0, MAX_PEOPLE), _whole(edges)


def companion(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another suffix, compressed or not."""
    bases = [plain_name(path).with_suffix(case) for case in (suffix, suffix.upper())]
    paths = (base.with_name(base.name + ending) for base in bases for ending in ("", *COMPRESSIONS))
    return next((found for found in paths if found.is_file()), None)


def read_preflib(path: Path, builder: PoolBuilder, reading: Reading) -> None:
    lines = list(_lines(path, reading))
    comments = "\n".join(line for _, line in lines if line.startswith("#"))
    body = iter([entry for entry in lines if not entry[1].startswith("#")])
    named = dict(re.findall(r"ALTERNATIVE NAME (\d{1,9}) *:(.*)", comments, re.IGNORECASE | re.ASCII))
    count: int | None
    if named:
        stated = re.search(r"NUMBER EDGES *: *(\d{1,10})", comments, re.IGNORECASE | re.ASCII)
        names = [named.get(str(i + 1), "") for i in range(len(named))]
        first, count = 1, int(stated[1]) if stated else None
    else:
        first, (vertices, count) = 0, _sizes(body, path)
        names = []
        for i in range(vertices):
            where, line = next(body, (f"{path}, at the end", ""))
            if not re.match(rf"{i + 1}(\.0)?\s*[,;\t|]", line):
                raise InputError(f"{where}: expected the name of vertex {i + 1} of {vertices}")
            names.append(line)
    ndd = [bool(re.search("altruist|alturist", name, re.IGNORECASE)) for name in names]
    if details := companion(path, ".dat"):
        _read_details(details, builder, reading, ndd)
    for i, free in enumerate(ndd):
        builder.add_donor(str(i + 1), None if free else str(i + 1))
    rows = list(body)
    for where, line in rows:
        with located(where):
            source, target, weight = _edge(line, first, len(names), len(names))
            if not ndd[target]:
                builder.add_edge(str(source + 1), str(target + 1), weight)
            elif weight == 0:
                builder.dropped["edges into a non-directed donor"] += 1
            else:
                raise InputError(f"an edge into the non-directed donor {target + 1} must have weight 0")
    if count is not None and count not in (len(rows), len(rows) - builder.dropped["repeated rows"]):
        raise InputError(f"{path}, at the end: the header promises {count} edges but there are {len(rows)}")


def _read_details(path: Path, builder: PoolBuilder, reading: Reading, ndd: list[bool]) -> None:
    for row in read_table(path, _DAT_COLUMNS, ("pair",), reading):
        with located(row):
            vertex = _whole(row.text("pair"), 1, len(ndd))
            free = ndd[vertex - 1] = ndd[vertex - 1] or bool(row.truth("ndd"))
            builder.add_donor(str(vertex), None if free else str(vertex), blood_group=row.blood_group("donor"))
            if not free:
                pra = row.number("pra", percent=0.01)
                cpra = None if pra is None else round(100 * pra, 10)
                builder.add_recipient(str(vertex), blood_group=row.blood_group("patient"), cpra=cpra)


def read_edge_list(path: Path, builder: PoolBuilder, reading: Reading) -> None:
    pairs = _read_counted(path, builder, reading, None)
    if ndds := companion(path, ".ndds"):
        _read_counted(ndds, builder, reading, pairs)


def _read_counted(path: Path, builder: PoolBuilder, reading: Reading, pairs: int | None) -> int:
    """Read the pairs' file or, given the number of pairs, the NDDs' file."""
    lines = _lines(path, reading)
    vertices, count = _sizes(lines, path)
    ids = [str(i) if pairs is None else f"N{i}" for i in range(vertices)]
    for id_ in ids:
        builder.add_donor(id_, id_ if pairs is None else None)
    for read in range(count):
        where, line = next(lines, (f"{path}, at the end", "-1"))
        with located(where):
            if line.startswith("-1"):
                raise InputError(f"the header promises {count} edges but there are {read}")
            source, target, weight = _edge(line, 0, vertices, vertices if pairs is None else pairs)
            builder.add_edge(ids[source], str(target), weight)
    rest = list(lines)
    end = next((i for i, (_, line) in enumerate(rest) if re.match(r"-1\W+-1\W+-1", line)), None)
    if end:
        raise InputError(f"{rest[0][0]}: the header promises {count} edges but there are {count + end}")
    if rest and end is None:
        reading.notes.append(f"{path.name}: the lines after its {count} edges were not read ({len(rest)})")
    return vertices


def _vertex_edges(pool: Pool, path: Path) -> list[tuple[int, int, float]]:
    edges = list(zip(pool.edge_source.tolist(), pool.edge_recipient.tolist(), pool.weights.tolist(), strict=True))
    if len({edge[:2] for edge in edges}) < len(edges):
        raise InputError(f"{path}: this format cannot hold parallel edges from a recipient's several donors")
    return edges


def write_preflib(pool: Pool, path: Path) -> None:
    edges = _vertex_edges(pool, path)
    lines = ["# DATA TYPE: wmd", f"# NUMBER ALTERNATIVES: {pool.n_vertices}", f"# NUMBER EDGES: {len(edges)}"]
    for i in range(1, pool.n_vertices + 1):
        lines.append(f"# ALTERNATIVE NAME {i}: {'Pair' if i <= pool.n_pairs else 'Altruist'} {i}")
    write_atomic(path, "\n".join([*lines, *(f"{s + 1},{t + 1},{w!r}" for s, t, w in edges), ""]))


def write_edge_list(pool: Pool, path: Path) -> None:
    edges = _vertex_edges(pool, path)
    ndds = companion(path, ".ndds") or plain_name(path).with_suffix(".ndds")
    for file, first, count in ((ndds, pool.n_pairs, pool.n_ndds), (path, 0, pool.n_pairs)):
        rows = [f"{s - first}\t{t}\t{w!r}" for s, t, w in edges if first <= s < first + count]
        write_atomic(file, "\n".join([f"{count}\t{len(rows)}", *rows, "-1\t-1\t-1\n"]))
