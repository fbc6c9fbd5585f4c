"""The rates file: what `fit` found in a programme's log. It holds groups' rates, and nobody's id."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kxgym.errors import InputError, check_count, check_known, check_number, check_version
from kxgym.ids import number_in, some
from kxgym.pool import Pool

FORMAT, VERSION = "kxgym-rates", 1
RATES = {"p_reject": "P_R", "p_success_accept": "P_Q", "p_success_noquery": "P_N"}
CAUSES = ("donor", "recipient")
# How far a rate may be out, where no log says.
PLAUSIBLE = 0.1
_KEYS = ("format", "version", "log", "offers", "dates", "groups", "shared_causes", "notes", "checksum")
_MOST_BYTES = 50_000_000


@dataclass(frozen=True)
class Estimate:
    """With its 95% interval, and the `count` of offers or recurring people behind it. None if the log is silent."""

    estimate: float | None
    low: float | None
    high: float | None
    count: int


@dataclass(frozen=True)
class Group:
    """The offers to some recipients. None stands for all of them."""

    highly_sensitised: bool | None
    centre: str | None
    p_reject: Estimate
    p_success_accept: Estimate
    p_success_noquery: Estimate

    def chances(self, sound: float) -> NDArray[np.float64]:
        """The estimates, low ends and high ends as rows, with a column for each rate.

        A rate that the log cannot tell is the one at which asking changes nothing: (1 - P_R) P_Q = P_N.
        """
        reject, accept, noquery = (getattr(self, name).estimate for name in RATES)
        if accept is None:
            accept = 1.0 if reject is None or noquery is None else min(1.0, noquery / max(1 - reject, 1e-9))
        if reject is None:
            reject = 0.5 if noquery is None else 1 - min(1.0, noquery / max(accept, 1e-9))
        noquery = (1 - reject) * accept if noquery is None else noquery
        columns = []
        for name, rate in zip(RATES, (reject, accept, noquery), strict=True):
            own: Estimate = getattr(self, name)
            low, high = rate - 2 * PLAUSIBLE, rate + 2 * PLAUSIBLE
            columns.append((rate, low if own.low is None else own.low, high if own.high is None else own.high))
        table = np.array(columns).T.clip(0, 1)
        # Rounding must not take a rate past what the shared causes leave.
        table[0, 0], table[0, 2] = max(table[0, 0], 1 - sound), min(table[0, 2], sound)
        return table


@dataclass(frozen=True)
class Rates:
    """`groups` starts with all the offers. `log` names the file that they came from, and `path` this one."""

    log: str
    offers: int
    dates: tuple[str, str] | None
    groups: tuple[Group, ...]
    causes: dict[str, Estimate]
    notes: tuple[str, ...]
    path: str = ""

    @property
    def shared_causes(self) -> tuple[float, float]:
        return self.causes["donor"].estimate or 0.0, self.causes["recipient"].estimate or 0.0

    def document(self) -> dict[str, Any]:
        content = {"shared_causes" if name == "causes" else name: part for name, part in asdict(self).items()}
        del content["path"]
        return {"format": FORMAT, "version": VERSION, **content}

    def for_edges(self, pool: Pool, row: int = 0) -> NDArray[np.float64]:
        """P_R, P_Q and P_N as rows, from each recipient's narrowest group. `row` is one of `Group.chances`."""
        donor, recipient = self.shared_causes
        groups = {(g.highly_sensitised, centre_key(g.centre)): g for g in self.groups}
        keys = [(person.highly_sensitised, centre_key(person.centre)) for person in pool.recipients]
        chances = {}
        for flag, centre in set(keys):
            group = next(groups[k] for k in ((flag, centre), (flag, None), (None, centre), (None, None)) if k in groups)
            chances[flag, centre] = group.chances((1 - donor) * (1 - recipient))[row]
        return np.array([chances[key] for key in keys]).reshape(-1, 3)[pool.edge_recipient].T

    def notes_for(self, pool: Pool) -> Iterator[str]:
        """What is assumed to apply them to a pool."""
        whole = self.groups[0]
        for (name, symbol), rate in zip(RATES.items(), whole.chances(1)[0].tolist(), strict=True):
            if getattr(whole, name).estimate is None:
                yield f"the log cannot tell {symbol}, so {rate:.2f} is assumed, at which asking changes no chance"
        known = {centre_key(group.centre) for group in self.groups}
        if len(known) > 1 and (new := {p.centre for p in pool.recipients if centre_key(p.centre) not in known}):
            yield f"centres that are not in the log get the rates of all centres: {some(sorted(map(str, new)))}"
        if len(known) > 1 and any(person.centre is None for person in pool.recipients):
            yield "recipients with no centre get the rates of all centres"
        if any(group.highly_sensitised is not None for group in self.groups) and not pool.has_sensitisation:
            yield "recipients whose sensitisation is unknown get the rates of both kinds together"


def centre_key(centre: str | None) -> str | None:
    """A log and an export may differ in a centre's capitals or zeros."""
    return centre and (number_in(centre) or centre.casefold())


def read_rates(path: str) -> Rates:
    try:
        with open(path, "rb") as file:
            document = json.loads(file.read(_MOST_BYTES))
    except OSError as error:
        raise InputError(f"{path}: the rates file cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        line = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"{path}{line}: not a {FORMAT} file; `fit` makes one from a log") from None
    check_version(document, FORMAT, VERSION, path)
    try:
        check_known(document, _KEYS)
        groups = tuple(map(_group, document["groups"]))
        keys = [(group.highly_sensitised, centre_key(group.centre)) for group in groups]
        if keys[:1] != [(None, None)] or len(set(keys)) < len(keys):
            raise InputError("the first group must be that of all offers, and no group may stand twice")
        causes = {role: _estimate(role, document["shared_causes"][role]) for role in CAUSES}
        first, last = document["dates"] or (None, None)
        return Rates(
            str(document["log"]), check_count("offers", document["offers"]), first and (str(first), str(last)),
            groups, causes, tuple(map(str, document["notes"])), os.path.basename(path),
        )  # fmt: skip
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else "its layout has been changed"
        raise InputError(f"{path}: the rates file is damaged: {cause}") from None


def _group(entry: Any) -> Group:
    check_known(entry, Group.__dataclass_fields__)
    flag, centre = entry["highly_sensitised"], entry["centre"]
    if not isinstance(flag, bool | None) or not isinstance(centre, str | None):
        raise InputError("a group's highly_sensitised is true, false or null, and its centre is text or null")
    return Group(flag, centre, *(_estimate(name, entry[name]) for name in RATES))


def _estimate(name: str, entry: Any) -> Estimate:
    check_known(entry, Estimate.__dataclass_fields__)
    rate, low, high = (
        None if entry[key] is None else check_number(name, entry[key], 0, 1) for key in ("estimate", "low", "high")
    )
    return Estimate(rate, low, high, check_count("a count", entry["count"]))
