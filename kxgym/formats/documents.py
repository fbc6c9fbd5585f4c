"""Typed access to a parsed document, which may hold anything anywhere."""

from __future__ import annotations

from typing import Any

from kxgym.errors import InputError
from kxgym.formats.cells import parse_number, parse_truth, squash
from kxgym.formats.keys import Vocabulary
from kxgym.formats.text import Reading
from kxgym.ids import some


class Entries:
    """Reads one kind of object by our names for its keys, and remembers the keys that it passed over."""

    def __init__(self, names: Vocabulary, kind: str, reading: Reading) -> None:
        self._names, self._kind, self._reading = names, kind, reading
        self._plans: dict[tuple[str, ...], list[tuple[str, str]]] = {}
        self._unread: dict[str, None] = {}

    def __call__(self, value: Any) -> dict[str, Any]:
        entry = as_object(value)
        if (keys := tuple(entry)) not in self._plans:
            meanings = {key: self._names.meanings.get(squash(key)) for key in keys}
            unknown = [key for key in keys if not meanings[key]]
            self._unread |= dict.fromkeys(self._names.unknown(unknown, set(filter(None, meanings.values())), "key"))
            self._plans[keys] = [(key, name) for key, name in meanings.items() if name]
        found: dict[str, Any] = {}
        for key, name in self._plans[keys]:
            if entry[key] is not None and name in found and found[name] != entry[key]:
                raise InputError(f"the key {key!r} contradicts another key for the same thing")
            if entry[key] is not None:
                found[name] = entry[key]
        return found

    def note(self) -> None:
        if self._unread:
            self._reading.notes.append(f"these keys of {self._kind} were not read: {some(map(repr, self._unread), 12)}")


def as_object(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"expected an object, found {_show(value)}")
    return value


def as_list(value: Any) -> list[Any]:
    if value is not None and not isinstance(value, list):
        raise InputError(f"expected a list, found {_show(value)}")
    return value or []


def as_id(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, bool) or not isinstance(value, str | int) or value == "":
        raise InputError(f"expected an id, found {_show(value)}")
    return str(value)


def as_optional_id(value: Any) -> str | None:
    return None if value is None else as_id(value)


def as_number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"expected a number, found {_show(value)}")
    return parse_number(str(value).strip())


def as_truth(value: Any) -> bool | None:
    return None if value is None else parse_truth(str(value).strip())


def _show(value: Any) -> str:
    return {dict: "an object", list: "a list", type(None): "nothing"}.get(type(value)) or repr(value)[:40]
