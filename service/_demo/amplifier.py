"""The simulated acquisition PC, in a process of its own."""

import multiprocessing
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.process import BaseProcess

from ...drivers import _biosemi
from ...drivers._channels import ChannelSettings
from ...drivers._lsl.outlets import Player
from ...drivers._simulator import Simulation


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
    recording = _biosemi.as_biosemi(simulation.recording(), ChannelSettings())
    player = Player(recording, name, _biosemi.CHUNK_S)
    player.wait_for_listener()
    player.play()
