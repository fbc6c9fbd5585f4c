"""kepLib's format: sections of nodes and of edges."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path

from kxgym.errors import InputError
from kxgym.formats.builder import PoolBuilder
from kxgym.formats.limits import check_size
from kxgym.formats.lines import Lines, decimal, lines_of, whole
from kxgym.formats.text import Reading, located
from kxgym.ids import some

_NODES = ("rootnodes", "pairednodes", "terminalnodes")
Section = list[tuple[str, list[str]]]


def read(data: bytes, path: Path, builder: PoolBuilder, reading: Reading) -> None:
    sections = _sections(lines_of(data, path, reading), reading)
    if "edges" not in sections:
        raise InputError(f"{path}: not a kepLib pool: it has no section of edges")
    if settings := [" ".join(cells) for _, cells in sections.get("problemdata", ())]:
        reading.notes.append(
            f"the file's settings are not applied ({some(settings, 5)}); --cycle-cap and --chain-cap set the caps"
        )
    kinds: dict[str, str] = {}
    for kind in _NODES:
        for where, cells in sections.get(kind, ()):
            with located(where):
                if len(cells) > 1 or kinds.setdefault(cells[0], kind) != kind:
                    raise InputError(f"expected one node that is in no other section, found {','.join(cells)[:40]!r}")
                if kind == "terminalnodes":
                    builder.add_recipient(cells[0])
                else:
                    builder.add_donor(cells[0], cells[0] if kind == "pairednodes" else None)
    _add_edges(sections["edges"], kinds, builder, reading)


def _sections(lines: Lines, reading: Reading) -> dict[str, Section]:
    def split(line: str) -> list[str]:
        return re.split(r"\s*[;\t|]\s*" if re.search(r"[;\t|]", line) else r"\s*,\s*", line)

    rows = ((where, split(line)) for where, line in lines if not line.startswith("#"))
    sections: dict[str, Section] = {}
    for start, (title, *count) in rows:
        name, body = title.lower(), []
        ours = name in (*_NODES, "edges")
        with located(start):
            if name in sections:
                raise InputError(f"the section {title} stands twice")
            promised = whole(count[0]) if ours and count else None
            check_size(**{"edges" if name == "edges" else "people": promised or 0})
            for where, cells in rows:
                if cells[0].lower() == f"end{name}":
                    break
                body.append((where, cells))
            else:
                raise InputError(f"the section {title[:40]!r} is never closed by a line that starts with 'end'")
            if promised not in (None, len(body)):
                raise InputError(f"{title} promises {promised} lines but has {len(body)}")
        if ours or name == "problemdata":
            sections[name] = body
        else:
            reading.notes.append(f"the section {title} was not read")
    return sections


def _add_edges(rows: Section, kinds: dict[str, str], builder: PoolBuilder, reading: Reading) -> None:
    edges = []
    for where, cells in rows:
        with located(where):
            if len(cells) != 4:
                raise InputError(f"expected name, source, target and weight, found {','.join(cells)[:40]!r}")
            _, source, target, weight = cells
            if kinds.get(source) not in _NODES[:2] or kinds.get(target) not in _NODES[1:]:
                raise InputError(f"{source} to {target} is not from a root or paired node to a paired or terminal one")
            edges.append((where, source, target, decimal(weight)))
    seen: Counter[tuple[str, str]] = Counter()
    for where, source, target, worth in sorted(edges, key=lambda edge: -edge[3]):
        seen[source, target] += 1
        donor = source if seen[source, target] == 1 else f"{source}#{seen[source, target]}"
        with located(where):
            if donor != source and kinds[source] == "rootnodes":  # a second donor would start a second chain
                builder.dropped["an NDD's parallel edges, beside the heaviest"] += 1
                continue
            builder.add_donor(donor, source if kinds[source] == "pairednodes" else None)
            builder.add_edge(donor, target, worth)
    if added := sorted(builder.donors.keys() - kinds.keys()):
        reading.notes.append(f"parallel edges were given to further donors of the same pair: {some(added)}")
