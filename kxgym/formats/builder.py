"""Collects a pool row by row, so that every reader checks the same things and can name the row at fault."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from kxgym.errors import InputError
from kxgym.pool import MAX_EDGES, MAX_PEOPLE, MAX_WEIGHT, Donor, Pool, Recipient

PROBABILITIES = ("p_reject", "p_success_accept", "p_success_noquery")


class PoolBuilder:
    def __init__(self) -> None:
        self.donors: dict[str, Donor] = {}
        self.recipients: dict[str, dict[str, Any]] = {}
        self.edges: dict[tuple[str, str], tuple[float, ...]] = {}
        self.dropped: Counter[str] = Counter()

    def add_recipient(self, id_: str, **details: Any) -> None:
        known = self.recipients.get(id_)
        if known is None:
            self._check_size()
            known = self.recipients[id_] = {}
        if not 0 <= (details.get("cpra") or 0) <= 100:
            raise InputError(f"CPRA must be from 0 to 100, not {details['cpra']:g}")
        for name, value in details.items():
            if value is not None and known.setdefault(name, value) != value:
                raise InputError(f"recipient {id_} has {name} {value!r} here but {known[name]!r} earlier")

    def add_donor(self, id_: str, recipient: str | None, **details: Any) -> None:
        known = self.donors.get(id_)
        if known is None:
            self._check_size()
            known = self.donors[id_] = Donor(id_, recipient)
            if recipient is not None:
                self.add_recipient(recipient)
        if known.recipient != recipient:
            here, earlier = (f"paired with {who}" if who else "non-directed" for who in (recipient, known.recipient))
            raise InputError(f"donor {id_} is {here} here but {earlier} earlier")
        for name, value in details.items():
            if value is not None and (earlier := getattr(known, name)) != value:
                if earlier is not None:
                    raise InputError(f"donor {id_} has {name} {value!r} here but {earlier!r} earlier")
                known = self.donors[id_] = replace(known, **{name: value})

    def add_edge(self, donor: str, recipient: str, weight: float, *probabilities: float) -> None:
        if not 0 <= weight <= MAX_WEIGHT:
            raise InputError(f"a weight must be from 0 to {MAX_WEIGHT:g}, not {weight:g}")
        for name, value in zip(PROBABILITIES, probabilities, strict=False):
            if not 0 <= value <= 1:
                raise InputError(f"{name} must be from 0 to 1, not {value:g}")
        if donor not in self.donors:
            raise InputError(f"donor {donor} is not listed")
        self._check_size()
        self.add_recipient(recipient)
        values = (weight, *probabilities)
        earlier = self.edges.setdefault((donor, recipient), values)
        if earlier != values:
            raise InputError(f"the edge {donor} to {recipient} has {_show(values)} here but {_show(earlier)} earlier")
        if earlier is not values:
            self.dropped["repeated rows"] += 1

    def _check_size(self) -> None:
        if len(self.edges) > MAX_EDGES or len(self.donors) + len(self.recipients) > MAX_PEOPLE:
            raise InputError(f"a pool holds at most {MAX_PEOPLE:,} people and {MAX_EDGES:,} edges")

    def build(self, name: str, notes: list[str]) -> Pool:
        if len({len(values) for values in self.edges.values()}) > 1:
            raise InputError("some edges have probabilities and some have none")
        donor_place = {id_: i for i, id_ in enumerate(self.donors)}
        recipient_place = {id_: i for i, id_ in enumerate(self.recipients)}
        values = np.array(list(self.edges.values()), np.float64) if self.edges else np.zeros((0, 1))
        notes = [*notes, *(f"dropped as padding: {what} ({count})" for what, count in sorted(self.dropped.items()))]
        if not self.edges:
            notes.append("there are no edges, so nothing can be matched")
        if loops := sum(self.donors[donor].recipient == recipient for donor, recipient in self.edges):
            notes.append(f"edges from a donor to their own recipient are kept but never matched ({loops})")
        return Pool(
            tuple(self.donors.values()),
            tuple(Recipient(id_, **details) for id_, details in self.recipients.items()),
            np.array([donor_place[donor] for donor, _ in self.edges], np.int64),
            np.array([recipient_place[recipient] for _, recipient in self.edges], np.int64),
            values[:, 0],
            values[:, 1:] if values.shape[1] > 1 else None,
            name,
            tuple(dict.fromkeys(notes)),
        )


def _show(values: tuple[float, ...]) -> str:
    return f"weight {values[0]}" + (f" and probabilities {values[1:]}" if values[1:] else "")
