"""The simulated acquisition PC, in a process of its own."""

import multiprocessing
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.process import BaseProcess

from ...drivers import BIOSEMI_CHUNK_S, ChannelSettings, Player, Simulation, as_biosemi


@contextmanager
def amplifier(simulation: Simulation, name: str) -> Iterator[BaseProcess]:
    process = multiprocessing.get_context("spawn").Process(target=_play, args=(simulation, name))
    process.start()
    try:
        yield process
    finally:
        process.terminate()
        process.join()


def _play(simulation: Simulation, name: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it, after the daemon has drained
    recording = as_biosemi(simulation.recording(), ChannelSettings())
    player = Player(recording, name, BIOSEMI_CHUNK_S)
    player.wait_for_listener()
    player.play()
