"""Starts the daemon's threads, and reports any that fails or ends early."""

import logging
import threading
from collections.abc import Callable
from contextlib import ExitStack

from .._errors import USER_ERRORS, PassingError

log = logging.getLogger(__name__)


class Threads:
    def __init__(self, stack: ExitStack, stopping: threading.Event, faults: dict[str, str]) -> None:
        """Leaving `stack` joins the threads, last first. `faults` is kept up to date, by name."""
        self._stack, self._stopping, self._faults = stack, stopping, faults
        self.failure: str | None = None

    def run(self, name: str, work: Callable[[], None], *, essential: bool = True) -> None:
        """Runs `work` on a thread. If it is essential, its end stops the daemon."""

        def watched() -> None:
            try:
                work()
                if self._stopping.is_set():
                    return
                fault = f"{name} ended by itself: restart the daemon"
            except USER_ERRORS as error:
                fault = str(error)
            except BaseException as error:
                log.exception("%s failed", name)
                fault = f"{name} failed ({error!r}): restart the daemon, and report the log"
            self._faults[name] = self.failure = fault
            if essential:
                self._stopping.set()

        thread = threading.Thread(target=watched, name=name, daemon=True)
        thread.start()
        self._stack.callback(thread.join)

    def repeat(self, name: str, step: Callable[[], float], *, essential: bool = True) -> None:
        """Calls `step` again and again on a thread, waiting the seconds that it returns.

        A full disk may be freed, so it is a fault for as long as it lasts and no longer.
        """

        def work() -> None:
            rest_s = 0.0
            while not self._stopping.wait(rest_s):
                try:
                    rest_s = step()
                    self._faults.pop(name, None)
                except PassingError as error:
                    rest_s, self._faults[name] = 0.5, str(error)

        self.run(name, work, essential=essential)
