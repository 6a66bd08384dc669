"""Runs the simulated analyst and acquisition PC in a process of their own."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.queues import Queue

from ...drivers import BIOSEMI_CHUNK_S, ChannelSettings, Player, Simulation, as_biosemi, watching


@contextmanager
def amplifier(analyst: Simulation, name: str) -> Iterator[Callable[[tuple[float, bool]], None]]:
    """Gives a function that shows the analyst an image: its onset, and whether it is a target."""
    spawn = multiprocessing.get_context("spawn")
    shown = spawn.Queue()
    process = spawn.Process(target=_play, args=(analyst, name, shown), daemon=True)
    process.start()
    try:
        yield shown.put
    finally:
        process.terminate()
        process.join()
        shown.cancel_join_thread()


def _play(analyst: Simulation, name: str, shown: Queue) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it, after the daemon has drained
    player = Player(as_biosemi(watching(analyst, shown), ChannelSettings()), name, BIOSEMI_CHUNK_S)
    player.wait_for_listener()
    parent = multiprocessing.parent_process()
    player.play(on_progress=lambda _: None if parent and parent.is_alive() else player.stop.set())
