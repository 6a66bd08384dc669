"""What the signal path, the daemon and `score` cost. Simulated EEG."""

import sys
import threading
import time
import timeit
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from common import daemon, fetch, judge, run_of, simulated_model, workspace
from scipy import signal
from threadpoolctl import threadpool_limits

from rsvp_triage.drivers import (
    ChannelSettings,
    Chunk,
    Header,
    Player,
    Recording,
    Simulation,
    _biosemi,
)
from rsvp_triage.drivers._types import Channel
from rsvp_triage.models import Model
from rsvp_triage.service._offline.scoring import score_runs
from rsvp_triage.service._settings import load_settings
from rsvp_triage.service._signal.cleaner import Cleaner
from rsvp_triage.service._signal.filter import CausalFilter, band_pass, decimation
from rsvp_triage.service._signal.ring import Ring

CAPACITY = 15360
N_BINS, PER_BIN = 26, 8  # whole samples to a bin, which is the easiest case for NumPy
START_S = 5.0


def with_numba(model: Model, rate_hz: int, chunks: list[np.ndarray], every: int) -> np.ndarray:
    factor, sections = decimation(rate_hz), band_pass(model.recipe, rate_hz)
    causal, ring = CausalFilter(sections, np.arange(32), np.ones(32), factor), Ring(CAPACITY, 32)
    cleaner, times_s = Cleaner(model.recipe, model.spatial), np.zeros(len(chunks[0]))
    for index, chunk in enumerate(chunks):
        ring.write(causal.process(chunk), times_s)
        if index % every == 0 and ring.count > N_BINS * PER_BIN:
            epoch = cleaner(ring.cut(ring.count - N_BINS * PER_BIN, ring.count, N_BINS)).epoch
    return epoch


def with_scipy(model: Model, rate_hz: int, chunks: list[np.ndarray], every: int) -> np.ndarray:
    factor, sections = decimation(rate_hz), band_pass(model.recipe, rate_hz)
    state = signal.sosfilt_zi(sections)[:, :, None] * (chunks[0][0] - chunks[0][0].mean())
    ring, count, skip = np.zeros((CAPACITY, 32)), 0, 0
    for index, chunk in enumerate(chunks):
        referenced = chunk - chunk.mean(axis=1, keepdims=True)
        filtered, state = signal.sosfilt(sections, referenced, axis=0, zi=state)
        kept, skip = filtered[skip::factor], (skip - len(chunk)) % factor
        ring[np.arange(count, count + len(kept)) % CAPACITY] = kept
        count += len(kept)
        if index % every == 0 and count > N_BINS * PER_BIN:
            window = ring[np.arange(count - N_BINS * PER_BIN, count) % CAPACITY]
            epoch = window.reshape(N_BINS, PER_BIN, 32).mean(axis=1).T
    return epoch


def kernel_speedup(model: Model, rate_hz: int, size: int) -> float:
    chunks = list(np.random.default_rng(0).normal(0, 10, (4000, size, 32)).astype(np.float32))
    arguments = model, rate_hz, chunks, round(rate_hz / size / 10)
    np.testing.assert_allclose(with_numba(*arguments), with_scipy(*arguments), atol=1e-3)
    ours, theirs = (
        min(timeit.repeat(lambda path=path: path(*arguments), number=1, repeat=7))
        for path in (with_numba, with_scipy)
    )
    return theirs / ours


def times_real_time(model: Model, adapt: str) -> float:
    simulation = Simulation(seconds=600)
    recording = simulation.recording()
    chunks = list(recording.chunks())
    run = replace(run_of(simulation), open=lambda: replace(recording, chunks=lambda: iter(chunks)))
    started_s = time.perf_counter()
    rows = list(score_runs([run], model, load_settings(session__adapt=adapt)))
    assert len(rows) == len(simulation.onsets)
    return simulation.seconds / (time.perf_counter() - started_s)


def widened(recording: Recording) -> Recording:
    """256 EEG channels: eight noisy copies of the cap."""
    channels = (Channel("Trig1", "Trigger"), *(Channel(f"E{n}") for n in range(256)))

    def chunks() -> Iterator[Chunk]:
        for samples, times_s in recording.chunks():
            noise = np.random.default_rng(0).standard_normal((len(samples), 256), np.float32)
            eeg = np.tile(samples[:, 1:33], 8) + 10 * noise
            yield Chunk(np.column_stack([samples[:, 0], eeg]), times_s)

    return replace(recording, header=Header("wide", channels, 2048.0), chunks=chunks)


def live_cost(folder: Path, recording: Recording, *flags: object) -> tuple[float, float, float]:
    """Cores, peak megabytes, and the share of the later images scored within 0.1 s.

    The first ones wait while a cold start judges the channels and builds its model.
    """
    chunks = list(recording.chunks())
    player = Player(
        replace(recording, chunks=lambda: iter(chunks)), "bench", _biosemi.BIOSEMI_CHUNK_S
    )
    streams = ["--eeg-stream", "bench", "--marker-stream", "bench-markers"]
    with daemon(folder, *streams, *flags) as (process, url, _):
        player.wait_for_listener()
        time.sleep(2)  # for the clock offsets
        watched, peak = psutil.Process(process.pid), 0
        sender = threading.Thread(target=player.play)
        watched.cpu_percent()
        sender.start()
        started_by_s = time.monotonic() + START_S
        n_prompt, n_scored = 0.0, None
        while sender.is_alive():
            peak = max(peak, watched.memory_info().rss)
            if n_scored is None and time.monotonic() > started_by_s:
                n_prompt, n_scored = _scored(url)
            sender.join(0.1)
        assert n_scored is not None, "the recording is shorter than the start"
        cores, n_later = watched.cpu_percent() / 100, _scored(url)[0] - n_prompt
    return cores, peak / 1e6, n_later / (len(recording.markers) - n_scored)


def _scored(url: str) -> list[float]:
    """Within 0.1 s, and in all."""
    metrics = fetch(f"{url}/metrics").decode()
    names = (f'rsvp_latency_seconds_bucket{{le="{bound}"}} ' for bound in ("0.1", "+Inf"))
    return [float(metrics.partition(name)[2].split()[0]) for name in names]


def main() -> None:
    with workspace() as folder, threadpool_limits(1):
        model = simulated_model(folder / "model.npz")
        met = [
            judge(
                f"numba over SciPy, {size} samples at {rate_hz} Hz",
                kernel_speedup(model, rate_hz, size),
                least=5,
            )
            for rate_hz, size in ((256, 2), (2048, 27))
        ]
        for adapt, least in (("off", 200), ("labelled", 20), ("unlabelled", 20)):
            speed = times_real_time(model, adapt)
            met.append(judge(f"score --adapt {adapt}, times real time", speed, least=least))
        simulation = Simulation(seconds=60, image_rate_hz=20)
        recording = _biosemi.as_biosemi(simulation.recording(), ChannelSettings())
        cores, megabytes, _ = live_cost(folder / "cap", recording, "--model", folder / "model.npz")
        met.append(judge("cores at 2048 Hz, 20 images/s, adapting", cores, most=0.5))
        met.append(judge("megabytes", megabytes, most=500))
        cores, megabytes, prompt = live_cost(folder / "wide", widened(recording))
        met.append(judge("256 channels: share of images scored within 0.1 s", prompt, least=1))
        print(f"256 channels, all in the model: {cores:.2f} cores, {megabytes:.0f} MB")
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
