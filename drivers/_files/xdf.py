"""Reads XDF files, in which LabRecorder stores several LSL streams."""

import gzip
import logging
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from .. import _streams
from .._channels import ChannelSettings, Montage
from .._described import FIELDS, channels_of, is_resampled
from .._errors import SourceError
from .._events import Vocabulary
from .._marker_reader import MarkerReader
from .._rate import with_true_rate
from .._streams import Stream
from .._triggers import TriggerDecoder
from .._types import Array, Chunk, Header, Kind, Marker, Recording
from .xdf_clocks import borrow_offsets, share_a_clock, timed_by_triggers

log = logging.getLogger(__name__)

Node = dict[str, Any]

_BLOCK = 4096
_EXCERPT_S = 10
_OVERLAP_S = 1.0  # of two streams that follow one another, by their clocks' errors


def read_xdf(
    path: Path,
    vocabulary: Vocabulary,
    settings: ChannelSettings,
    eeg_name: str | None,
    marker_name: str | None,
    rate_hz: float | None = None,
) -> Recording:
    streams = [_stream(node) for node in _load(path) if len(node["time_stamps"])]
    borrow_offsets(streams)
    streams.sort(key=lambda stream: _stamps(stream)[0])
    try:
        recording, eeg = _eeg(path, streams, eeg_name, rate_hz)
        triggers_s = _image_triggers(recording, vocabulary, settings)
        if marker_name is None and len(triggers_s):
            return _with_companion(recording, streams, vocabulary, eeg, triggers_s)
        chosen = _streams.choose(streams, marker_name, "marker")
        if marker_name and not chosen:
            raise _absence(streams, marker_name, "marker")
        _check_turns([s for s in chosen if s.host != chosen[0].host] + chosen[:1], "marker")
    except SourceError as error:
        raise SourceError(f"{path}: {error}") from error
    return _with_markers(recording, chosen, vocabulary, eeg, triggers_s)


