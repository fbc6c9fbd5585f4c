"""Files as people keep them."""

import io
import re
import zipfile

import openpyxl

from kxgym import Problem, read_pool


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(path, content, **options):
    return read_pool(put(path, content), **options)


def weight(pool, **settings):
    return Problem(pool, **settings).clear().weight


def noted(pool, *words):
    """Whether exactly one note has all these words."""
    return sum(all(word in note for word in words) for note in pool.notes) == 1


def workbook(tabs, change=lambda book: None, results=None):
    """A tab whose name starts with a dot is hidden. `results` are the stored results of formulas, by cell."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in tabs.items():
        sheet = book.create_sheet(name.lstrip("."))
        sheet.sheet_state = "hidden" if name.startswith(".") else "visible"
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for name in old.namelist():
            xml = old.read(name).decode()
            for cell, result in (results or {}).items():
                kind = ' t="str"' * isinstance(result, str)
                xml = re.sub(rf'(<c r="{cell}")>(<f>.*?</f>)<v ?(/>|></v>)', rf"\1{kind}>\2<v>{result}</v>", xml)
            new.writestr(name, xml)
    return out.getvalue()
