"""Converts a recording to the stream of BioSemi's LSL app, for trials without an amplifier."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ._channels import ChannelSettings, Montage
from ._errors import SourceError
from ._names import CAP32, PINS
from ._types import Channel, Chunk, Header, Recording

RATE_HZ = 2048.0
BIOSEMI_CHUNK_S = 0.013
IDLE = -6684927  # a Mk2's status bits, unconnected inputs pulled high, and the stray one
HEADER = Header(
    "BioSemi",
    (
        Channel("Trig1", "Trigger"),
        *(Channel(pin) for pin in PINS),
        *(Channel(f"EX{number}", "EXG") for number in range(1, 9)),
        *(Channel(f"AUX{number}", "AUX") for number in range(1, 17)),
    ),
    RATE_HZ,
)


def as_biosemi(recording: Recording, settings: ChannelSettings) -> Recording:
    """The recording as 57 raw channels at 2048 Hz, Trig1 first, with offsets and mains hum."""
    montage = Montage(recording.header, settings)
    try:
        columns = montage.pick(CAP32)
    except SourceError as error:
        raise SourceError(
            f"'{recording.header.name}' lacks sites of the 32-channel cap, so it cannot be sent "
            "as a BioSemi stream: replay it as it is"
        ) from error

    def chunks() -> Iterator[Chunk]:
        offsets = np.random.default_rng(0).uniform(-30_000, 30_000, len(HEADER.channels) - 1)
        last: Chunk | None = None
        for chunk in recording.chunks():
            if last is not None and chunk.times_s[0] - last.times_s[0] < 0.1:
                chunk = Chunk(*map(np.concatenate, zip(last, chunk, strict=True)))
            last = Chunk(chunk.samples[-1:], chunk.times_s[-1:])
            times_s = np.arange(*np.ceil(chunk.times_s[[0, -1]] * RATE_HZ - 1e-6)) / RATE_HZ
            if not len(times_s):
                continue
            common = 200 * np.sin(2 * np.pi * 50 * times_s) + 80 * np.sin(2 * np.pi * 3 * times_s)
            samples = np.column_stack([np.full(len(times_s), IDLE), common[:, None] + offsets])
            for pin, column in enumerate(columns, start=1):
                values = np.interp(times_s, chunk.times_s, chunk.samples[:, column])
                samples[:, pin] += montage.microvolts_per_unit(column) * values
            if montage.trigger is not None:
                held = np.searchsorted(chunk.times_s, times_s + 1e-9, "right") - 1
                samples[:, 0] += chunk.samples[held, montage.trigger].astype(int) & 0xFF
            yield Chunk(samples.astype(np.float32), times_s)

    return replace(recording, header=HEADER, chunks=chunks)
