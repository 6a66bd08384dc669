"""One unbroken run of a BIDS data set: its BDF file, its events, and their sidecars."""

import csv
import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterable
from importlib.metadata import version
from itertools import count
from pathlib import Path

import numpy as np

from .._channels import Montage
from .._types import Array, Header, Kind
from .bdf import BdfWriter

_TASK = "rsvp"
OTHER_SESSION = "other_session"
RESULT_COLUMNS = {
    "session_id": "The daemon's session",
    "seq": "The number of the daemon's result",
    "status": "Whether it was scored live, or why not",
}
_EVENTS = {
    "trial_type": "target or nontarget, if the class came with the image; image; button; "
    "BAD_ACQ_SKIP for the samples that fill up the file's last record; or "
    f"{OTHER_SESSION} for a stretch whose images are in the neighbouring session's run",
    "image_id": "The image that was shown",
    **RESULT_COLUMNS,
    "meta": "What the presenter sent with the image, as a JSON object",
}
_README = """\
Raw EEG from rapid serial visual presentation, as rsvp-triage received it: not filtered, and not
referenced again. Each run is unbroken. A new one begins wherever samples were lost, the amplifier
was connected again, or another session began. Score it with `rsvp-triage score`.
"""


class BidsRun:
    def __init__(
        self, root: Path, subject: str | None, session: str, header: Header, montage: Montage
    ) -> None:
        person, self._rate_hz = _label(subject) if subject else "unnamed", header.rate_hz
        entities = f"sub-{person}", f"ses-{session_label(session)}"
        folder = root.joinpath(*entities, "eeg")
        folder.mkdir(parents=True, exist_ok=True)
        _describe_data_set(root, entities[0])
        stems = (f"{'_'.join(entities)}_task-{_TASK}_run-{number:03d}" for number in count(1))
        stem = next(stem for stem in stems if not any(folder.glob(f"{stem}_*")))
        names, kinds = _names(montage), _kinds(header, montage)
        units = ["" if kind == "TRIG" else "uV" for kind in kinds]
        rows = [
            (name, kind, unit or "n/a")
            for name, kind, unit in zip(names, kinds, units, strict=True)
        ]
        _add_rows(folder / f"{stem}_channels.tsv", [("name", "type", "units"), *rows])
        _create(folder / f"{stem}_eeg.json", _sidecar(header.rate_hz, Counter(kinds)))
        self._events = folder / f"{stem}_events.tsv"
        _add_rows(self._events, [("onset", "duration", *_EVENTS)])
        self.path = folder / f"{stem}_eeg.bdf"
        self._bdf, self.n_samples = BdfWriter(self.path, names, units, header.rate_hz), 0

    def write(self, samples: Array) -> None:
        """Appends samples, which are in microvolts except on the trigger channel."""
        self._bdf.write(samples)
        self.n_samples += len(samples)

    def add_event(self, onset_s: float, kind: Kind, *facts: object) -> None:
        """`facts` are the columns after `trial_type`. It may be called after `close`."""
        _add_rows(self._events, [self._row(onset_s, 0, kind.value, *facts)])

    def add_shared(self, start_s: float, stop_s: float) -> None:
        """Mark a stretch that another session's run also holds, with the images in it."""
        _add_rows(self._events, [self._row(start_s, stop_s - start_s, OTHER_SESSION)])

    def close(self) -> None:
        if n_added := self._bdf.close():
            times_s = np.array([self.n_samples, n_added]) / self._rate_hz
            _add_rows(self._events, [self._row(*times_s, "BAD_ACQ_SKIP")])

    def _row(self, onset_s: float, duration_s: float, *rest: object) -> list[object]:
        return [f"{onset_s:.8f}", f"{duration_s:.9g}", *rest, *["n/a"] * (len(_EVENTS) - len(rest))]


def session_label(session_id: str) -> str:
    """What follows `ses-` in the names of a session's recordings."""
    return re.sub("[^0-9A-Za-z]", "", session_id)


def _label(subject: str) -> str:
    """A BIDS label of letters and digits, unique to the person even where case is ignored."""
    plain = re.sub("[^0-9A-Za-z]", "", subject)[:40]
    is_safe = plain == subject == subject.lower() != "unnamed"
    return plain if is_safe else plain + hashlib.sha256(subject.encode()).hexdigest()[:6]


def _names(montage: Montage) -> list[str]:
    """The channels' names as BDF allows them: unique, and at most 16 ASCII characters."""
    names = [re.sub("[^ -~]", "_", name)[:16].strip() or "Ch" for name in montage.names]
    names = ["Status" if name == "Trig1" else name for name in names]
    return [n if n not in names[:c] else f"{n[:11]}-{c + 1}" for c, n in enumerate(names)]


def _kinds(header: Header, montage: Montage) -> list[str]:
    return [
        "TRIG" if column == montage.trigger else "EEG" if montage.is_eeg(column) else "MISC"
        for column in range(len(header.channels))
    ]


def _sidecar(rate_hz: float, kinds: Counter[str]) -> dict[str, object]:
    return {
        "TaskName": _TASK,
        "SamplingFrequency": rate_hz,
        "EEGReference": "As the amplifier sent it",
        "PowerLineFrequency": "n/a",
        "SoftwareFilters": "n/a",
        "RecordingType": "continuous",
        "EEGChannelCount": kinds["EEG"],
        "MISCChannelCount": kinds["MISC"],
        "TriggerChannelCount": kinds["TRIG"],
    }


def _describe_data_set(root: Path, participant: str) -> None:
    maker = {"Name": "rsvp-triage", "Version": version("rsvp-triage")}
    described = {
        "Name": root.resolve().name or _TASK,
        "BIDSVersion": "1.10.0",
        "DatasetType": "raw",
    }
    _create(root / "dataset_description.json", described | {"GeneratedBy": [maker]})
    columns = {name: {"Description": text} for name, text in _EVENTS.items()}
    _create(root / f"task-{_TASK}_events.json", columns)
    if not any(root.glob("README*")):
        _create(root / "README", _README)
    table = root / "participants.tsv"
    lines = table.read_text("utf-8", "replace").splitlines() if table.exists() else []
    if participant not in (line.split("\t")[0] for line in lines):
        blanks = ["n/a"] * lines[0].count("\t") if lines else []
        _add_rows(table, [*([] if lines else [["participant_id"]]), [participant, *blanks]])


def _create(path: Path, content: object) -> None:
    """Writes text or JSON to a file, unless the file exists."""
    if not path.exists():
        text = content if isinstance(content, str) else json.dumps(content, indent=1) + "\n"
        path.write_text(text, "utf-8")


def _add_rows(path: Path, rows: Iterable[Iterable[object]]) -> None:
    with path.open("a", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter="\t", lineterminator="\n").writerows(rows)