def _eeg(
    path: Path, streams: list[Stream], name: str | None, rate_hz: float | None
) -> tuple[Recording, Stream]:
    """The EEG and its first stream. A restarted sender's streams are joined, with gaps."""
    parts = [
        s
        for s in _streams.choose(streams, name, "eeg")
        if not isinstance(s.source["time_series"], list)
    ]
    if not parts:
        raise _absence(streams, name, "eeg")
    _check_turns(parts, "eeg")
    header, start_s = _header(path, parts[0]), float(_stamps(parts[0])[0])
    if any(_header(path, part) != header for part in parts):
        raise SourceError(
            f"'{parts[0].name}' was restarted with other channels or another rate: "
            "export each of its streams to a file of its own"
        )
    stamps_s = max(map(_stamps, parts), key=len)
    header = replace(header, rate_hz=rate_hz) if rate_hz else with_true_rate(header, stamps_s)
    if not header.rate_hz:
        raise SourceError(
            f"'{parts[0].name}' has no regular rate: name the EEG stream, or set [streams] rate_hz"
        )
    if "footer" not in parts[-1].source:
        log.warning("%s seems to have been cut short: using the samples that it holds", path)

    def chunks() -> Iterator[Chunk]:
        for part in parts:
            samples, times_s = part.source["time_series"], _stamps(part) - start_s
            real = np.result_type(samples.dtype, np.float32)  # wide enough for every code
            for start in range(0, len(samples), _BLOCK):
                block = slice(start, start + _BLOCK)
                yield Chunk(np.ascontiguousarray(samples[block], real), times_s[block])

    longest = max((part.source["time_series"] for part in parts), key=len)
    size = round(_EXCERPT_S * header.rate_hz)
    header = replace(header, excerpt=longest[max((len(longest) - size) // 2, 0) :][:size])
    return Recording(header, float(_stamps(parts[-1]).max()) - start_s, chunks), parts[0]


def _check_turns(streams: list[Stream], role: _streams.Role) -> None:
    """Raises an error if streams of one name overlap in time, and so have two senders."""
    spans = sorted((_stamps(stream)[0], _stamps(stream)[-1]) for stream in streams)
    if any(later[0] < earlier[1] - _OVERLAP_S for earlier, later in pairwise(spans)):
        raise _streams.ambiguity(streams, role)


def _absence(streams: list[Stream], name: str | None, role: _streams.Role) -> SourceError:
    return SourceError(
        f"no stream {_streams.query(name, role)} has usable samples (it has "
        f"{_streams.inventory(streams)}): name the right one under [streams] {role}"
    )


def _image_triggers(
    recording: Recording, vocabulary: Vocabulary, settings: ChannelSettings
) -> Array:
    """The times of the images' triggers; none if the trigger channel is missing or unused."""
    header = recording.header
    if header.resampled or (column := Montage(header, settings).trigger) is None:
        return np.zeros(0)
    decoder, found, times_s = TriggerDecoder.of(header, vocabulary), [], []
    for chunk in recording.chunks():
        found += decoder.feed(chunk.samples[:, column])[0]
        times_s.append(chunk.times_s)
    found += decoder.interrupt()
    images = [at for at, code in found if vocabulary.meaning(code) not in (None, Kind.BUTTON)]
    return np.concatenate(times_s)[[] if decoder.ruined else images]


def _with_companion(
    recording: Recording,
    streams: list[Stream],
    vocabulary: Vocabulary,
    eeg: Stream,
    triggers_s: Array,
) -> Recording:
    """Adds the markers of the one stream whose times match the triggers, if there is one."""
    offered, fitting = _streams.candidates(streams, None, "marker"), []
    for name in dict.fromkeys(stream.name for stream in offered):
        marked = _with_markers(
            recording, [s for s in offered if s.name == name], vocabulary, eeg, triggers_s
        )
        times_s = np.array([m.time_s for m in marked.markers if m.kind is not Kind.BUTTON])
        if len(times_s) and _streams.agreement(times_s, triggers_s).is_one_presenter:
            fitting.append(marked)
    if len(fitting) == 1 or not offered:
        return fitting[0] if fitting else recording
    note = (
        f"its triggers mark the images, and {_streams.inventory(offered)} went unused: "
        f"to take ids from markers, set {_streams.choice(offered[0].name, 'marker')}"
    )
    return replace(recording, notes=[note])


def _with_markers(
    recording: Recording,
    streams: list[Stream],
    vocabulary: Vocabulary,
    eeg: Stream,
    triggers_s: Array,
) -> Recording:
    start_s = _stamps(eeg)[0]
    reader, markers, n_damaged = MarkerReader(vocabulary), list[Marker](), 0
    for stream in streams:
        labels = [fields["label"] for fields in _described(stream)]
        stamped = zip(stream.source["time_series"], _stamps(stream) - start_s, strict=True)
        for values, time_s in stamped:
            if marker := reader.read(values, float(time_s), labels):
                is_damaged = "\ufffd" in (marker.image_id or "")  # pyxdf has dropped the bytes
                markers.append(marker._replace(damaged=marker.damaged or is_damaged))
                n_damaged += is_damaged
    notes = list(reader.warnings().values())
    if n_damaged:
        notes.append(f"{n_damaged} ids are not UTF-8, and have lost letters: send them as UTF-8")
    markers.sort(key=lambda marker: marker.time_s)
    recording = replace(recording, markers=markers, unmatched=reader.unmatched, notes=notes)
    if vocabulary.marker_offset_s or share_a_clock([eeg, *streams]):
        return recording
    return timed_by_triggers(recording, [each.host for each in (eeg, *streams)], triggers_s)


def _load(path: Path) -> list[Node]:
    import pyxdf

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    try:
        # Smoothing would hide gaps. The pipeline finds them first, as it does live.
        with (gzip.open if path.suffix.casefold().endswith("z") else open)(path, "rb") as file:
            return pyxdf.load_xdf(file, dejitter_timestamps=False)[0]
    except Exception as error:
        raise SourceError(f"cannot read {path} ({error}): check that it is whole") from error


def _stream(node: Node) -> Stream:
    name, kind, host, rate, form = (
        _text(node["info"], key)
        for key in ("name", "type", "hostname", "nominal_srate", "channel_format")
    )
    return Stream(name, kind, host, 0.0 if form == "string" else float(rate), node)


def _stamps(stream: Stream) -> Array:
    return stream.source["time_stamps"]


def _described(stream: Stream) -> list[dict[str, str]]:
    nodes = _child(_child(stream.source["info"], "desc"), "channels").get("channel", [])
    return [{key: _text(node, key) for key in FIELDS} for node in nodes]


def _header(path: Path, stream: Stream) -> Header:
    channels = channels_of(_described(stream), stream.source["time_series"].shape[1])
    acquisition = _child(_child(stream.source["info"], "desc"), "acquisition")
    resampled = is_resampled(_text(acquisition, "causal_correction"))
    return Header(path.name, channels, stream.rate_hz, resampled)


def _child(node: Node, key: str) -> Node:
    found = (node.get(key) or [None])[0]
    return found if isinstance(found, dict) else {}


def _text(node: Node | None, key: str) -> str:
    found = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return found if isinstance(found, str) else ""
