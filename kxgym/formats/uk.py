"""The UK scheme's formats: JSON in its first and later schemas, and XML."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from kxgym.errors import InputError
from kxgym.formats.builder import PoolBuilder
from kxgym.formats.cells import parse_blood_group, parse_id, parse_truth
from kxgym.formats.documents import as_id, as_list, as_number, as_object
from kxgym.formats.output import write_atomic, write_json
from kxgym.formats.table import located
from kxgym.pool import Pool

_MAX_DEPTH = 20


def read_json(document: dict[str, Any], path: Path, builder: PoolBuilder) -> None:
    donors = document.get("data", document.get("donors"))
    if donors is None:
        raise InputError(f"{path}: not a pool: the JSON has no 'data', 'donors' or 'format' key")
    with located(path):
        for id_, person in _people(document.get("recipients")):
            with located(f"recipient {id_}"):
                builder.add_recipient(id_, blood_group=_blood_group(person), cpra=_cpra(person, "data" in document))
        for id_, person in _people(donors):
            with located(f"donor {id_}"):
                _add_donor(id_, person, builder)


def _people(listing: Any) -> list[tuple[str, dict[str, Any]]]:
    if isinstance(listing, dict):
        return [(as_id(id_), as_object(person)) for id_, person in listing.items()]
    return [(as_id(as_object(person).get("id")), person) for person in as_list(listing)]


def _blood_group(person: dict[str, Any]) -> str | None:
    group = person.get("bloodtype") or person.get("bloodgroup")
    return parse_blood_group(as_id(group).strip()) if group else None


def _cpra(person: dict[str, Any], first_schema: bool) -> float | None:
    for key in ("cPRA", "pra"):
        if person.get(key) is not None:
            value = as_number(person[key])
            fraction = key == "pra" or (first_schema and value <= 1)
            return round(100 * value, 10) if fraction else value
    return None


def _add_donor(id_: str, person: dict[str, Any], builder: PoolBuilder) -> None:
    paired = {as_id(source) for source in as_list(person.get("sources", person.get("paired_recipients")))}
    if len(paired) > 1:
        raise InputError("a donor who gives for several recipients is not supported")
    if paired and person.get("altruistic") is True:
        raise InputError("marked altruistic, but paired with a recipient")
    builder.add_donor(id_, paired.pop() if paired else None, blood_group=_blood_group(person))
    for match in map(as_object, as_list(person.get("matches", person.get("outgoing_transplants")))):
        builder.add_edge(id_, as_id(match.get("recipient")), as_number(match.get("score")))


def read_xml(text: str, path: Path, builder: PoolBuilder) -> None:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser

    parser = DefusedXMLParser(target=_ShallowTree(), forbid_dtd=False)
    try:
        with located(path):
            parser.feed(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
            root = parser.close()
    except ElementTree.ParseError as error:
        raise InputError(f"{path}, line {error.position[0]}: not valid XML: {error}") from None
    except DefusedXmlException:
        raise InputError(f"{path}: XML that declares entities is refused") from None
    entries = list(root.iter("entry"))
    if not entries and (root.tag != "data" or len(root)):
        raise InputError(f"{path}: not a pool: the XML has no <entry> elements")
    for entry in entries:
        with located(f"{path}, donor {entry.get('donor_id')}"):
            matches = [
                {"recipient": _xml_id(match.findtext("recipient")), "score": match.findtext("score")}
                for match in entry.iter("match")
            ]
            person = {
                "sources": [_xml_id(source.text) for source in entry.iter("source")],
                "altruistic": parse_truth(entry.findtext("altruistic", "").strip()),
                "bloodgroup": entry.findtext("bloodgroup") or entry.findtext("bloodtype"),
                "matches": matches,
            }
            _add_donor(_xml_id(entry.get("donor_id")), person, builder)


def _xml_id(text: str | None) -> str:
    return as_id(text and parse_id(text.strip()))


class _ShallowTree(ElementTree.TreeBuilder):
    """Builds a tree without namespaces, and stops at a depth that no pool has."""

    depth = 0

    def start(self, tag: Any, attrs: Any, /) -> Any:
        self.depth += 1
        if self.depth > _MAX_DEPTH:
            raise InputError("the XML is nested too deeply")
        return super().start(tag.rpartition("}")[2], attrs)

    def end(self, tag: str, /) -> Any:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def _matches(pool: Pool) -> list[list[dict[str, Any]]]:
    matches: list[list[dict[str, Any]]] = [[] for _ in pool.donors]
    for edge, weight in enumerate(pool.weights.tolist()):
        matches[pool.edge_donor[edge]].append({"recipient": pool.ids(edge)[1], "score": weight})
    return matches


def write_uk_json(pool: Pool, path: Path) -> None:
    def known(**details: Any) -> dict[str, Any]:
        return {name: value for name, value in details.items() if value is not None}

    donors = {
        d.id: known(
            id=d.id,
            paired_recipients=[d.recipient] if d.recipient else [],
            bloodtype=d.blood_group,
            outgoing_transplants=matches,
        )
        for d, matches in zip(pool.donors, _matches(pool), strict=True)
    }
    recipients = {r.id: known(id=r.id, cPRA=r.cpra, bloodtype=r.blood_group) for r in pool.recipients}
    write_json(path, {"schema": 3, "donors": donors, "recipients": recipients})


def write_xml(pool: Pool, path: Path) -> None:
    add = ElementTree.SubElement
    root = ElementTree.Element("data")
    for donor, matches in zip(pool.donors, _matches(pool), strict=True):
        entry = add(root, "entry", donor_id=donor.id)
        if donor.blood_group:
            add(entry, "bloodgroup").text = donor.blood_group
        if donor.recipient is None:
            add(entry, "altruistic").text = "true"
        else:
            add(add(entry, "sources"), "source").text = donor.recipient
        listing = add(entry, "matches")
        for match in matches:
            element = add(listing, "match")
            for name, value in match.items():
                add(element, name).text = str(value)
    ElementTree.indent(root)
    write_atomic(path, ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))
