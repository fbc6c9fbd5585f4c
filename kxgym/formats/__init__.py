"""Reading and writing pools. The formats are described in docs/pools.md."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from kxgym.errors import InputError
from kxgym.formats import edge_table, native, numbered, uk, unos
from kxgym.formats.builder import PoolBuilder
from kxgym.formats.table import TABLE_SUFFIXES, located
from kxgym.formats.text import Reading, parse_json, plain_name
from kxgym.pool import Pool

POOL_SUFFIXES = (*TABLE_SUFFIXES, ".json", ".xml", ".wmd", ".input")
_NUMBERED_LOSES = "ids (vertices are renumbered), blood groups, sensitisation, centres and probabilities"
# For each format: its writer, and what it cannot hold.
WRITERS: dict[str, tuple[Callable[[Pool, Path], None], str | None]] = {
    "kxgym": (native.write, None),
    "table": (edge_table.write, None),
    "unos": (unos.write, None),
    "uk-json": (uk.write_uk_json, "centres, probabilities and sensitisation other than CPRA"),
    "uk-xml": (uk.write_xml, "recipients' details, centres and probabilities"),
    "preflib": (numbered.write_preflib, _NUMBERED_LOSES),
    "edge-list": (numbered.write_edge_list, _NUMBERED_LOSES),
}
_BY_SUFFIX = {".json": "kxgym", "": "unos", ".xml": "uk-xml", ".wmd": "preflib", ".input": "edge-list"}
_BY_SUFFIX |= dict.fromkeys(TABLE_SUFFIXES, "table")


def read_pool(path: str | os.PathLike[str], *, encoding: str | None = None) -> Pool:
    """Read any supported file or UNOS folder. `encoding` names the code page of a file that is not Unicode."""
    path = Path(path)
    builder, reading = PoolBuilder(), Reading(encoding)
    suffix = plain_name(path).suffix.lower()
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if path.is_dir():
        unos.read(path, builder, reading)
    elif suffix == ".wmd":
        numbered.read_preflib(path, builder, reading)
    elif suffix == ".input":
        numbered.read_edge_list(path, builder, reading)
    elif suffix == ".xml":
        uk.read_xml(reading.text(path), path, builder)
    elif suffix == ".json":
        document = parse_json(reading.text(path), path)
        if not isinstance(document, dict):
            raise InputError(f"{path}: not a pool: the JSON is not an object")
        (native.read if "format" in document else uk.read_json)(document, path, builder)
    elif suffix in TABLE_SUFFIXES:
        edge_table.read(path, builder, reading)
    else:
        raise InputError(f"{path}: unknown format; expected a UNOS folder or one of {', '.join(POOL_SUFFIXES)}")
    with located(path):
        if not builder.donors:
            raise InputError("there are no donors in it")
        return builder.build(Path(os.path.abspath(path)).name, reading.notes)


def format_of(path: Path, format: str | None) -> str:
    """The format that `write_pool` would use."""
    by_suffix = _BY_SUFFIX.get(plain_name(path).suffix.lower())
    if format is not None and format not in WRITERS:
        raise InputError(f"unknown format {format!r}; choose from {', '.join(WRITERS)}")
    if format == "unos" or (format == "uk-json" and by_suffix == "kxgym"):
        return format
    if by_suffix is None or format not in (None, by_suffix):
        raise InputError(f"{path}: the suffix must match the format: one of {', '.join(POOL_SUFFIXES)}, or none")
    return by_suffix


def write_pool(pool: Pool, path: str | os.PathLike[str], *, format: str | None = None) -> None:
    """Write a pool in the format its suffix implies. `.json` is our own, which keeps everything."""
    WRITERS[format_of(Path(path), format)][0](pool, Path(path))
