"""Adjacency lists: a header, each vertex's targets, and their weights. The NDDs come last."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

from kxgym.errors import InputError
from kxgym.formats.builder import PoolBuilder
from kxgym.formats.documents import as_list, as_number
from kxgym.formats.limits import check_size
from kxgym.formats.lines import fields, trimmed, whole
from kxgym.formats.numbered import add_edge
from kxgym.formats.text import Reading, located


def read(data: bytes, path: Path, builder: PoolBuilder, reading: Reading) -> None:
    data = reading.utf8(data, path)
    with located(f"{path}, line 1"):
        vertices, ndds, pairs, arcs = map(whole, fields(trimmed(data.partition(b"[")[0].decode()), 4))
        if vertices != ndds + pairs:
            raise InputError(f"{vertices} vertices are not {ndds} NDDs and {pairs} pairs")
        check_size(max(arcs - ndds * pairs, data.count(b",") // 2 - vertices), ndds + 2 * pairs)
    lists = _lists(data.decode(), path)
    if len(lists) < 2 or not len(lists[0]) == len(lists[1]) == vertices:
        raise InputError(f"{path}: expected targets and then weights, each as {vertices} lists, one for each vertex")
    if len(lists) > 2:
        reading.notes.append("the list after the weights was not read")
    ndd = [vertex >= pairs for vertex in range(vertices)]
    for vertex, free in enumerate(ndd, 1):
        builder.add_donor(str(vertex), None if free else str(vertex))
    for source, (targets, weights) in enumerate(zip(*lists[:2], strict=True)):
        with located(f"{path}, vertex {source + 1}"):
            if len(as_list(targets)) != len(as_list(weights)):
                raise InputError(f"{len(as_list(targets))} targets, but {len(as_list(weights))} weights")
            for target, weight in zip(as_list(targets), as_list(weights), strict=True):
                add_edge(source, whole(str(target), 1, vertices) - 1, as_number(weight), ndd, builder)
    if len(builder.edges) > arcs:
        raise InputError(f"{path}, line 1: the header promises {arcs} arcs but there are {len(builder.edges)}")


def _lists(text: str, path: Path) -> list[list[Any]]:
    found, at = [], text.find("[")
    while at >= 0 and (start := re.compile(r"[^\s,;]").search(text, at)):
        try:
            value, at = json.JSONDecoder().raw_decode(text, start.start())
        except json.JSONDecodeError as error:
            raise InputError(f"{path}, line {error.lineno}: not a list in brackets: {error.msg}") from None
        except (RecursionError, ValueError):
            raise InputError(f"{path}: the lists are nested too deeply, or hold a number that is too long") from None
        with located(path):
            found.append(as_list(value))
    return found
