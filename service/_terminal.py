"""Progress bars and Ctrl-C, for whatever runs in a terminal."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress


def progress_display() -> Progress:
    console = Console(stderr=True)
    return Progress(console=console, transient=True, disable=not console.is_terminal)


@contextmanager
def progress_bar(description: str, total: float) -> Iterator[Callable[[float], None]]:
    """Gives a function that advances the bar."""
    with progress_display() as progress:
        task = progress.add_task(description, total=total)
        yield lambda amount: progress.advance(task, amount)


def stop_on_signals(stop: threading.Event) -> None:
    names = ("SIGINT", "SIGTERM", "SIGBREAK")  # the last is Windows' Ctrl-Break, and its closing
    for number in (getattr(signal, name) for name in names if hasattr(signal, name)):
        # From a thread, as the handler may interrupt the main thread inside the event's own lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
