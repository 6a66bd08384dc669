"""Writes the evaluation as one self-contained HTML page, with no script or link."""

import base64
import io
from collections.abc import Iterable, Iterator
from html import escape
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from .curves import protocol_figure
from .evaluate import Findings
from .figures import COLUMNS, LEGEND, Row, grouped
from .protocols import MEANINGS
from .responses import response_figure

_PLOTS: dict[Any, Any] = {"font.size": 9, "axes.titlelocation": "left", "text.parse_math": False}
_HEAD = """<!doctype html><html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width"><title>Detector comparison</title><style>
body { font: 15px/1.5 system-ui, sans-serif; color: #22262b; max-width: 66rem; margin: 2rem auto;
       padding: 0 1rem }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #d8dce1 }
p, li, summary { color: #555d66 }
summary { cursor: pointer }
img { width: 100% }
table { border-collapse: collapse; width: 100%; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { text-align: right; padding: .3rem .6rem; border-bottom: 1px solid #e8ebee }
th:first-child, td:first-child { text-align: left }
</style><h1>Detector comparison</h1>"""


def report(findings: Findings) -> str:
    with mpl.rc_context(_PLOTS):
        return "\n".join(_parts(findings))


def _parts(findings: Findings) -> Iterator[str]:
    evaluation, trials = findings.evaluation, grouped(findings.trials)
    yield f"{_HEAD}<p>{escape(LEGEND)}"
    for protocol, rows in evaluation.by_protocol().items():
        yield f"<h2>{protocol.capitalize()}</h2><p>{escape(MEANINGS[protocol])}"
        yield _table(COLUMNS, (row.cells() for row in rows))
        yield _image(protocol_figure(protocol, trials[protocol]), "ROC, reliability and AUC")
        yield f"<details><summary>AUC of each split</summary>{_split_table(rows)}</details>"
    if evaluation.notes:
        yield f"<h2>Not run</h2>{_list(evaluation.notes)}"
    yield "<h2>Responses</h2><p>Filtered causally, from 0.5 to 18 Hz. Each row of an image is "
    yield "averaged with its neighbours. Scalp maps need at least four 10-20 channel names."
    for person in findings.people:
        yield f"<h3>Person {escape(person.name)}</h3>"
        yield _image(response_figure(person), "ERP images, mean responses and scalp maps")
    yield f"<h2>Recordings</h2>{_list(evaluation.files)}</html>"


def _split_table(rows: list[Row]) -> str:
    lines: dict[tuple[str, int, str], dict[str, str]] = {}
    for row in rows:
        for split in row.splits:
            key = split.person, split.step, split.test_files[0]
            lines.setdefault(key, {})[row.detector] = f"{split.auc:.3f}"
    names = [row.detector for row in rows]
    return _table(
        ("Person", "k", "First test file", *names),
        (
            (person, str(step or ""), file, *(aucs.get(name, "") for name in names))
            for (person, step, file), aucs in lines.items()
        ),
    )


def _table(columns: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells)

    return f"<table>{line('th', columns)}{''.join(line('td', row) for row in rows)}</table>"


def _list(items: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}' for item in items)}</ul>"


def _image(figure: Figure, description: str) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    encoded = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{encoded}">'
