"""Runs `rsvp-triage` in a process of its own, without importing its libraries each time.

The imports take several seconds, so on Linux a command is forked from a server process that has
made them. It has its own output, signals and exit code, as it would in a new interpreter.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

COMMAND = [sys.executable, "-m", "rsvp_triage.service"]
_PRELOADED = ["_cli.main", "_daemon.daemon", "_offline.scoring", "_offline.training"]


@contextmanager
def running(*words, fresh=False, **options):
    """Gives the process, and kills it at the end. `options` are those of `subprocess.Popen`.

    With `fresh`, or options that only a new interpreter can honour, it is not forked.
    """
    words = list(map(str, words))
    streams = [options.get(name) for name in ("stdout", "stderr")]
    can_fork = sys.platform == "linux" and set(options) <= {"cwd", "stdout", "stderr"}
    is_forked = can_fork and not fresh and not any(isinstance(each, int) for each in streams)
    with (
        _Forked(words, **options)
        if is_forked
        else subprocess.Popen(COMMAND + words, **options) as process
    ):
        try:
            yield process
        finally:
            process.kill()


class _Forked:
    """The part of `subprocess.Popen` that the tests use."""

    def __init__(self, words, cwd=".", stdout=None, stderr=None):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload([f"rsvp_triage.service.{name}" for name in _PRELOADED])
        outputs = {
            number: Connection(os.dup(file.fileno() if file else number))
            for number, file in ((1, stdout), (2, stderr))
        }
        self._process = context.Process(target=_run, args=(words, cwd, dict(os.environ), outputs))
        self._process.start()
        self.pid = self._process.pid
        for output in outputs.values():
            output.close()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.wait()

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("rsvp-triage", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _run(words, cwd, environment, outputs):
    from rsvp_triage.service._cli.main import main

    for number, output in outputs.items():
        os.dup2(output.fileno(), number)
        output.close()
    sys.stdout, sys.stderr = (os.fdopen(number, "w", 1, closefd=False) for number in (1, 2))
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["rsvp-triage", *words]
    try:
        main()
    finally:
        threading._shutdown()  # stops joblib's workers, for which multiprocessing would wait
