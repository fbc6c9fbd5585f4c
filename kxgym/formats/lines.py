"""What the formats with a few numbers on each line share."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from pathlib import Path

from kxgym.errors import InputError
from kxgym.formats.cells import parse_id, parse_number
from kxgym.formats.limits import check_lines, check_size
from kxgym.formats.text import COMPRESSIONS, Reading, located, plain_name
from kxgym.pool import MAX_PEOPLE

# Where a line is, and its text.
Lines = Iterator[tuple[str, str]]


def trimmed(line: str) -> str:
    """Without the quotes and the empty cells that a spreadsheet adds."""
    return line.replace('"', "").strip().rstrip(",;").strip()


def lines_of(data: bytes, path: Path, reading: Reading) -> Lines:
    data = reading.utf8(data, path)
    with located(path):
        check_lines(data)
    for number, raw in enumerate(io.BytesIO(data), 1):
        if line := trimmed(raw.decode()):
            yield f"{path}, line {number}", line


def fields(line: str, count: int) -> list[str]:
    # Commas separate fields only where nothing else does; otherwise they are decimal commas.
    found = re.split(r"\s*[;|]\s*|(?<!,)\s+(?!,)", line)
    if len(found) != count:
        found = re.split(r"\s*,\s*", line)
    if len(found) != count:
        raise InputError(f"expected {count} numbers, found {line[:40]!r}")
    return found


def whole(text: str, low: int = 0, high: int = 10**9) -> int:
    if not re.fullmatch(r"\d{1,10}", digits := parse_id(text), re.ASCII) or not low <= int(digits) <= high:
        raise InputError(f"{text[:40]!r} is not a whole number from {low} to {high}")
    return int(digits)


def decimal(text: str) -> float:
    return parse_number(text.replace(",", "."))


def sizes(lines: Lines, path: Path) -> tuple[int, int]:
    """The header's count of vertices and of edges."""
    where, line = next(lines, (f"{path}, line 1", ""))
    with located(where):
        vertices, edges = fields(line, 2)
        check_size(edges=whole(edges))
        return whole(vertices, 0, MAX_PEOPLE), whole(edges)


def counted(lines: Lines, count: int, path: Path, reading: Reading) -> Lines:
    """The `count` lines that a header promises. A line of -1s may end them."""
    for read in range(count):
        where, line = next(lines, (f"{path}, at the end", "-1"))
        if line.startswith("-1"):
            raise InputError(f"{where}: the header promises {count} edges but there are {read}")
        yield where, line
    rest = list(lines)
    end = next((i for i, (_, line) in enumerate(rest) if re.match(r"-1\W+-1\W+-1", line)), None)
    if end:
        raise InputError(f"{rest[0][0]}: the header promises {count} edges but there are {count + end}")
    if unread := len(rest) - (end is not None):
        reading.notes.append(f"{path.name}: the lines after its {count} edges were not read ({unread})")


def companion(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another suffix, compressed or not."""
    bases = [plain_name(path).with_suffix(case) for case in (suffix, suffix.upper())]
    paths = (base.with_name(base.name + ending) for base in bases for ending in ("", *COMPRESSIONS))
    return next((found for found in paths if found.is_file() and found != path), None)
