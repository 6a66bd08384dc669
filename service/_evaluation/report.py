"""Writes the evaluation as one self-contained HTML page, with no script or link."""

from collections.abc import Iterator
from html import escape

import matplotlib as mpl

from .._html import PLOT_STYLE, bullets, head, image, table
from .curves import protocol_figure
from .evaluate import Findings
from .figures import COLUMNS, LEGEND, Row, grouped
from .protocols import MEANINGS
from .responses import response_figure


def report(findings: Findings) -> str:
    with mpl.rc_context(PLOT_STYLE):
        return "\n".join(_parts(findings))


def _parts(findings: Findings) -> Iterator[str]:
    evaluation, trials = findings.evaluation, grouped(findings.trials)
    yield f"{head('Detector comparison')}<p>{escape(LEGEND)}"
    for protocol, rows in evaluation.by_protocol().items():
        yield f"<h2>{protocol.capitalize()}</h2><p>{escape(MEANINGS[protocol])}"
        yield table(COLUMNS, (row.cells() for row in rows))
        yield image(protocol_figure(protocol, trials[protocol]), "ROC, reliability and AUC")
        yield f"<details><summary>AUC of each split</summary>{_split_table(rows)}</details>"
    if evaluation.notes:
        yield f"<h2>Not run</h2>{bullets(evaluation.notes)}"
    yield "<h2>Responses</h2><p>Filtered causally, from 0.5 to 18 Hz. Each row of an image is "
    yield "averaged with its neighbours. Scalp maps need at least four 10-20 channel names."
    for person in findings.people:
        yield f"<h3>Person {escape(person.name)}</h3>"
        yield image(response_figure(person), "ERP images, mean responses and scalp maps")
    yield f"<h2>Recordings</h2>{bullets(evaluation.files)}</html>"


def _split_table(rows: list[Row]) -> str:
    lines: dict[tuple[str, int, str], dict[str, str]] = {}
    for row in rows:
        for split in row.splits:
            key = split.person, split.step, split.test_files[0]
            lines.setdefault(key, {})[row.detector] = f"{split.auc:.3f}"
    names = [row.detector for row in rows]
    return table(
        ("Person", "k", "First test file", *names),
        (
            (person, str(step or ""), file, *(aucs.get(name, "") for name in names))
            for (person, step, file), aucs in lines.items()
        ),
    )
