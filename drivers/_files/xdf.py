"""XDF, as LabRecorder writes it: several LSL streams in one file."""

import gzip
import logging
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._channels import default_name
from .._errors import SourceError
from .._events import Vocabulary, parse_marker
from .._types import Channel, Chunk, Header, Marker, Recording

log = logging.getLogger(__name__)

Stream = dict[str, Any]


def read_xdf(
    path: Path, vocabulary: Vocabulary, eeg_name: str | None, marker_name: str | None
) -> Recording:
    streams = [stream for stream in _load(path) if len(stream["time_stamps"])]
    eeg = _choose(path, streams, eeg_name, "eeg")
    if eeg is None or _text(eeg["info"], "channel_format") == "string":
        raise SourceError(f"{path} has no EEG stream with samples in it{_inventory(streams)}")
    if "footer" not in eeg:
        log.warning("%s seems to have been cut short: using the samples that it holds", path)
    start_s = eeg["time_stamps"][0]
    times_s, samples = eeg["time_stamps"] - start_s, eeg["time_series"]
    header = _header(path, eeg["info"], samples.shape[1])

    def chunks() -> Iterator[Chunk]:
        for start in range(0, len(samples), 4096):
            block = slice(start, start + 4096)
            yield Chunk(np.ascontiguousarray(samples[block], np.float32), times_s[block])

    parsed = []
    if events := _choose(path, streams, marker_name, "marker"):
        stamped = zip(events["time_series"], events["time_stamps"] - start_s, strict=True)
        parsed = [parse_marker(values[0], float(at), vocabulary) for values, at in stamped]
    markers = sorted((m for m in parsed if isinstance(m, Marker)), key=lambda m: m.time_s)
    unmatched = Counter(text for text in parsed if isinstance(text, str))
    return Recording(header, float(times_s.max()), chunks, markers, unmatched)


def _load(path: Path) -> list[Stream]:
    import pyxdf

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    try:
        # Smoothing would hide gaps. The pipeline finds them first, as it does live.
        with (gzip.open if path.suffix.casefold().endswith("z") else open)(path, "rb") as file:
            return pyxdf.load_xdf(file, dejitter_timestamps=False)[0]
    except Exception as error:
        raise SourceError(f"cannot read {path} ({error}): check that it is whole") from error


def _choose(path: Path, streams: list[Stream], name: str | None, role: str) -> Stream | None:
    if name is None:
        found = [stream for stream in streams if role in _text(stream["info"], "type").casefold()]
    else:
        found = [stream for stream in streams if _text(stream["info"], "name") == name]
    if len(found) > 1 or (name and not found):
        raise SourceError(
            f"cannot tell which is the {role} stream in {path}{_inventory(streams)}: "
            f"name it under [streams] {role}"
        )
    return found[0] if found else None


def _header(path: Path, info: Stream, n_channels: int) -> Header:
    described = _child(_child(info, "desc"), "channels").get("channel", [])
    if len(described) != n_channels:
        described = [{}] * n_channels
    channels = tuple(
        Channel(_text(c, "label") or default_name(i), _text(c, "type"), _text(c, "unit"))
        for i, c in enumerate(described)
    )
    correction = _text(_child(_child(info, "desc"), "acquisition"), "causal_correction")
    rate_hz = float(_text(info, "nominal_srate"))
    return Header(path.name, channels, rate_hz, resampled=bool(correction.strip("0. ")))


def _inventory(streams: list[Stream]) -> str:
    names = [f"'{_text(s['info'], 'name')}' of type {_text(s['info'], 'type')}" for s in streams]
    return f" (it has {', '.join(names) or 'none'})"


def _child(node: Stream, key: str) -> Stream:
    return (node.get(key) or [None])[0] or {}


def _text(node: Stream | None, key: str) -> str:
    return ((node or {}).get(key) or [None])[0] or ""
