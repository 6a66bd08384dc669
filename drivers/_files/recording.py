"""Opens a recording of any supported format, with the events table beside it."""

import re
from dataclasses import replace
from pathlib import Path

from .._channels import ChannelSettings
from .._errors import SourceError
from .._events import Vocabulary
from .._types import Recording
from .events_table import read_events_table
from .via_mne import READERS, read_with_mne
from .xdf import read_xdf


def open_recording(
    path: Path,
    vocabulary: Vocabulary,
    channels: ChannelSettings,
    eeg_stream: str | None = None,
    marker_stream: str | None = None,
) -> Recording:
    """The stream names choose within an XDF file."""
    suffix = Path(path.name.casefold().removesuffix(".gz")).suffix
    if not path.is_file():
        raise SourceError(f"there is no file {path}: check the path")
    if suffix in (".xdf", ".xdfz"):
        recording = read_xdf(path, vocabulary, eeg_stream, marker_stream)
    elif suffix in READERS:
        recording = read_with_mne(path, suffix, vocabulary, channels.trigger)
    else:
        raise SourceError(
            f"cannot tell the format of {path}: give a .xdf, {', '.join(READERS)} file"
        )
    if table := _events_beside(path):
        markers, unmatched = read_events_table(
            table, vocabulary, recording.header.rate_hz, recording.duration_s
        )
        return replace(recording, markers=markers, unmatched=unmatched)
    return recording


def bids_entity(path: Path, key: str) -> str | None:
    """The value of `sub` or `ses` in a name such as sub-01_ses-02_eeg.bdf."""
    match = re.search(rf"(?:^|_){key}-([A-Za-z0-9]+)", path.name)
    return match[1] if match else None


def _events_beside(path: Path) -> Path | None:
    stem = Path(path.name.removesuffix(".gz")).stem.removesuffix("_eeg")
    candidates = (path.with_name(f"{stem}_events.{suffix}") for suffix in ("tsv", "csv"))
    return next((candidate for candidate in candidates if candidate.is_file()), None)
