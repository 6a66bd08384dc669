"""What the daemon's latency is set against. `latency.py` starts each in a process of its own."""

import json
import math
import sys
import time
from collections import deque
from collections.abc import Callable

import numpy as np
import zmq
from threadpoolctl import threadpool_limits

N_CHANNELS = 32
N_SAMPLES = 205  # 0.8 s at 256 Hz, as for the daemon
STEP = 4  # to 64 Hz

Publish = Callable[[float], None]


def follow(
    name: str, on_chunk: Callable[[np.ndarray], None], on_epoch: Callable[[int], None]
) -> None:
    """`on_epoch` is told how many samples ago the epoch ended."""
    import pylsl

    stream = pylsl.resolve_byprop("name", name, timeout=60)[0]
    inlet, n_samples = pylsl.StreamInlet(stream), math.ceil(0.8 * stream.nominal_srate())
    buffer = np.empty((1024, N_CHANNELS + 1), np.float32)
    count, last_code, ends = 0, 0.0, deque()
    while True:
        _, stamps = inlet.pull_chunk(1.0, len(buffer), buffer, min_samples=1)
        if not stamps:
            continue
        on_chunk(buffer[: len(stamps), :N_CHANNELS])
        for code in buffer[: len(stamps), N_CHANNELS].tolist():
            if code and not last_code:
                ends.append(count + n_samples)
            count, last_code = count + 1, code
        while ends and ends[0] <= count:
            on_epoch(count - ends.popleft())


def relay(name: str, publish: Publish) -> None:
    follow(name, lambda samples: None, lambda ago: publish(0.0))


def classifier() -> Callable[[np.ndarray], float]:
    """Fitted to noise: what it costs does not depend on what it has learned."""
    from pyriemann.estimation import XdawnCovariances
    from pyriemann.tangentspace import TangentSpace
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline

    epochs = np.random.default_rng(0).normal(0, 5, (300, N_CHANNELS, N_SAMPLES))[..., ::STEP]
    model = make_pipeline(
        XdawnCovariances(4, estimator="oas"), TangentSpace(), LogisticRegression()
    )
    threadpool_limits(1)
    model.fit(epochs, np.arange(300) % 5 == 0)
    return lambda epoch: float(model.decision_function(epoch[None, :, :N_SAMPLES:STEP])[0])


def pyriemann(name: str, publish: Publish) -> None:
    from scipy import signal

    score, sections = classifier(), signal.butter(4, (1, 24), "band", fs=256, output="sos")
    state, recent = np.zeros((len(sections), 2, N_CHANNELS)), np.zeros((1024, N_CHANNELS))

    def on_chunk(samples: np.ndarray) -> None:
        nonlocal state, recent
        filtered, state = signal.sosfilt(sections, samples, axis=0, zi=state)
        recent = np.concatenate([recent[-N_SAMPLES:], filtered])

    follow(name, on_chunk, lambda ago: publish(score(recent[-ago - N_SAMPLES :].T)))


def mne_lsl(name: str, publish: Publish) -> None:
    from mne_lsl.stream import EpochsStream, StreamLSL

    score = classifier()
    stream = StreamLSL(4, name=name).connect(acquisition_delay=0.001, timeout=60)
    stream.set_channel_types({"Status": "stim"}, on_unit_change="ignore")
    stream.filter(1, 24, picks="eeg")
    window = {"tmin": 0, "tmax": (N_SAMPLES - 0.5) / 256, "baseline": None, "picks": "eeg"}
    epochs = EpochsStream(stream, 32, {"other": 1, "target": 2}, "Status", **window)
    epochs.connect(acquisition_delay=0.001)
    while True:
        if count := epochs.n_new_epochs:
            for epoch in epochs.get_data(count):
                publish(score(epoch))
        time.sleep(0.0005)


def main(rival: str, name: str, endpoint: str) -> None:
    socket = zmq.Context().socket(zmq.PUB)
    socket.bind(endpoint)

    def publish(score: float) -> None:
        socket.send_multipart([b"score", json.dumps({"score": score}).encode()])

    {"relay": relay, "pyriemann": pyriemann, "mne-lsl": mne_lsl}[rival](name, publish)


if __name__ == "__main__":
    main(*sys.argv[1:])
