"""One person's id under several spellings, as spreadsheets and data frames leave it."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from kxgym.errors import InputError


def id_text(value: object) -> str:
    """An id given as any Python value. A whole float is its integer, since one blank turns a column into floats."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        if abs(float(value)) >= 2 ** (np.finfo(type(value)).nmant + 1):
            raise InputError(f"the id {value} is a float that may have lost digits; give ids as text")
        return str(int(value))
    return str(value)


def is_blank(value: object) -> bool:
    # By its text, which also covers pandas' own missing values.
    return value is None or (str(value) in ("nan", "<NA>", "NaT") and not isinstance(value, str))


def number_in(id_: str) -> str | None:
    """The whole number that an id spells, without leading zeros or a float's ending."""
    found = re.fullmatch(r"0*(\d+?)(\.0)?", id_, re.ASCII)
    return found[1] if found else None


def common_spellings(columns: Sequence[Collection[str]]) -> dict[str, str]:
    """For columns that name the same people: each id that must give way to another spelling of it.

    Spellings that stand together in one column are different people.
    """
    spellings: dict[str, list[set[str]]] = defaultdict(lambda: [set() for _ in columns])
    for place, column in enumerate(columns):
        for id_ in column:
            if number := number_in(id_):
                spellings[number][place].add(id_)
    padded = [any(re.fullmatch(r"0\d+", id_) for id_ in column) for column in columns]
    changes: dict[str, str] = {}
    for number, found in spellings.items():
        every = set().union(*found)
        if len(every) == 1:
            continue
        if all(len(own) <= 1 for own in found):
            kept = max(every, key=lambda id_: (id_.isdigit(), len(id_)))
            changes |= dict.fromkeys(every - {kept}, kept)
        elif any(id_.startswith("0") and id_ != number for id_ in every) and any(
            own == {number} and not keeps_zeros for own, keeps_zeros in zip(found, padded, strict=True)
        ):
            raise InputError(
                f"the id {number} could be {' or '.join(sorted(every))}, because its column has no "
                "leading zeros; export it again as text, or give --exact-ids"
            )
    return changes


def lookalikes(ids: Iterable[str]) -> list[str]:
    """A note, if some of these ids differ only as a spreadsheet would make them."""
    alike = defaultdict(list)
    for id_ in ids:
        alike[number_in(id_) or id_].append(id_)
    twins = [" and ".join(sorted(group)) for group in alike.values() if len(group) > 1]
    return [f"these ids differ only in zeros, and were read as different people: {some(twins)}"] * bool(twins)


def some(names: Iterable[object], most: int = 3) -> str:
    """The first few of a list, for a message."""
    listed = list(map(str, names))
    return ", ".join(listed[:most]) + (f" and {len(listed) - most} more" if len(listed) > most else "")
