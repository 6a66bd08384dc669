"""What the benchmarks share: a simulated model, a daemon to measure, and a verdict."""

import os
import platform
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rsvp_triage.drivers import Simulation, confine_to_loopback
from rsvp_triage.models import Model, save_model
from rsvp_triage.service._offline.recordings import Run
from rsvp_triage.service._offline.training import train
from rsvp_triage.service._settings import Settings

COMMAND = [sys.executable, "-m", "rsvp_triage.service"]


@contextmanager
def workspace() -> Iterator[Path]:
    """A scratch folder, with LSL confined to loopback."""
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as folder:
        confine_to_loopback(Path(folder))
        yield Path(folder)


def run_of(simulation: Simulation) -> Run:
    return Run("simulated", str(simulation.person), str(simulation.session), simulation.recording)


def simulated_model(path: Path) -> Model:
    runs = [run_of(Simulation(person, seconds=150, target_rate=0.05)) for person in (1, 2, 3)]
    model = train(runs, "mem", Settings())
    save_model(model, path)
    return model


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def fetch(url: str) -> bytes:
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
        return response.read()


@contextmanager
def started(*words: object, **variables: str) -> Iterator[subprocess.Popen]:
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(list(map(str, words)), env=os.environ | variables, **quiet) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def daemon(
    folder: Path, *flags: object, **variables: str
) -> Iterator[tuple[subprocess.Popen, str, str]]:
    """The process, its URL and its endpoint, once it answers."""
    address, endpoint = f"127.0.0.1:{free_port()}", f"tcp://127.0.0.1:{free_port()}"
    words = ["serve", "--data-dir", folder, "--http", address, "--zmq", endpoint, *flags]
    with started(*COMMAND, *words, **variables) as process:
        while process.poll() is None:
            with suppress(OSError):
                fetch(f"http://{address}/health")
                break
            time.sleep(0.1)
        else:
            sys.exit("the daemon did not start")
        yield process, f"http://{address}", endpoint


def judge(
    name: str, value: float, *, most: float | None = None, least: float | None = None
) -> bool:
    met = (most is None or value <= most) and (least is None or value >= least)
    target = f"at least {least:g}" if most is None else f"at most {most:g}"
    print(f"{name:58}{value:9.2f}  {target:14}{'met' if met else 'MISSED'}", flush=True)
    return met
