"""Writes a new xlsx workbook, or changes single cells in a user's own."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from kxgym.formats.workbook import parts_of


def _legal(text: str) -> str:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    return ILLEGAL_CHARACTERS_RE.sub("\ufffd", text)


def new_workbook(rows: Iterable[Sequence[object]]) -> bytes:
    import openpyxl

    book = openpyxl.Workbook()
    sheet = book.worksheets[0]
    for line, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            if isinstance(value, str):
                sheet.cell(line, column, _legal(value)).data_type = "s"
            elif isinstance(value, float):  # openpyxl would write 16 digits, and a float needs 17
                sheet.cell(line, column, repr(float(value))).data_type = "n"
            else:
                sheet.cell(line, column, value)
    book.save(out := io.BytesIO())
    return out.getvalue()


def with_cells(data: bytes, tab: str, line: int | None, values: Mapping[int, object]) -> bytes:
    """The workbook with some cells of one row set to text, or with a new last row.

    It edits the tab's XML, because openpyxl would drop every formula's result, and charts and much else.
    """
    from defusedxml.minidom import parseString

    archive = zipfile.ZipFile(io.BytesIO(data))
    main, tabs = parts_of(archive)
    sheet, book = parseString(archive.read(tabs[tab])), parseString(archive.read(main))
    _set_cells(sheet, line, values)
    changed = {tabs[tab]: sheet.toxml("utf-8")}
    # Formulas keep their stored results, and a spreadsheet brings those up to date when it opens the file.
    for settings in book.getElementsByTagNameNS("*", "calcPr"):
        if not settings.hasAttribute("fullCalcOnLoad"):
            settings.setAttribute("fullCalcOnLoad", "true")
            changed[main] = book.toxml("utf-8")
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as copy:
        for name in archive.namelist():
            copy.writestr(name, changed.get(name) or archive.read(name))
    return out.getvalue()


def _set_cells(sheet: Any, line: int | None, values: Mapping[int, object]) -> None:
    from openpyxl.utils import coordinate_to_tuple, get_column_letter

    body = sheet.getElementsByTagNameNS("*", "sheetData")[0]

    def make(name: str) -> Any:
        return sheet.createElementNS(body.namespaceURI, f"{body.prefix}:{name}" if body.prefix else name)

    def numbered(parent: Any, name: str) -> dict[int, Any]:
        found, number = {}, 0
        for child in (node for node in parent.childNodes if node.localName == name):
            ref = child.getAttribute("r")
            number = number + 1 if not ref else int(ref) if name == "row" else coordinate_to_tuple(ref)[1]
            found[number] = child
        return found

    def child_at(parent: Any, name: str, number: int, ref: str) -> Any:
        found = numbered(parent, name)
        if number not in found:
            later = next((child for other, child in found.items() if other > number), None)
            found[number] = parent.insertBefore(make(name), later)
            found[number].setAttribute("r", ref)
        return found[number]

    if line is None:
        rows = numbered(body, "row").items()
        line = 1 + max(number for number, row in rows if any(c.hasChildNodes() for c in numbered(row, "c").values()))
    row = child_at(body, "row", line, str(line))
    if row.hasAttribute("spans"):
        row.removeAttribute("spans")
    for place, value in values.items():
        cell = child_at(row, "c", place + 1, f"{get_column_letter(place + 1)}{line}")
        for old in list(cell.childNodes):
            cell.removeChild(old)
        cell.setAttribute("t", "inlineStr")
        cell.appendChild(make("is")).appendChild(make("t")).appendChild(sheet.createTextNode(_legal(str(value))))
    for size in sheet.getElementsByTagNameNS("*", "dimension"):
        bottom, right = coordinate_to_tuple(size.getAttribute("ref").rpartition(":")[2])
        size.setAttribute("ref", f"A1:{get_column_letter(max(right, max(values) + 1))}{max(bottom, line)}")
