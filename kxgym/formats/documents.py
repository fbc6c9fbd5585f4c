"""Typed access to parsed JSON, which may hold anything anywhere."""

from __future__ import annotations

from typing import Any

from kxgym.errors import InputError
from kxgym.formats.cells import parse_number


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


def _show(value: Any) -> str:
    return {dict: "an object", list: "a list", type(None): "nothing"}.get(type(value)) or repr(value)[:40]
