"""What `doctor` found, for a lab to send back: figures and verdicts, and no name of any kind."""

import json
import platform
from collections.abc import Iterable, Mapping
from importlib.metadata import version

from .diagnosis import Finding


def lab_report(findings: Iterable[Finding], facts: Mapping[str, object]) -> str:
    """The report as JSON, without the findings' texts, which may name machines and images."""
    report = {
        "format_version": 1,
        "versions": {name: version(name) for name in ("rsvp-triage", "pylsl", "numba")},
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
        "verdicts": [f"{finding.topic}: {finding.verdict}" for finding in findings],
    }
    return json.dumps(report | dict(facts), indent=1) + "\n"
