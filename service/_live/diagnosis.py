"""The checks of `doctor`: reads a source for a few seconds, and reports what is wrong."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from ...drivers import (
    Header,
    Kind,
    LayoutError,
    Marker,
    Montage,
    Presenter,
    Samples,
    Source,
    SourceError,
    agreement,
    local_clock,
    with_true_rate,
)
from ...models import generic_covariance, load_model
from .._errors import USER_ERRORS
from .._records import Cut, Status
from .._scoring.choosing import recipe_for
from .._settings import Settings
from .._signal import stream_warnings
from .._signal.pipeline import Pipeline
from .connector import lacks_markers, sends_nothing

_PROBE_EVERY_S = 0.02
_EXCERPT_WAIT_S = 4.0
_USUAL_UV = (0.5, 60.0)  # a filtered channel's standard deviation
_EDGE_S = 0.3  # at either end, one stream may have an image that the other has not


class Verdict(StrEnum):
    OK = "ok"
    WARN = "warn"
    FAIL = "FAIL"


class Finding(NamedTuple):
    verdict: Verdict
    topic: str
    text: str


@dataclass
class _Observed:
    events: Pipeline  # sees triggers alone, so that their times can be set against the markers'
    probe: Pipeline  # gets dummy markers, so that the signal is judged without any images
    onsets_s: list[float] = field(default_factory=list)
    markers: list[Marker] = field(default_factory=list)
    stamps_s: list[float] = field(default_factory=list)
    lags_s: list[float] = field(default_factory=list)


def diagnose(
    source: Source,
    settings: Settings,
    seconds: float,
    progress: Callable[[float], None],
    facts: dict[str, object] | None = None,
) -> Iterator[Finding]:
    """Yields a finding for each check, and fills `facts` with figures that identify nobody."""
    facts = {} if facts is None else facts
    facts["source"] = "ActiView" if settings.actiview.address else "LSL"
    topic, (amplifier, presenter) = "streams", source
    try:
        if settings.streams.marker:  # first, so that no trigger comes without its marker
            presenter.maintain()
        samples = amplifier.connect()
        header = samples.header
        size = f"{len(header.channels)} channels at {header.rate_hz:g} Hz"
        yield Finding(Verdict.OK, topic, f"EEG from '{header.name}': {size}")
        if not samples.read_excerpt(_EXCERPT_WAIT_S):
            raise SourceError(sends_nothing(header.name))
        topic = "channels"
        observed = _prepare(samples.header, settings)
        yield Finding(Verdict.OK, topic, f"using {', '.join(observed.events.recipe.inputs)}")
        if omissions := not settings.model and observed.events.montage.omissions():
            yield Finding(Verdict.WARN, topic, omissions)
        topic = "markers"
        if not (presenter.name or observed.events.has_triggers):
            presenter.maintain()
        if not presenter.name and (settings.streams.marker or not observed.events.has_triggers):
            yield Finding(Verdict.FAIL, topic, lacks_markers(observed.events, presenter))
        topic = "streams"
        _listen(samples, presenter, observed, seconds, progress)
    except USER_ERRORS as error:
        if isinstance(error, LayoutError):
            facts["refusal"] = str(error)
        yield Finding(Verdict.FAIL, topic, str(error))
        return
    finally:
        amplifier.close()
    facts |= _facts(observed)
    yield from _judge_clock(observed)
    yield from _judge_signal(observed.probe)
    yield from _judge_triggers(observed, presenter)
    if presenter.name:
        yield _judge_markers(observed, settings)
        yield from (Finding(Verdict.WARN, "markers", t) for t in presenter.warnings().values())


def _prepare(header: Header, settings: Settings) -> _Observed:
    if settings.model:
        recipe = recipe_for(header, settings, load_model(settings.model))
    else:
        recipe = settings.signal.recipe(Montage(header, settings.channels).eeg_names())
    spatial = generic_covariance(recipe.channels)
    events, probe = (Pipeline(header, recipe, spatial, settings) for _ in range(2))
    return _Observed(events, probe)


def _listen(
    samples: Samples,
    presenter: Presenter,
    observed: _Observed,
    seconds: float,
    progress: Callable[[float], None],
) -> None:
    now = time.monotonic()
    deadline, probed_s, items = now + seconds, None, []
    while now < deadline:
        if chunk := samples.pull(0.1):
            observed.stamps_s += chunk.times_s.tolist()
            observed.lags_s.append(local_clock() - chunk.times_s[-1])
            items += observed.events.feed(chunk)
            observed.probe.feed(chunk)
            if probed_s is None or abs(chunk.times_s[-1] - probed_s) > _PROBE_EVERY_S:
                probed_s = float(chunk.times_s[-1])
                observed.probe.mark([Marker(probed_s, Kind.IMAGE, str(probed_s))])
        observed.markers += presenter.pull()
        progress(time.monotonic() - now)
        now = time.monotonic()
    items += observed.events.finish(Status.TRUNCATED)
    observed.onsets_s = [item.onset_s for item in items if isinstance(item, Cut)]


def _facts(observed: _Observed) -> dict[str, object]:
    events, stamps_s = observed.events, observed.stamps_s
    excerpt, column = events.header.excerpt, events.montage.trigger
    words = (
        []
        if excerpt is None or column is None
        else np.unique(np.nan_to_num(excerpt[:, column]))[:8]
    )
    return {
        "n_channels": len(events.header.channels),
        "n_in_model": len(events.recipe.inputs),
        "stated_rate_hz": events.header.rate_hz,
        "measured_rate_hz": round((len(stamps_s) - 1) / (stamps_s[-1] - stamps_s[0] or 1), 2),
        "lag_ms_quartiles": np.round(
            1000 * np.percentile(observed.lags_s, [25, 50, 75]), 1
        ).tolist(),
        "trigger_words": [f"{int(word) & 0xFFFFFF:06x}" for word in words],
        "counts": dict(events.counts) | {"markers": len(observed.markers)},
        "complaints": sorted(
            stream_warnings.of_triggers(events) | stream_warnings.of_signal(observed.probe)
        ),
    }


def _judge_clock(observed: _Observed) -> Iterator[Finding]:
    nominal_hz, faults = (
        observed.events.header.rate_hz,
        stream_warnings.warnings_of(observed.events),
    )
    # The later half, as the first samples waited to be read.
    lag_s = float(np.median(observed.lags_s[len(observed.lags_s) // 2 :]))
    span_s = observed.stamps_s[-1] - observed.stamps_s[0]
    rate_hz = (len(observed.stamps_s) - 1) / span_s if span_s > 0 else 0.0
    text = f"{rate_hz:.1f} samples a second, {1000 * lag_s:.1f} ms old on arrival"
    if note := with_true_rate(observed.events.header, np.array(observed.stamps_s)).rate_note:
        yield Finding(Verdict.FAIL, "clock", note)
    elif broken := faults.get("gaps") or faults.get("clock_jumps"):
        yield Finding(Verdict.FAIL, "clock", broken)
    elif "bursts" in faults:
        yield Finding(Verdict.WARN, "clock", faults["bursts"])
    elif abs(rate_hz / nominal_hz - 1) > 0.02:
        yield Finding(Verdict.FAIL, "clock", f"{text}, not {nominal_hz:g}: declare the true rate")
    elif abs(lag_s) > 1:
        yield Finding(Verdict.WARN, "clock", f"{text}: stamp samples with LSL's local_clock()")
    else:
        yield Finding(Verdict.OK, "clock", text)


def _judge_signal(probe: Pipeline) -> Iterator[Finding]:
    level_uv, faults = probe.cutter.cleaner.usual_uv, stream_warnings.of_signal(probe)
    if level_uv is None:
        yield Finding(Verdict.FAIL, "signal", "most channels are flat: check the cap and CMS/DRL")
    elif "scale" not in faults:
        text = f"the median channel has {level_uv:.1f} microvolts in the band"
        if _USUAL_UV[0] < level_uv < _USUAL_UV[1]:
            yield Finding(Verdict.OK, "signal", text)
        else:
            remedy = probe.montage.scale_remedy(probe.recipe.inputs[0], level_uv)
            yield Finding(Verdict.WARN, "signal", f"{text}: {remedy}")
    for name, text in faults.items():
        yield Finding(Verdict.FAIL if name == "not_eeg" else Verdict.WARN, "signal", text)


def _judge_triggers(observed: _Observed, presenter: Presenter) -> Iterator[Finding]:
    events = observed.events
    if observed.onsets_s:
        yield Finding(Verdict.OK, "triggers", f"{len(observed.onsets_s)} images")
    elif events.montage.trigger is not None and not observed.markers:
        hints = ["run the presenter meanwhile, and check its cable", events.montage.trigger_hint()]
        hints.append(None if presenter.name else presenter.suggestion())
        remedy = "; ".join(filter(None, hints))
        yield Finding(Verdict.WARN, "triggers", f"no image trigger came: {remedy}")
    elif events.has_triggers:
        yield Finding(Verdict.WARN, "triggers", "none came, so the markers' stamps time the images")
    for name, text in stream_warnings.of_triggers(events).items():
        is_fatal = name in ("ruined_triggers", "never_cleared") and not presenter.name
        yield Finding(Verdict.FAIL if is_fatal else Verdict.WARN, "triggers", text)


def _judge_markers(observed: _Observed, settings: Settings) -> Finding:
    events = settings.events
    times_s = np.array([m.time_s for m in observed.markers if m.kind is not Kind.BUTTON])
    if not len(times_s):
        return Finding(Verdict.WARN, "markers", "no marker came: run the presenter meanwhile")
    if not abs(np.median(times_s) - np.median(observed.stamps_s)) < observed.events.seconds + 5:
        text = "markers and EEG are on different clocks: stamp both with LSL's local_clock()"
        return Finding(Verdict.FAIL, "markers", text)
    start_s = observed.stamps_s[0] + _EDGE_S
    both = [times_s, np.array(observed.onsets_s) - events.display_delay_s]
    markers_s, triggers_s = (s[(s > start_s) & (s < observed.stamps_s[-1] - _EDGE_S)] for s in both)
    if not (len(markers_s) and len(triggers_s)):
        return Finding(Verdict.OK, "markers", f"{len(times_s)} images")
    lead_s, spread_s, is_one_presenter = agreement(markers_s, triggers_s)
    text = (
        f"{len(markers_s)} markers and {len(triggers_s)} triggers, {1000 * lead_s:.1f} ms apart, "
        f"give or take {1000 * spread_s:.1f}"
    )
    if not is_one_presenter:
        remedy = "name the right marker stream, and list other messages under [events] ignore"
        return Finding(Verdict.FAIL, "markers", f"{text}, so they do not go together: {remedy}")
    if abs(lead_s - events.marker_offset_s) > events.tolerance_s / 3:
        remedy = f"set [events] marker_offset_s = {lead_s:.3f}"
        return Finding(Verdict.WARN, "markers", f"{text}: {remedy}")
    return Finding(Verdict.OK, "markers", text)
