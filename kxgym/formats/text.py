"""The one place where a file becomes bytes or text: size limits, compression and encodings."""

from __future__ import annotations

import bz2
import codecs
import gzip
import json
import lzma
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kxgym.errors import InputError

MAX_BYTES = 256 * 2**20
COMPRESSIONS: dict[str, Any] = {".gz": gzip, ".xz": lzma, ".bz2": bz2}
_MAGIC: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open, b"BZh": bz2.open}
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def plain_name(path: Path) -> Path:
    """The path without its compression suffix."""
    return path.with_suffix("") if path.suffix.lower() in COMPRESSIONS else path


def read_bytes(path: Path) -> bytes:
    too_large = InputError(f"{path}: larger than the limit of {MAX_BYTES // 2**20} MB")
    try:
        if path.stat().st_size > MAX_BYTES:
            raise too_large
        with path.open("rb") as file:
            start = file.peek(8)
            opener = next((opener for magic, opener in _MAGIC.items() if start.startswith(magic)), None)
            data: bytes = (opener(file) if opener else file).read(MAX_BYTES + 1)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > MAX_BYTES:
        raise too_large
    return data


@dataclass
class Reading:
    """The state of reading one pool or answers file: the user's encoding, and what we have to tell them."""

    encoding: str | None = None
    notes: list[str] = field(default_factory=list)

    def text(self, path: Path) -> str:
        return self.decode(read_bytes(path), path)

    def encoding_of(self, data: bytes, path: Path) -> str:
        return _marked_encoding(data) or self.encoding or self._guess(data, path)

    def decode(self, data: bytes, path: Path) -> str:
        encoding = self.encoding_of(data, path)
        try:
            text = data.decode(encoding)
        except LookupError:
            raise InputError(f"{path}: unknown encoding {encoding!r}") from None
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}: not {encoding} text; name its encoding with --encoding") from None
        if "\0" in text:
            raise InputError(f"{path}: not a text file")
        # \x1a is the end-of-file mark of old Windows programs.
        return re.sub(r"\r*\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))

    def _guess(self, data: bytes, path: Path) -> str:
        try:
            data.decode("utf-8")
        except UnicodeDecodeError:
            self.notes.append(f"{path.name} is not UTF-8 and was read as Windows-1252; if wrong, give --encoding")
            return "cp1252"
        return "utf-8"


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BOMS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head.count(0) > len(head) // 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", head)
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None


def parse_json(text: str, path: Path) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in pairs:
            if mapping.setdefault(key, value) is not value and mapping[key] != value:
                raise InputError(f"{path}: the key {key!r} stands twice, with different content")
        return mapping

    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: the JSON is nested too deeply") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{path}: the JSON holds a number that is too long") from None


def check_version(document: Any, kind: str, newest: int, path: Path) -> None:
    """Refuse a document that is not one of our `kind`, or that a later release wrote."""
    if not isinstance(document, dict) or document.get("format") != kind:
        raise InputError(f"{path}: not a {kind} file")
    version = document.get("version")
    if version not in range(1, newest + 1):
        raise InputError(f"{path}: {kind} version {version!r} is unknown; this release reads up to version {newest}")
