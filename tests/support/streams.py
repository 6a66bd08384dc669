"""Streams for the pipeline, without LSL."""

import numpy as np

from rsvp_triage.drivers import Chunk, Header, Kind, Marker
from rsvp_triage.drivers._types import Channel
from rsvp_triage.models import Recipe
from rsvp_triage.service._records import Cut, Status
from rsvp_triage.service._settings import load_settings
from rsvp_triage.service._signal.pipeline import Pipeline

SITES = ("Fz", "Cz", "Pz", "Oz")
START_S = 1000.0


def pipeline(rate_hz=256.0, *, trigger=True, expects_markers=False, **flags):
    channels = tuple(map(Channel, SITES)) + (Channel("Trig1", "Trigger"),) * trigger
    header, recipe = Header("test", channels, rate_hz), Recipe(channels=SITES)
    made = Pipeline(header, recipe, np.eye(len(SITES)) + 1, load_settings(**flags))
    made.expects_markers = expects_markers
    return made


def stream(seconds, onsets_s=(), rate_hz=256.0, code=1):
    """Noise on four channels, and a trigger channel with two-sample pulses."""
    n_samples = round(seconds * rate_hz)
    samples = np.random.default_rng(0).normal(0, 10, (n_samples, len(SITES) + 1))
    samples[:, -1] = 0
    for onset in np.round(np.multiply(onsets_s, rate_hz)).astype(int):
        samples[onset : onset + 2, -1] = code
    return Chunk(samples, START_S + np.arange(n_samples) / rate_hz)


def markers_at(onsets_s):
    return [Marker(START_S + s, Kind.IMAGE, f"image-{i}") for i, s in enumerate(onsets_s)]


def part(chunk, rows):
    return Chunk(chunk.samples[rows], chunk.times_s[rows])


def play(through, chunk, markers=(), size=8, delay_s=0.0):
    """Every cut. A marker is delivered once the samples are `delay_s` past it."""
    waiting, out = list(markers), []
    for start in range(0, len(chunk.times_s), size):
        piece = part(chunk, slice(start, start + size))
        while waiting and waiting[0].time_s + delay_s <= piece.times_s[-1]:
            out += through.mark([waiting.pop(0)])
        out += through.feed(piece)
    out += through.mark(waiting) + through.finish(Status.TRUNCATED)
    return [item for item in out if isinstance(item, Cut)]


def epochs_of(cuts):
    assert cuts
    assert {cut.status for cut in cuts} == {Status.SCORED}
    return np.array([cut.epoch for cut in cuts])
