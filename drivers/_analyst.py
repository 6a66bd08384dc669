"""A simulated person who responds to images as they are shown, rather than to a script."""

import queue
from collections.abc import Iterator
from itertools import count
from typing import Protocol

import numpy as np

from ._lsl.inlets import local_clock
from ._simulator import HEADER, RATE_HZ, Brain, Simulation
from ._types import Chunk, Recording

_STEP = 4  # samples
_AHEAD = 4 * RATE_HZ
_BUTTON = 4


class ShownImages(Protocol):
    def get_nowait(self) -> tuple[float, bool]:
        """The next image's onset on the LSL clock, and whether it is a target."""
        ...


def watching(simulation: Simulation, shown: ShownImages) -> Recording:
    """An endless real-time recording, with a response to each image in `shown`."""

    def chunks() -> Iterator[Chunk]:
        brain, random = Brain(simulation), np.random.default_rng(simulation.person)
        coming, origin_s = np.zeros((0, len(HEADER.channels))), None
        for start in count(0, _STEP):
            if len(coming) < _AHEAD:
                noise = brain.background.draw()
                coming = np.concatenate([coming, np.column_stack([noise, np.zeros(len(noise))])])
            origin_s = origin_s or local_clock()
            for onset_s, is_target in _drained(shown):
                ago = start - round((onset_s - origin_s) * RATE_HZ)
                if 0 <= ago < RATE_HZ:
                    coming[: RATE_HZ - ago, :-1] += brain.evoked(is_target=is_target)[ago:]
                    if is_target and random.random() < simulation.press_rate:
                        delay = round(RATE_HZ * random.lognormal(np.log(0.5), 0.2))
                        coming[max(delay - ago, 0) :][:2, -1] = _BUTTON
            sent, coming = coming[:_STEP], coming[_STEP:]
            yield Chunk(sent.astype(np.float32), (start + np.arange(_STEP)) / RATE_HZ)

    return Recording(HEADER, float("inf"), chunks)


def _drained(shown: ShownImages) -> Iterator[tuple[float, bool]]:
    try:
        while True:
            yield shown.get_nowait()
    except queue.Empty:
        return
