"""Listens to the streams for a few seconds and judges what it heard."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from ...drivers._channels import Montage
from ...drivers._lsl.inlets import (
    EegInlet,
    MarkerInlet,
    choose_stream,
    local_clock,
    visible_streams,
)
from ...drivers._types import Kind, Marker
from ...models._model_file import load_model
from ...models._scalp import generic_covariance
from .._errors import USER_ERRORS
from .._records import Cut, Status
from .._scoring.choosing import recipe_for
from .._settings import Settings
from .._signal.complaints import RUINED_TRIGGERS, complaints
from .._signal.pipeline import Pipeline

_PROBE_EVERY_S = 0.02
_USUAL_UV = (0.5, 60.0)  # a filtered channel's standard deviation


class Verdict(StrEnum):
    OK = "ok"
    WARN = "warn"
    FAIL = "FAIL"


class Finding(NamedTuple):
    verdict: Verdict
    topic: str
    text: str


@dataclass
class _Heard:
    events: Pipeline  # sees triggers alone, so that their times can be set against the markers'
    probe: Pipeline  # is given made-up markers, so that the signal is judged without any images
    onsets_s: list[float] = field(default_factory=list)
    markers: list[Marker] = field(default_factory=list)
    stamps_s: list[float] = field(default_factory=list)
    lags_s: list[float] = field(default_factory=list)


def check_up(
    settings: Settings, seconds: float, progress: Callable[[float], None]
) -> Iterator[Finding]:
    topic = "streams"
    try:
        streams = visible_streams(2.0)
        eeg = EegInlet(choose_stream(streams, settings.streams.eeg, "EEG"))
        size = f"{len(eeg.header.channels)} channels at {eeg.header.rate_hz:g} Hz"
        yield Finding(Verdict.OK, topic, f"EEG from '{eeg.name}': {size}")
        topic = "channels"
        heard = _prepare(eeg, settings)
        yield Finding(Verdict.OK, topic, f"using {', '.join(heard.events.recipe.inputs)}")
        topic, markers = "markers", None
        if settings.streams.marker or not heard.events.has_trigger_channel:
            found = choose_stream(streams, settings.streams.marker, "Markers")
            markers = MarkerInlet(found, settings.events)
        topic = "streams"
        _listen(eeg, markers, heard, seconds, progress)
    except USER_ERRORS as error:
        yield Finding(Verdict.FAIL, topic, str(error))
        return
    if len(heard.stamps_s) < 2:
        yield Finding(
            Verdict.FAIL, topic, "the stream sends no samples: check the amplifier and its app"
        )
        return
    yield from _judge_clock(heard)
    yield from _judge_signal(heard.probe)
    yield from _judge_triggers(heard, has_markers=markers is not None)
    if markers is not None:
        yield _judge_markers(heard, settings)


def _prepare(eeg: EegInlet, settings: Settings) -> _Heard:
    if settings.model:
        recipe = recipe_for(eeg.header, settings, load_model(settings.model))
    else:
        recipe = settings.signal.recipe(Montage(eeg.header, settings.channels).eeg_names())
    spatial = generic_covariance(recipe.channels)
    events, probe = (Pipeline(eeg.header, recipe, spatial, settings) for _ in range(2))
    return _Heard(events, probe)


def _listen(
    eeg: EegInlet,
    markers: MarkerInlet | None,
    heard: _Heard,
    seconds: float,
    progress: Callable[[float], None],
) -> None:
    now = time.monotonic()
    deadline, probed_s, items = now + seconds, None, []
    while now < deadline:
        if chunk := eeg.pull(0.1):
            heard.stamps_s += chunk.times_s.tolist()
            heard.lags_s.append(local_clock() - chunk.times_s[-1])
            items += heard.events.feed(chunk)
            heard.probe.feed(chunk)
            if probed_s is None or abs(chunk.times_s[-1] - probed_s) > _PROBE_EVERY_S:
                probed_s = float(chunk.times_s[-1])
                heard.probe.mark([Marker(probed_s, Kind.IMAGE, str(probed_s))])
        heard.markers += [m for m in markers.pull() if isinstance(m, Marker)] if markers else []
        progress(time.monotonic() - now)
        now = time.monotonic()
    items += heard.events.finish(Status.TRUNCATED)
    heard.onsets_s = [item.onset_s for item in items if isinstance(item, Cut)]


def _judge_clock(heard: _Heard) -> Iterator[Finding]:
    nominal_hz, counts = heard.events.header.rate_hz, heard.events.counts
    span_s, lag_s = heard.stamps_s[-1] - heard.stamps_s[0], float(np.median(heard.lags_s))
    rate_hz = (len(heard.stamps_s) - 1) / span_s if span_s > 0 else 0.0
    text = f"{rate_hz:.1f} samples a second, {1000 * lag_s:.1f} ms old on arrival"
    if counts["gaps"] or counts["clock_jumps"]:
        faults = complaints(heard.events)
        yield Finding(Verdict.FAIL, "clock", faults.get("gaps") or faults["clock_jumps"])
    elif abs(rate_hz / nominal_hz - 1) > 0.02:
        yield Finding(Verdict.FAIL, "clock", f"{text}, not {nominal_hz:g}: declare the true rate")
    elif abs(lag_s) > 1:
        yield Finding(Verdict.WARN, "clock", f"{text}: stamp samples with LSL's local_clock()")
    else:
        yield Finding(Verdict.OK, "clock", text)


def _judge_signal(probe: Pipeline) -> Iterator[Finding]:
    level_uv, faults = float(np.median(probe.cleaner.levels_uv)), complaints(probe)
    text = f"the median channel has {level_uv:.1f} microvolts in the band"
    if probe.cleaner.gain is None:
        yield Finding(Verdict.FAIL, "signal", "most channels are flat: check the cap and CMS/DRL")
    elif not _USUAL_UV[0] < level_uv < _USUAL_UV[1]:
        yield Finding(Verdict.WARN, "signal", f"{text}: check [channels] unit and the electrodes")
    else:
        yield Finding(Verdict.OK, "signal", text)
    for name in ("bad_channels", "volts", "battery_low"):
        if name in faults:
            yield Finding(Verdict.WARN, "signal", faults[name])


def _judge_triggers(heard: _Heard, *, has_markers: bool) -> Iterator[Finding]:
    events = heard.events
    if events.decoder.ruined:
        yield Finding(Verdict.WARN if has_markers else Verdict.FAIL, "triggers", RUINED_TRIGGERS)
    elif heard.onsets_s:
        yield Finding(Verdict.OK, "triggers", f"{len(heard.onsets_s)} images")
    elif events.has_trigger_channel:
        text = "no image trigger came: run the presenter meanwhile, and check its cable"
        yield Finding(Verdict.WARN, "triggers", text)
    if text := complaints(events).get("unknown_codes"):
        yield Finding(Verdict.WARN, "triggers", text)


def _judge_markers(heard: _Heard, settings: Settings) -> Finding:
    events = settings.events
    times_s = np.array([m.time_s for m in heard.markers if m.kind is not Kind.BUTTON])
    if not len(times_s):
        return Finding(Verdict.WARN, "markers", "no marker came: run the presenter meanwhile")
    if not abs(np.median(times_s) - np.median(heard.stamps_s)) < heard.events.seconds + 5:
        text = "markers and EEG are on different clocks: stamp both with LSL's local_clock()"
        return Finding(Verdict.FAIL, "markers", text)
    if not heard.onsets_s:
        return Finding(Verdict.OK, "markers", f"{len(times_s)} images")
    apart_s = np.array(heard.onsets_s) - events.display_delay_s - times_s[:, None]
    offset_s = float(np.median(apart_s[np.arange(len(times_s)), np.abs(apart_s).argmin(axis=1)]))
    text = f"{len(times_s)} images, each {1000 * offset_s:.1f} ms before its nearest trigger"
    if abs(offset_s - events.marker_offset_s) > events.tolerance_s / 3:
        return Finding(
            Verdict.WARN, "markers", f"{text}: set [events] marker_offset_s = {offset_s:.3f}"
        )
    return Finding(Verdict.OK, "markers", text)
