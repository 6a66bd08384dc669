"""Opens a recording of any supported format, with the events table beside it."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from .._channels import ChannelSettings
from .._errors import SourceError
from .._events import Vocabulary
from .._types import Chunk, Header, Kind, Recording
from .events_table import Events, read_events_table
from .table import read_table
from .via_mne import READERS, later_parts, read_with_mne
from .xdf import read_xdf

log = logging.getLogger(__name__)


def open_recording(
    path: Path,
    vocabulary: Vocabulary,
    channels: ChannelSettings,
    eeg_stream: str | None = None,
    marker_stream: str | None = None,
    rate_hz: float | None = None,
) -> Recording:
    """Opens a recording. The last three are for an XDF file: its streams, and the true rate."""
    suffix = _suffix(path)
    if not path.is_file():
        raise SourceError(f"there is no file {path}: check the path")
    if suffix in (".xdf", ".xdfz"):
        recording = read_xdf(path, vocabulary, channels, eeg_stream, marker_stream, rate_hz)
    elif suffix in READERS:
        recording = read_with_mne(path, suffix, vocabulary, channels, _types_beside(path))
    else:
        raise SourceError(
            f"cannot tell the format of {path}: give a .xdf, {', '.join(READERS)} file"
        )
    if (table := _beside(path, "events")) is None:
        return recording
    if table.name.count("_split-") == 0 and (bids_entity(path, "split") or "1").lstrip("0") != "1":
        raise SourceError(
            f"{path} is a later part of a split recording, and {table.name} counts from the first: "
            "give the first part, or an events table for each"
        )
    header = recording.header
    events = read_events_table(table, vocabulary, header.rate_hz, recording.duration_s)
    return replace(
        recording,
        header=replace(
            header, joins_s=(*header.joins_s, *events.joins_s), shared_s=tuple(events.shared_s)
        ),
        markers=events.markers,
        unmatched=events.unmatched,
        notes=events.notes,
        chunks=partial(_without, recording.chunks, events, header),
        is_at_rest=not events.unmatched and all(m.kind is Kind.BUTTON for m in events.markers),
    )


def _without(
    chunks: Callable[[], Iterator[Chunk]], events: Events, header: Header
) -> Iterator[Chunk]:
    """Take out what only fills the file: stretches of samples, and some channels' values."""
    names = np.array([channel.name for channel in header.channels])
    for samples, times_s in chunks():
        middles_s = times_s + 0.5 / header.rate_hz
        is_kept = np.ones(len(times_s), bool)
        for start_s, stop_s in events.skips_s:
            is_kept &= (middles_s < start_s) | (middles_s > stop_s)
        for start_s, stop_s, lost in events.dropouts:
            if start_s < middles_s[-1] and stop_s > middles_s[0]:
                rows = (middles_s > start_s) & (middles_s < stop_s)
                samples = np.where(rows[:, None] & np.isin(names, lost), np.nan, samples)
        if is_kept.any():
            yield (
                Chunk(samples, times_s)
                if is_kept.all()
                else Chunk(samples[is_kept], times_s[is_kept])
            )


def without_later_parts(paths: Sequence[Path]) -> list[Path]:
    """Leaves out the later parts of split FIF recordings, which are read with the first."""
    fifs = [path for path in paths if _suffix(path) == ".fif"]
    later = {part for path in fifs for part in later_parts(path)} if len(fifs) > 1 else set()
    return [path for path in paths if path.resolve() not in later]


def bids_entity(path: Path, key: str) -> str | None:
    """The value of `sub` or `ses` in a name such as sub-01_ses-02_eeg.bdf."""
    match = re.search(rf"(?:^|_){key}-([A-Za-z0-9]+)", path.name)
    return match[1] if match else None


def _suffix(path: Path) -> str:
    return Path(path.name.casefold().removesuffix(".gz")).suffix


def _beside(path: Path, kind: str) -> Path | None:
    stem = Path(path.name.removesuffix(".gz")).stem.removesuffix("_eeg")
    stems = stem, re.sub(r"_split-\d+", "", stem)
    names = (f"{each}_{kind}.{suffix}" for each in stems for suffix in ("tsv", "csv"))
    return next(filter(Path.is_file, map(path.with_name, names)), None)


def _types_beside(path: Path) -> dict[str, str]:
    """The channels' types from a BIDS table beside the file, as EDF and BrainVision have none."""
    if (table := _beside(path, "channels")) is None:
        return {}
    try:
        rows = [row.cells for row in read_table(table, "name", "latin-1")[1]]
    except SourceError as error:
        log.warning("going without the channels table: %s", error)
        return {}
    types = {row["name"]: row["type"].upper() for row in rows if {"name", "type"} <= row.keys()}
    return types if "EEG" in types.values() else {}
