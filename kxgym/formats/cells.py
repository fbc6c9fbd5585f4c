"""Values as people and spreadsheets write them: ids, numbers, truth and blood groups."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

from kxgym.errors import InputError

_TRUE = {"y", "yes", "t", "true", "1", "wahr", "vrai", "verdadero", "ja", "oui"}
_FALSE = {"n", "no", "f", "false", "0", "falsch", "faux", "falso", "nein", "non"}
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "nan", "-", "."}
_GROUPING = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3})")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TOTALS = re.compile(r"((\S+ )?(sub-?|grand )?totals?|total \D+|sum|summe|gesamt\w*|somme|totaal|totale)\W*", re.I)
_SHEET_ERROR = re.compile(r"#(REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!|#{2,})")
# Starts the text of a cell that has no usable value, and the reason follows. No text file holds this character.
UNREADABLE = "\0"
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def squash(name: str) -> str:
    """A header without case, spacing or punctuation."""
    return "".join(filter(str.isalnum, name.lower()))


def clean(value: str) -> str:
    """A text file's cell without its padding, or the marks that keep a spreadsheet from changing it."""
    value = value.strip().strip("\u200b\ufeff")
    if value.startswith("'") and (value[1:].startswith(FORMULA_STARTS) or value[1:].isdigit()):
        return value[1:]
    if value.startswith("=") and (quoted := re.fullmatch(r'="(.*)"', value)):
        return quoted[1]
    return value


def is_totals_label(text: str) -> bool:
    return bool(_TOTALS.fullmatch(text))


def read_id(text: str) -> str | None:
    """The id in a table's cell, or None for a blank."""
    if text.lower() in ("", "n/a", "#n/a", "null", "nan"):
        return None
    if _SHEET_ERROR.fullmatch(text):
        raise InputError(f"{text!r} is a spreadsheet's error, not an id")
    return parse_id(text)


def reads_back(id_: str) -> bool:
    try:
        return read_id(id_) == id_
    except InputError:
        return False


def parse_id(text: str) -> str:
    """Undo what spreadsheets do to ids."""
    if text.isdigit():
        return text if text.isascii() else unicodedata.normalize("NFKC", text)
    if whole := re.fullmatch(r"(\d+)[.,]0{1,2}", text):
        return whole[1]
    if re.fullmatch(r"[1-9]\d{0,2}([,. \u00a0\u202f])\d{3}(\1\d{3})+|[1-9]\d{0,2}[, \u00a0\u202f]\d{3}", text):
        return re.sub(r"\D", "", text)
    if scientific := re.fullmatch(r"(\d)[.,]?(\d*)[eE]\+(\d{1,3})", text):
        decimals = int(scientific[3])
        if len(scientific[2]) >= decimals and not scientific[2][decimals:].strip("0"):  # no digit was lost
            return scientific[1] + scientific[2][:decimals]
        raise InputError(f"the id {text!r} was rounded by a spreadsheet; format the column as text and export again")
    return text


def decimal_mark(column: Iterable[str], usual: str | None) -> str | None:
    """The decimal mark that a column's own numbers prove, else `usual`, the one its delimiter implies."""
    for cell in column:
        text = cell.rstrip("% ")
        marks = re.findall(r"[.,]", text)
        if marks and any(map(str.isdigit, text)) and not _EITHER_WAY.fullmatch(text):
            repeated = len(marks) > 1 and len(set(marks)) == 1
            return {".": ",", ",": "."}[marks[0]] if repeated else str(marks[-1])
    return usual


def parse_number(text: str, mark: str | None = ".") -> float:
    """A finite number. `mark` is the column's decimal mark, or None if nothing shows which it is."""
    plain = text
    if mark != "." or not _NUMBER.fullmatch(text):
        plain = _GROUPING.sub("", text).replace("\u2212", "-")
        if mark is None and _EITHER_WAY.fullmatch(plain):
            raise InputError(
                f"{text!r} may hold a decimal mark or a thousands mark; save with another count of decimals"
            )
        group = "." if mark == "," else ","
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark or '.'}\d*)?", plain):
            plain = plain.replace(group, "")
        elif group in plain and _NUMBER.fullmatch(plain.replace(",", ".")):
            raise InputError(f"{text!r} has another decimal mark than the rest of its column")
        plain = plain.replace(",", ".")
    if not _NUMBER.fullmatch(plain) or not math.isfinite(number := float(plain)):
        raise InputError(f"{text[:40]!r} is not a finite number")
    return number


def parse_truth(text: str) -> bool | None:
    word = parse_id(text).lower()
    if word in _TRUE or word in _FALSE:
        return word in _TRUE
    if is_missing(text):
        return None
    raise InputError(f"{text[:40]!r} is neither yes nor no")


def parse_blood_group(text: str) -> str | None:
    """O, A, B or AB, without subtype or rhesus sign."""
    if is_missing(text) or text.lower() in {"unk", "unknown"}:
        return None
    group = "O" if text == "0" else re.sub(r"[12+\- ]", "", text.upper())
    if group not in {"O", "A", "B", "AB"}:
        raise InputError(f"{text[:40]!r} is not a blood group")
    return group
