"""One unbroken run of a BIDS data set: its BDF file, its events, and their sidecars."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterable
from importlib.metadata import version
from itertools import compress, count
from pathlib import Path

import numpy as np

from .._channels import Montage
from .._types import Array, Header, Kind
from .bdf import BdfWriter
from .events import CHANNELS_APART, COLUMNS, DROPOUT, OTHER_SESSION, EventsFile, as_lines
from .ranges import CODES, range_for

_TASK = "rsvp"
_LONGEST_DROPOUT_S = 10.0  # in one row, so that a crash loses the word of little
_KINDS = ("HEOG", "VEOG", "EOG", "ECG", "EMG", "GSR", "PPG", "RESP", "TEMP")
_README = """\
Raw EEG from rapid serial visual presentation, as rsvp-triage received it: not filtered, and not
referenced again. Each run is unbroken. A new one begins wherever samples were lost, the amplifier
was connected again, a value left its channel's range, or another session began.
Score it with `rsvp-triage score`.
"""


class BidsRun:
    def __init__(
        self,
        root: Path,
        subject: str | None,
        session: str,
        header: Header,
        montage: Montage,
        first: Array,
    ) -> None:
        """Each channel's range is chosen by the `first` samples, which are still to be written."""
        person, self._rate_hz = _label(subject) if subject else "unnamed", header.rate_hz
        entities = f"sub-{person}", f"ses-{session_label(session)}"
        folder = root.joinpath(*entities, "eeg")
        folder.mkdir(parents=True, exist_ok=True)
        _describe_data_set(root, entities[0])
        stems = (f"{'_'.join(entities)}_task-{_TASK}_run-{number:03d}" for number in count(1))
        stem = next(stem for stem in stems if not any(folder.glob(f"{stem}_*")))
        self._names, kinds = _names(montage), _kinds(header, montage)
        units = [montage.unit_of(column) for column in range(len(kinds))]
        ranges = [
            CODES if kind == "TRIG" else range_for(values, is_voltage=unit == "uV")
            for kind, unit, values in zip(kinds, units, first.T, strict=True)
        ]
        rows = zip(self._names, kinds, (unit or "n/a" for unit in units), strict=True)
        self.path, self.n_samples = folder / f"{stem}_eeg.bdf", 0
        self._held, self._lost, self._lost_from = (
            _first_numbers(first),
            np.zeros(len(kinds), bool),
            0,
        )
        try:
            _add_rows(folder / f"{stem}_channels.tsv", [("name", "type", "units"), *rows])
            _create(folder / f"{stem}_eeg.json", _sidecar(header.rate_hz, Counter(kinds)))
            self._events = EventsFile(folder / f"{stem}_events.tsv")
            plain = [unit.replace("°", "deg").replace("²", "^2") for unit in units]
            self._bdf = BdfWriter(self.path, self._names, plain, ranges, header.rate_hz)
        except OSError:
            self._remove()
            raise

    def holds(self, samples: Array) -> bool:
        return self._bdf.holds(samples)

    def write(self, samples: Array) -> None:
        """Append samples in the units of `Montage.unit_of`. What is no number is a dropout."""
        is_lost = ~np.isfinite(samples)
        if is_lost.any() or self._lost.any():
            changes = (is_lost != np.vstack([self._lost, is_lost[:-1]])).any(axis=1)
            changes[0] |= self.n_samples - self._lost_from > _LONGEST_DROPOUT_S * self._rate_hz
            for row in np.flatnonzero(changes).tolist():
                self._end_dropout(self.n_samples + row, is_lost[row])
            latest = np.maximum.accumulate(~is_lost * np.arange(1, len(samples) + 1)[:, None])
            samples = np.take_along_axis(np.vstack([self._held, samples]), latest, 0)
        self._bdf.write(samples)
        self._held, self.n_samples = samples[-1], self.n_samples + len(samples)

    def add_event(self, onset_s: float, kind: Kind, **cells: object) -> None:
        """It may be called after `close`."""
        self._events.add(onset_s, 0, kind.value, **cells)

    def add_shared(self, start_s: float, stop_s: float) -> None:
        """Mark a stretch that another run also holds, with the images in it."""
        self._events.add(start_s, stop_s - start_s, OTHER_SESSION)

    def close(self) -> None:
        self._end_dropout(self.n_samples, np.zeros_like(self._lost))
        if n_added := self._bdf.close():
            self._events.add(
                self.n_samples / self._rate_hz, n_added / self._rate_hz, "BAD_ACQ_SKIP"
            )

    def abandon(self) -> None:
        """Leave it as far as it has been written, which needs no room."""
        self._bdf.abandon()
        if not self._bdf.n_records:
            self._remove()

    def _end_dropout(self, sample: int, is_lost_next: Array) -> None:
        if self._lost.any():
            span_s = self._lost_from / self._rate_hz, (sample - self._lost_from) / self._rate_hz
            names = CHANNELS_APART.join(compress(self._names, self._lost))
            self._events.add(*span_s, DROPOUT, channel=names)
            self._bdf.annotate(*span_s, DROPOUT)
        self._lost, self._lost_from = is_lost_next, sample

    def _remove(self) -> None:
        for path in self.path.parent.glob(self.path.name.replace("eeg.bdf", "*")):
            path.unlink()


