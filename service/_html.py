"""Builds reports: HTML pages that hold their own plots, and have no script or link."""

import base64
import io
from collections.abc import Iterable
from html import escape
from typing import Any

from matplotlib.figure import Figure

PLOT_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlelocation": "left",
    "text.parse_math": False,
}
_HEAD = """<!doctype html><html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width"><title>TITLE</title><style>
body { font: 15px/1.5 system-ui, sans-serif; color: #22262b; max-width: 66rem; margin: 2rem auto;
       padding: 0 1rem }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #d8dce1 }
p, li, summary { color: #555d66 }
summary { cursor: pointer }
img { width: 100% }
table { border-collapse: collapse; width: 100%; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { text-align: right; padding: .3rem .6rem; border-bottom: 1px solid #e8ebee }
th:first-child, td:first-child { text-align: left }
</style><h1>TITLE</h1>"""


def head(title: str) -> str:
    return _HEAD.replace("TITLE", escape(title))


def table(columns: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells)

    return f"<table>{line('th', columns)}{''.join(line('td', row) for row in rows)}</table>"


def bullets(items: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}' for item in items)}</ul>"


def image(figure: Figure, description: str) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    encoded = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{encoded}">'
