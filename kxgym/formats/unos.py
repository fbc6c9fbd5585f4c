"""The folder of a UNOS match run: edge weights, and optionally donors and recipients."""

from __future__ import annotations

from pathlib import Path

from kxgym.errors import InputError
from kxgym.formats import edge_table
from kxgym.formats.builder import PoolBuilder
from kxgym.formats.cells import squash
from kxgym.formats.output import write_table
from kxgym.formats.table import TABLE_SUFFIXES, Row, Table, located, read_table
from kxgym.formats.text import Reading, plain_name
from kxgym.pool import Pool

_COLUMNS = {
    "donor": ("KPD_DONOR_ID",),
    "recipient": ("KPD_CANDIDATE_ID",),
    "pair": ("KPD_PAIR_ID",),
    "non_directed": edge_table.NON_DIRECTED,
    **dict.fromkeys(("blood_group", "recipient_blood_group"), ("ABO", "ABO Blood Group")),
    **dict.fromkeys(("centre", "recipient_centre"), ("TRANSPLANT_CTR", "CTR", "HOME_CTR")),
    "cpra": ("CPRA", "CPRA_AT_MATCH_RUN"),
    "highly_sensitised": edge_table.SENSITISED,
}


def find_file(folder: Path, ending: str) -> Path | None:
    found = [
        path
        for path in sorted(folder.iterdir())
        if plain_name(path).suffix.lower() in TABLE_SUFFIXES
        and squash(plain_name(path).stem).removesuffix("s").endswith(ending)
        and not path.name.startswith((".", "~$"))
    ]
    if len(found) > 1:
        raise InputError(f"{folder}: both {found[0].name} and {found[1].name} could be the {ending} file; keep one")
    return found[0] if found else None


def read(folder: Path, builder: PoolBuilder, reading: Reading) -> None:
    edge_file = find_file(folder, "edgeweight")
    if edge_file is None:
        raise InputError(f"{folder}: a UNOS folder needs a file named *edgeweights.csv")
    edges = edge_table.read_edge_rows(edge_file, reading)
    pairs: dict[str, str] = {}
    if path := find_file(folder, "recipient"):
        for row in read_table(path, _COLUMNS, ("recipient",), reading):
            with located(row):
                if recipient := row.id("recipient"):
                    pairs[row.id("pair") or recipient] = recipient
                    edge_table.add_recipient(recipient, row, builder)
    if path := find_file(folder, "donor"):
        in_run = set(builder.recipients)
        for row in edges:
            with located(row):
                in_run.add(row.id("recipient") or "")
        _add_donors(read_table(path, _COLUMNS, ("donor", "recipient"), reading), builder, in_run, pairs)
    elif not {"donor_pair", "paired_recipient"} & edges.places.keys():
        raise InputError(f'{edge_file}, line 1: with no donor file, the column "Donor\'s KPD Pair ID" is needed')
    edge_table.add_edges(edges, builder, reading, unos=True, pairs=pairs)


def _add_donors(table: Table, builder: PoolBuilder, in_run: set[str], pairs: dict[str, str]) -> None:
    listings: dict[str, list[tuple[Row, str | None]]] = {}
    for row in table:
        with located(row):
            pair = row.id("pair")
            paired = None if row.truth("non_directed") else row.id("recipient") or pairs.get(pair or "")
            if paired is None and row.truth("non_directed") is False:
                paired = pair
                if paired is None:
                    raise InputError("a donor who is not non-directed needs a candidate")
            if donor := row.id("donor"):
                listings.setdefault(donor, []).append((row, paired))
    for donor, rows in listings.items():
        current = [(row, paired) for row, paired in rows if paired is None or paired in in_run] or rows[:1]
        if len(current) < len(rows):
            builder.dropped["donors listed again under a candidate who is not in the run"] += len(rows) - len(current)
        for row, paired in current:
            with located(row):
                builder.add_donor(donor, paired, blood_group=row.blood_group("blood_group"), centre=row.id("centre"))


def write(pool: Pool, folder: Path) -> None:
    if not pool.weights.all():
        raise InputError(f"{folder}: the UNOS layout takes edges of weight 0 for padding, and this pool has some")
    truth = {True: "Y", False: "N", None: None}
    names, values = edge_table.edge_values(pool)
    edges: list[list[object]] = [
        ["KPD Candidate ID", "Candidate's KPD Pair ID", "KPD Donor ID", "Donor's KPD Pair ID", "Total Weight", *names]
    ]
    for edge, numbers in enumerate(values):
        donor, recipient = pool.people(edge)
        edges.append([recipient.id, recipient.id, donor.id, donor.recipient, *numbers])
    donors = [
        [d.recipient, d.recipient, d.id, d.centre, truth[d.recipient is None], d.blood_group] for d in pool.donors
    ]
    recipients = [[r.id, r.id, r.centre, r.cpra, truth[r.highly_sensitised], r.blood_group] for r in pool.recipients]
    ids = ["KPD_PAIR_ID", "KPD_CANDIDATE_ID"]
    write_table(folder / "run_donor.csv", [[*ids, "KPD_DONOR_ID", "HOME_CTR", "NON_DIRECTED_DONOR", "ABO"], *donors])
    write_table(folder / "run_recipient.csv", [[*ids, "CTR", "CPRA", "HIGHLY_SENSITIZED", "ABO"], *recipients])
    write_table(folder / "run_edgeweights.csv", edges)
