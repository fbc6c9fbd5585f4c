"""YAML as plain data, built from the parser's events so that no tag is ever run and no alias can blow it up."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from kxgym.errors import InputError

_MAX_DEPTH = 20
# Values that aliases may stand for, beyond ten for each one that the file spells out.
_ALIASED = 100_000
_PLAIN_TAGS = {None, "!", *(f"tag:yaml.org,2002:{n}" for n in ("str", "int", "float", "bool", "null", "seq", "map"))}


def parse_yaml(data: bytes, path: Path) -> Any:
    """Every scalar stays text, or None: YAML's own rules would make 8 of the id 010, and false of NO."""
    events = _Events(yaml.parse(data, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    try:
        documents = [events.value(next(events.rest)) for e in events.rest if isinstance(e, yaml.DocumentStartEvent)]
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(f"{where}: not valid YAML: {getattr(error, 'problem', 'it holds a bad character')}") from None
    except InputError as error:
        raise InputError(f"{path}, line {events.line}: {error}") from None
    documents = [document for document in documents if document is not None]
    if len(documents) != 1:
        raise InputError(f"{path}: expected one YAML document, found {len(documents)}")
    return documents[0]


class _Events:
    def __init__(self, events: Iterator[Any]) -> None:
        self.rest, self.line = events, 1
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._written = self._aliased = 0

    def value(self, event: Any, depth: int = 0) -> Any:
        self.line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor))
        if depth > _MAX_DEPTH or event.tag not in _PLAIN_TAGS:
            raise InputError(
                "the YAML is nested too deeply" if depth > _MAX_DEPTH else f"the tag {event.tag} is refused"
            )
        before = self._written + self._aliased
        self._written += 1
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in ("", "~", "null", "Null", "NULL") else event.value
        else:
            value = []
            while not isinstance(inner := next(self.rest), yaml.CollectionEndEvent):
                value.append(self.value(inner, depth + 1))
            if isinstance(event, yaml.MappingStartEvent):
                value = _mapping(value)
        if event.anchor:
            self._anchors[event.anchor] = value, self._written + self._aliased - before
        return value

    def _alias(self, anchor: str) -> Any:
        if anchor not in self._anchors:
            raise InputError(f"the alias *{anchor} has no finished anchor above it")
        value, size = self._anchors[anchor]
        self._aliased += size
        if self._aliased > _ALIASED + 10 * self._written:
            raise InputError("YAML whose aliases stand for far more than it holds is refused")
        return value


def _mapping(items: list[Any]) -> dict[str, Any]:
    own: dict[str, Any] = {}
    merged: dict[str, Any] = {}
    for key, value in zip(items[::2], items[1::2], strict=True):
        if not isinstance(key, str):
            raise InputError("a key must be plain text")
        if key == "<<":
            for other in value if isinstance(value, list) else [value]:
                if not isinstance(other, dict):
                    raise InputError("only mappings can be merged")
                merged = other | merged
        elif own.setdefault(key, value) != value:
            raise InputError(f"the key {key!r} stands twice, with different content")
    return merged | own
