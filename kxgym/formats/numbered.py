"""Formats whose vertices are numbers: PrefLib's two, and the edge list with its .ndds file."""

from __future__ import annotations

import re
from pathlib import Path

from kxgym.errors import InputError
from kxgym.formats.builder import PoolBuilder
from kxgym.formats.cpra import cpra_of
from kxgym.formats.keys import Vocabulary
from kxgym.formats.limits import check_size
from kxgym.formats.lines import companion, counted, decimal, fields, lines_of, sizes, whole
from kxgym.formats.output import write_atomic
from kxgym.formats.table import Table
from kxgym.formats.table_reader import Layout, read_table
from kxgym.formats.text import Reading, located, plain_name, read_bytes
from kxgym.pool import Pool

_DAT = Layout(
    Vocabulary(
        {"pair": ("Pair",), "patient": ("Patient",), "donor": ("Donor",), "pra": ("%Pra",), "ndd": ("Altruist",)},
        unused=("Wife-P?", "Out-Deg"),
    ),
    ("pair",),
)


def _edge(line: str, first: int, sources: int, targets: int) -> tuple[int, int, float]:
    """Source and target, counted from 0, and weight."""
    source, target, weight = fields(line, 3)
    return (
        whole(source, first, first + sources - 1) - first,
        whole(target, first, first + targets - 1) - first,
        decimal(weight),
    )


def read_preflib(data: bytes, path: Path, builder: PoolBuilder, reading: Reading) -> None:
    comments = b"\n".join(re.findall(rb"#.*", reading.utf8(data, path))).decode()
    body = (entry for entry in lines_of(data, path, reading) if not entry[1].startswith("#"))
    named = dict(re.findall(r"ALTERNATIVE NAME (\d{1,9}) *:(.*)", comments, re.IGNORECASE | re.ASCII))
    count: int | None
    if named:
        stated = re.search(r"NUMBER EDGES *: *(\d{1,10})", comments, re.IGNORECASE | re.ASCII)
        names = [named.get(str(i + 1), "") for i in range(len(named))]
        first, count = 1, int(stated[1]) if stated else None
    else:
        first, (vertices, count) = 0, sizes(body, path)
        names = []
        for i in range(vertices):
            where, line = next(body, (f"{path}, at the end", ""))
            if not re.match(rf"{i + 1}(\.0)?\s*[,;\t|]", line):
                raise InputError(f"{where}: expected the name of vertex {i + 1} of {vertices}")
            names.append(line)
    ndd = [bool(re.search("altruist|alturist", name, re.IGNORECASE)) for name in names]
    with located(path):
        check_size(count or 0, 2 * len(ndd) - sum(ndd))
    if details := companion(path, ".dat"):
        add_details(read_table(details, _DAT, reading), 1, ndd, builder, reading)
    for i, free in enumerate(ndd):
        builder.add_donor(str(i + 1), None if free else str(i + 1))
    rows = 0
    for where, line in body:
        with located(where):
            add_edge(*_edge(line, first, len(names), len(names)), ndd, builder)
        rows += 1
    if count is not None and count not in (rows, rows - builder.dropped["repeated rows"]):
        raise InputError(f"{path}, at the end: the header promises {count} edges but there are {rows}")


def add_edge(source: int, target: int, weight: float, ndd: list[bool], builder: PoolBuilder) -> None:
    """An edge between vertices that are counted from 0 here, and from 1 in their ids."""
    if not ndd[target]:
        builder.add_edge(str(source + 1), str(target + 1), weight)
    elif weight == 0:
        builder.dropped["edges into a non-directed donor"] += 1
    else:
        raise InputError(f"an edge into the non-directed donor {target + 1} must have weight 0")


def add_details(table: Table, first: int, ndd: list[bool], builder: PoolBuilder, reading: Reading) -> None:
    """Add the people in a table of vertices numbered from `first`, and mark its NDDs in `ndd`."""
    for row, cpra in zip(table, cpra_of(list(table), "pra", "fraction", reading), strict=True):
        with located(row):
            vertex = whole(row.text("pair"), first, first + len(ndd) - 1)
            if ndd[vertex - first] and row.truth("ndd") is False:
                reading.notes.append(f"vertex {vertex} was read as an NDD, although {table.path.name} says it is not")
            free = ndd[vertex - first] = ndd[vertex - first] or bool(row.truth("ndd"))
            builder.add_donor(str(vertex), None if free else str(vertex), blood_group=row.blood_group("donor"))
            if not free:
                builder.add_recipient(
                    str(vertex),
                    blood_group=row.blood_group("patient"),
                    cpra=cpra,
                    highly_sensitised=row.truth("highly_sensitised"),
                )


def read_edge_list(data: bytes, path: Path, builder: PoolBuilder, reading: Reading) -> None:
    if plain_name(path).suffix.lower() == ".ndds":
        raise InputError(f"{path}: holds a pool's NDDs alone; name the .input file beside it")
    pairs = _read_counted(data, path, builder, reading, None)
    if ndds := companion(path, ".ndds"):
        _read_counted(read_bytes(ndds), ndds, builder, reading, pairs)


def _read_counted(data: bytes, path: Path, builder: PoolBuilder, reading: Reading, pairs: int | None) -> int:
    """Read the pairs' file or, given the number of pairs, the NDDs' file."""
    lines = lines_of(data, path, reading)
    vertices, count = sizes(lines, path)
    ids = [str(i) if pairs is None else f"N{i}" for i in range(vertices)]
    with located(path):
        for id_ in ids:
            builder.add_donor(id_, id_ if pairs is None else None)
    for where, line in counted(lines, count, path, reading):
        with located(where):
            source, target, weight = _edge(line, 0, vertices, vertices if pairs is None else pairs)
            builder.add_edge(ids[source], str(target), weight)
    return vertices


def ndds_file(path: Path) -> Path:
    """Where an edge list keeps its NDDs."""
    return companion(path, ".ndds") or plain_name(path).with_suffix(".ndds")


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
    for file, first, count in ((ndds_file(path), pool.n_pairs, pool.n_ndds), (path, 0, pool.n_pairs)):
        rows = [f"{s - first}\t{t}\t{w!r}" for s, t, w in edges if first <= s < first + count]
        write_atomic(file, "\n".join([f"{count}\t{len(rows)}", *rows, "-1\t-1\t-1\n"]))
