"""Small recordings for tests, in memory and on disk."""

from dataclasses import replace

import numpy as np

from rsvp_triage.drivers import Chunk
from rsvp_triage.service._offline.recordings import Run
from rsvp_triage.service._offline.scoring import score_runs
from rsvp_triage.service._settings import load_settings


def run_of(simulation, recording=None):
    opener = simulation.recording if recording is None else lambda: recording
    return Run("simulated", f"p{simulation.person}", str(simulation.session), opener)


def whole(recording):
    return Chunk(*map(np.concatenate, zip(*recording.chunks(), strict=True)))


def with_samples(recording, samples, times_s, **changes):
    return replace(recording, chunks=lambda: iter([Chunk(samples, times_s)]), **changes)


def score(runs, model, adapt="off", label_delay_s=0.0, **flags):
    """Labels, scores and probabilities as arrays."""
    settings = load_settings(session__adapt=adapt, **flags)
    rows = list(score_runs(runs, model, settings, label_delay_s))
    return (
        np.array([bool(row.label) for row in rows]),
        np.array([row.result.score for row in rows], float),
        np.array([row.result.probability for row in rows], float),
    )


def write_bdf(path, recording):
    """Whole seconds only. The last channel is Status."""
    samples, rate = whole(recording).samples, round(recording.header.rate_hz)
    names, n_records = [c.name for c in recording.header.channels], len(samples) // rate
    n = len(names)

    def cells(width, values):
        return "".join(f"{value!s:{width}}" for value in values)

    text = cells(7, ["BIOSEMI"]) + cells(80, ["X", "X"]) + "01.01.2000.00.00"
    text += cells(8, [256 * (n + 1)]) + cells(44, ["24BIT"]) + cells(8, [n_records, 1])
    text += cells(4, [n]) + cells(16, names) + cells(80, [""] * n) + cells(8, ["uV"] * n)
    text += cells(8, [-262144] * (n - 1) + [-(2**23)] + [262143] * (n - 1) + [2**23 - 1])
    text += cells(8, [-(2**23)] * n + [2**23 - 1] * n)
    text += cells(80, [""] * n) + cells(8, [rate] * n) + cells(32, [""] * n)
    digital = np.round(samples[: n_records * rate] * ([32] * (n - 1) + [1])).astype("<i4")
    records = np.ascontiguousarray(digital.reshape(n_records, rate, n).transpose(0, 2, 1))
    path.write_bytes(b"\xff" + text.encode() + records.view("u1").reshape(-1, 4)[:, :3].tobytes())
    return path
