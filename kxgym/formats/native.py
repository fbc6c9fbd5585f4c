"""kxgym's own pool format: versioned JSON that keeps everything a pool holds."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from kxgym.errors import InputError, check_version
from kxgym.formats.builder import PoolBuilder
from kxgym.formats.documents import Entries, as_id, as_list, as_number, as_optional_id
from kxgym.formats.edge_table import SENSITISED, edge_values
from kxgym.formats.keys import Vocabulary
from kxgym.formats.output import write_atomic
from kxgym.formats.text import Reading, located
from kxgym.ids import some
from kxgym.pool import Pool

FORMAT, VERSION = "kxgym-pool", 1


_TOP = Vocabulary({name: (name,) for name in ("format", "version", "donors", "recipients", "edges")})
_BOTH = {"id": ("id",), "blood_group": ("blood_group",), "centre": ("centre", "center")}
_DONOR = Vocabulary(_BOTH | {"recipient": ("recipient", "paired_recipient"), "age": ("age",)}, ["recipient"])
_RECIPIENT = Vocabulary(_BOTH | {"cpra": ("cpra",), "highly_sensitised": SENSITISED}, ["highly_sensitised"])


def read(document: dict[str, Any], path: Path, builder: PoolBuilder, reading: Reading) -> None:
    check_version(document, FORMAT, VERSION, path)
    kinds = ((_TOP, "the file"), (_DONOR, "donors"), (_RECIPIENT, "recipients"))
    top, donor, recipient = (Entries(names, kind, reading) for names, kind in kinds)
    top(document)
    adders: dict[str, Callable[[Any], None]] = {
        "recipients": lambda entry: _add_recipient(recipient(entry), builder),
        "donors": lambda entry: _add_donor(donor(entry), builder),
        "edges": lambda entry: _add_edge(entry, builder),
    }
    for part, add in adders.items():
        if not isinstance(document.get(part), list):
            raise InputError(f"{path}: the list of {part} is missing")
        for i, entry in enumerate(document[part]):
            with located(f"{path}, {part}[{i}]"):
                add(entry)
    for entries in (top, donor, recipient):
        entries.note()
    listed = {as_id(recipient(entry)["id"]) for entry in document["recipients"]}
    if unlisted := sorted(builder.recipients.keys() - listed):
        reading.notes.append(f"recipients who are named but not listed were added: {some(unlisted)}")


def _details(person: dict[str, Any]) -> dict[str, str | None]:
    return {name: as_optional_id(person.get(name)) for name in ("blood_group", "centre")}


def _add_recipient(person: dict[str, Any], builder: PoolBuilder) -> None:
    flag = person.get("highly_sensitised")
    if not isinstance(flag, bool | None):
        raise InputError("highly_sensitised must be true, false or null")
    cpra = None if person.get("cpra") is None else as_number(person["cpra"])
    builder.add_recipient(as_id(person.get("id")), cpra=cpra, highly_sensitised=flag, **_details(person))


def _add_donor(person: dict[str, Any], builder: PoolBuilder) -> None:
    age = None if person.get("age") is None else as_number(person["age"])
    builder.add_donor(as_id(person.get("id")), as_optional_id(person.get("recipient")), age=age, **_details(person))


def _add_edge(entry: Any, builder: PoolBuilder) -> None:
    edge = as_list(entry)
    if len(edge) not in (3, 6):
        raise InputError("an edge is [donor, recipient, weight], then optionally three probabilities")
    builder.add_edge(as_id(edge[0]), as_id(edge[1]), *map(as_number, edge[2:]))


def write(pool: Pool, path: Path) -> None:
    parts: dict[str, list[Any]] = {
        "donors": [{k: v for k, v in asdict(d).items() if k != "age" or v is not None} for d in pool.donors],
        "recipients": [asdict(person) for person in pool.recipients],
        "edges": [[*pool.ids(edge), *values] for edge, values in enumerate(edge_values(pool)[1])],
    }
    lists = (f'"{name}": [\n' + ",\n".join(map(json.dumps, entries)) + "\n]" for name, entries in parts.items())
    write_atomic(path, f'{{"format": "{FORMAT}", "version": {VERSION},\n' + ",\n".join(lists) + "}\n")
