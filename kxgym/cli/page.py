"""One self-contained HTML page: no scripts, nothing fetched, and all text escaped."""

from __future__ import annotations

import base64
import hashlib
import io
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from kxgym.cli import format_cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TEMPLATE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{{ title }}</title>
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2937; max-width: 80rem; margin: 2rem auto; padding: 0 1rem }
h1, p { overflow-wrap: anywhere } h2 { margin-top: 2rem } p { max-width: 52rem } img { max-width: 100% }
.table { overflow-x: auto; margin-bottom: 1.5rem }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .3rem .55rem; border-bottom: 1px solid #e5e7eb; vertical-align: top }
th { border-bottom: 2px solid #9ca3af; vertical-align: bottom } td.short { white-space: nowrap }
footer { margin-top: 3rem; color: #6b7280; font-size: 13px } tr, img { break-inside: avoid }
</style></head><body><h1>{{ title }}</h1>
{% for kind, content in blocks %}
{% if kind == "heading" %}<h2>{{ content }}</h2>
{% elif kind == "text" %}<p>{{ content }}</p>
{% elif kind == "figure" %}<img alt="{{ content[0] }}" src="data:image/svg+xml;base64,{{ content[1] }}">
{% else %}<div class="table"><table><thead><tr>{% for name in content[0] %}<th>{{ name }}</th>{% endfor %}</tr></thead>
<tbody>{% for row in content[1] %}
<tr>{% for cell in row %}<td{% if cell|length < 28 %} class="short"{% endif %}>{{ cell }}</td>{% endfor %}</tr>
{% endfor %}</tbody></table></div>
{% endif %}{% endfor %}
<footer>Made with kxgym, a research and decision-support tool. It is not validated for clinical use.
Pools named UNOS-like are synthetic.</footer></body></html>
"""


class Page:
    def __init__(self, title: str) -> None:
        self._title = title
        self._blocks: list[tuple[str, Any]] = []

    def heading(self, text: str) -> None:
        self._blocks.append(("heading", text))

    def text(self, text: str) -> None:
        self._blocks.append(("text", text))

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        self._blocks.append(("table", (header, [[format_cell(cell) for cell in row] for row in rows])))

    def figure(self, figure: Figure, description: str) -> None:
        # As an image, in which a browser runs nothing, whatever the labels hold.
        figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None})
        self._blocks.append(("figure", (description, base64.b64encode(svg.getvalue()).decode())))

    def html(self) -> str:
        from jinja2 import Environment

        template = Environment(autoescape=True, trim_blocks=True).from_string(_TEMPLATE)
        text = template.render(title=self._title, blocks=self._blocks)
        return text.replace("\n", f"\n<!-- sha256 {_digest(text.encode('utf-8', 'backslashreplace'))} -->\n", 1)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def is_untouched_page(data: bytes) -> bool:
    """By the checksum in its second line. A page from kxgym 1.0 has none, and is known by how it opens and ends."""
    if sealed := re.match(rb"(.*\n)<!-- sha256 (\w+) -->\n", data):
        return _digest(sealed[1] + data[sealed.end() :]) == sealed[2].decode()
    opening = b'<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n<meta name="viewport"'
    return data.startswith(opening) and data.endswith(b"UNOS-like are synthetic.</footer></body></html>")
