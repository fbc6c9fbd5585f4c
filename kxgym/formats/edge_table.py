"""Tables with a row for each edge: the plain donor,recipient,weight table and the UNOS single file."""

from __future__ import annotations

from pathlib import Path

from kxgym.errors import InputError
from kxgym.formats.builder import PROBABILITIES, PoolBuilder
from kxgym.formats.output import write_table
from kxgym.formats.table import Row, Table, located, read_table
from kxgym.formats.text import Reading
from kxgym.pool import Donor, Pool, Recipient

DONOR = ("donor", "donor_id", "KPD_donor_id", "Donor_pt_code")
RECIPIENT = ("recipient", "recipient_id", "KPD_candidate_id", "Candidate_pt_code", "candidate", "candidate_id")
NON_DIRECTED = ("non_directed", "non_directed_donor", "ndd", "altruist")
SENSITISED = ("highly_sensitized", "highly_sensitised")
COLUMNS = {
    "donor": DONOR,
    "recipient": RECIPIENT,
    "weight": ("weight", "Total Weight", "score"),
    "run": ("KPD Match Run ID",),
    "donor_pair": ("Donor's KPD Pair ID", "Donors_pair_pt_code", "Donor KPD Pair ID"),
    "recipient_pair": ("Candidate's KPD Pair ID", "Candidates_pair_pt_code", "Candidate KPD Pair ID"),
    "paired_recipient": ("paired_recipient",),
    "non_directed": NON_DIRECTED,
    "donor_blood_group": ("donor_blood_group",),
    "donor_centre": ("donor_centre", "donor_center", "donor_ctr"),
    "recipient_blood_group": ("recipient_blood_group",),
    "cpra": ("cpra",),
    "highly_sensitised": SENSITISED,
    "recipient_centre": ("recipient_centre", "recipient_center", "candidate_ctr"),
    **{name: (name,) for name in PROBABILITIES},
}


def read_edge_rows(path: Path, reading: Reading) -> Table:
    table = read_table(path, COLUMNS, ("donor", "recipient", "weight"), reading)
    missing = [name for name in PROBABILITIES if name not in table.places]
    if 0 < len(missing) < 3:
        raise InputError(f"{path}: probabilities need all three columns; {' and '.join(missing)} is missing")
    first = None
    for row in table:
        with located(row):
            run = row.id("run")
            if run and run != (first := first or run):
                raise InputError(f"match run {run} follows match run {first}; give one run at a time")
    return table


def read(path: Path, builder: PoolBuilder, reading: Reading) -> None:
    table = read_edge_rows(path, reading)
    add_edges(table, builder, reading, unos="donor_pair" in table.places)


def add_edges(
    table: Table, builder: PoolBuilder, reading: Reading, *, unos: bool, pairs: dict[str, str] | None = None
) -> None:
    """Add a table's edges, and those of its donors that `builder` lacks. `pairs` maps pair ids to recipient ids."""
    pairs = dict(pairs or {})
    listed = set(builder.donors)
    ndds = set()
    for row in table:
        with located(row):
            if recipient := row.id("recipient"):
                pair = row.id("recipient_pair") or recipient
                if pairs.setdefault(pair, recipient) != recipient:
                    raise InputError(f"pair {pair} belongs to candidate {recipient} here but to {pairs[pair]} earlier")
                add_recipient(recipient, row, builder)
            if row.truth("non_directed") or (unos and _pair_of(row, pairs) is None):
                ndds.add(row.id("donor"))
    for row in table:
        with located(row):
            donor = row.id("donor")
            if donor in listed:
                paired = builder.donors[donor].recipient
            else:
                paired = _pair_of(row, pairs)
                # An NDD may also be listed under a candidate who is not in the run.
                if row.truth("non_directed") or (donor in ndds and paired not in pairs.values()):
                    paired = None
            if donor:
                builder.add_donor(
                    donor, paired, blood_group=row.blood_group("donor_blood_group"), centre=row.id("donor_centre")
                )
            _add_edge(row, builder, unos)
    guessed = [donor.id for donor in builder.donors.values() if donor.recipient is None]
    if guessed and not {"donor_pair", "paired_recipient", "non_directed"} & table.places.keys() and not listed:
        reading.notes.append(
            f"donors who are no row's recipient are taken as non-directed ({len(guessed)}, such as {min(guessed)}); "
            "a non_directed or paired_recipient column overrides this"
        )


def add_recipient(id_: str, row: Row, builder: PoolBuilder) -> None:
    builder.add_recipient(
        id_,
        blood_group=row.blood_group("recipient_blood_group"),
        cpra=row.number("cpra", percent=1),
        highly_sensitised=row.truth("highly_sensitised"),
        centre=row.id("recipient_centre"),
    )


def _pair_of(row: Row, pairs: dict[str, str]) -> str | None:
    """The recipient that a row's donor gives for, by the most explicit column there is."""
    if "paired_recipient" in row.table.places:
        return row.id("paired_recipient")
    if "donor_pair" in row.table.places:
        pair = None if row.text("donor_pair").lower() in ("na", "none") else row.id("donor_pair")
        return pair and pairs.get(pair, pair)
    donor = row.id("donor")
    return donor if donor in pairs or "non_directed" in row.table.places else None


def _add_edge(row: Row, builder: PoolBuilder, unos: bool) -> None:
    donor, recipient, weight = row.id("donor"), row.id("recipient"), row.number("weight")
    if unos and (recipient is None or weight == 0):
        builder.dropped["rows of weight 0" if recipient else "rows with no candidate"] += 1
    elif donor is None or recipient is None or weight is None:
        # A row may list one person alone, but only in a table that says who is paired with whom.
        if weight is not None or (donor and recipient) or "paired_recipient" not in row.table.places:
            raise InputError(f"the {'donor' if not donor else 'recipient' if not recipient else 'weight'} is blank")
    else:
        probabilities = []
        for name in PROBABILITIES if "p_reject" in row.table.places else ():
            if (probability := row.number(name, percent=0.01)) is None:
                raise InputError(f"{name} is blank")
            probabilities.append(probability)
        builder.add_edge(donor, recipient, weight, *probabilities)


def edge_values(pool: Pool) -> tuple[list[str], list[list[float]]]:
    """The names of the probability columns, if any, and each edge's weight followed by its probabilities."""
    if pool.probabilities is None:
        return [], pool.weights[:, None].tolist()
    return list(PROBABILITIES), [
        [w, *p] for w, p in zip(pool.weights.tolist(), pool.probabilities.tolist(), strict=True)
    ]


def write(pool: Pool, path: Path) -> None:
    def giver(donor: Donor) -> list[object]:
        return [donor.id, donor.recipient, donor.blood_group, donor.centre]

    def taker(person: Recipient) -> list[object]:
        return [person.id, person.blood_group, person.cpra, person.highly_sensitised, person.centre]

    names, values = edge_values(pool)
    header = ["donor", "paired_recipient", "donor_blood_group", "donor_centre", "recipient", "recipient_blood_group"]
    rows: list[list[object]] = [[*header, "cpra", "highly_sensitised", "recipient_centre", "weight", *names]]
    for edge, numbers in enumerate(values):
        donor, recipient = pool.people(edge)
        rows.append([*giver(donor), *taker(recipient), *numbers])
    giving, taking = set(pool.edge_donor.tolist()), set(pool.edge_recipient.tolist())
    rows += [giver(donor) for i, donor in enumerate(pool.donors) if i not in giving]
    rows += [[None] * 4 + taker(person) for i, person in enumerate(pool.recipients) if i not in taking]
    write_table(path, (row + [None] * (len(rows[0]) - len(row)) for row in rows))