def _first_numbers(samples: Array) -> Array:
    first = samples[np.isfinite(samples).argmax(axis=0), np.arange(samples.shape[1])]
    return np.where(np.isfinite(first), first, 0.0)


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
    names = [re.sub("[^ -{}~]", "_", name)[:16].strip() or "Ch" for name in montage.names]
    names = ["Status" if name == "Trig1" else name for name in names]
    return [n if n not in names[:c] else f"{n[:11]}-{c + 1}" for c, n in enumerate(names)]


def _kinds(header: Header, montage: Montage) -> list[str]:
    def kind(column: int) -> str:
        said = f"{header.channels[column].type} {montage.names[column]}".upper().replace(
            "EKG", "ECG"
        )
        other = next((each for each in _KINDS if each in said), "MISC")
        return "TRIG" if column == montage.trigger else "EEG" if montage.is_eeg(column) else other

    return [*map(kind, range(len(header.channels)))]


def _sidecar(rate_hz: float, kinds: Counter[str]) -> dict[str, object]:
    return {
        "TaskName": _TASK,
        "SamplingFrequency": rate_hz,
        "EEGReference": "As the amplifier sent it",
        "PowerLineFrequency": "n/a",
        "SoftwareFilters": "n/a",
        "RecordingType": "continuous",
        "EEGChannelCount": kinds["EEG"],
        "EOGChannelCount": kinds["EOG"],
        "ECGChannelCount": kinds["ECG"],
        "EMGChannelCount": kinds["EMG"],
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
    columns = {name: {"Description": text} for name, text in COLUMNS.items()}
    columns["channel"]["Delimiter"] = CHANNELS_APART
    _create(root / f"task-{_TASK}_events.json", columns)
    if not any(root.glob("README*")):
        _create(root / "README", _README)
    table = root / "participants.tsv"
    lines = table.read_text("utf-8", "replace").splitlines() if table.exists() else []
    if participant not in (line.split("\t")[0] for line in lines):
        blanks = ["n/a"] * lines[0].count("\t") if lines else []
        _add_rows(table, [*([] if lines else [["participant_id"]]), [participant, *blanks]])


def _create(path: Path, content: object) -> None:
    """Write text or JSON to a file, unless the file exists."""
    if not path.exists():
        text = content if isinstance(content, str) else json.dumps(content, indent=1) + "\n"
        _append(path, text.encode())


def _add_rows(path: Path, rows: Iterable[Iterable[object]]) -> None:
    _append(path, as_lines(rows))


def _append(path: Path, data: bytes) -> None:
    """Add all of it or none, so that a later try finds no torn file."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_bytes((path.read_bytes() if path.exists() else b"") + data)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
