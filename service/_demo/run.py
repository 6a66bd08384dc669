"""A search by a simulated analyst: planted targets, button presses, and no other labels."""

import json
import os
import socket
import tempfile
import uuid
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import typer
import zmq
from threadpoolctl import threadpool_limits

from ...drivers import Simulation, confine_to_loopback, local_clock
from ...models import save_model
from .._daemon.daemon import Daemon
from .._errors import ServiceError
from .._offline.recordings import Run
from .._offline.training import train
from .._settings import Settings
from .._terminal import progress_bar, stop_on_signals
from .amplifier import amplifier
from .summary import OTHER, Received, announce, findings_of, summarise, truth_of
from .tiles import draw_tile

_TRAINING = [Simulation(person, seconds=150, target_rate=0.06) for person in (1, 2, 3, 4)]
# A simulated person of median difficulty.
_ANALYST = Simulation(14, target_rate=0.03, labelled=False, planted_rate=0.015, press_rate=0.6)
_START_WITHIN_S = 60
_TILES_AHEAD = 50


def run_demo(seconds: float) -> None:
    simulation = replace(_ANALYST, seconds=seconds)
    name = f"demo-{uuid.uuid4().hex[:8]}"
    with tempfile.TemporaryDirectory(prefix="rsvp-demo-") as temporary:
        folder = Path(temporary)
        if not os.environ.get("LSLAPICFG"):
            confine_to_loopback(folder)
        with amplifier(simulation, name) as sender:
            settings = _settings(folder, name)
            _train(settings)
            tiles = _tiles(folder / "tiles", simulation)
            next(tiles, None)
            daemon = Daemon(settings)
            stop_on_signals(daemon.stopping)
            with daemon:
                typer.echo(f"Console: {daemon.url}/   Results: {daemon.endpoint}")
                typer.echo(
                    "Targets are ships. The daemon is told of the planted ones, and of the "
                    "button,\nwhich the analyst presses for some. Nothing else has a label."
                )
                typer.echo(f"It runs for {seconds:g} s; --seconds changes that.")
                received = _watch(daemon, simulation, sender.is_alive, tiles)
                findings = [] if daemon.stopping.is_set() else findings_of(simulation, daemon.url)
    summarise(simulation, received, findings)


def _settings(folder: Path, name: str) -> Settings:
    return Settings.model_validate(
        {
            "model": folder / "model.npz",
            "data_dir": folder / "data",
            "thumbnails": folder / "tiles",
            "streams": {"eeg": name, "marker": f"{name}-markers"},
            "session": {"subject": "simulated"},
            "http": {"address": f"127.0.0.1:{_port(8750)}"},
            "zmq": {"endpoint": f"tcp://127.0.0.1:{_port(8751)}"},
        }
    )


def _port(usual: int) -> int:
    """Any free port will do if a real daemon has the usual one."""
    try:
        socket.create_server(("127.0.0.1", usual)).close()
    except OSError:
        return 0
    return usual


def _train(settings: Settings) -> None:
    assert settings.model is not None
    runs = [Run("simulated", f"simulated-{s.person}", "1", s.recording) for s in _TRAINING]
    typer.echo(f"Training on {len(runs)} other simulated people.")
    with threadpool_limits(1):
        save_model(train(runs, "mem", settings), settings.model)


def _tiles(folder: Path, simulation: Simulation) -> Iterator[None]:
    """Draws a tile at each step, some way ahead of the presentation."""
    folder.mkdir()
    for index, (image_id, kind) in enumerate(truth_of(simulation).items()):
        draw_tile(folder / f"{image_id}.jpg", index, is_target=kind != OTHER)
        if index >= _TILES_AHEAD:
            yield


def _watch(
    daemon: Daemon, simulation: Simulation, is_sending: Callable[[], bool], tiles: Iterator[None]
) -> Received:
    received: Received = []
    truth, started_s = truth_of(simulation), local_clock()
    with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        subscriber.subscribe(b"score")
        subscriber.connect(daemon.endpoint)
        with progress_bar("Presenting", len(truth)) as advance:
            while len(received) < len(truth) and not daemon.stopping.is_set():
                if subscriber.poll(200):
                    payload, now_s = subscriber.recv_multipart()[1], local_clock()
                    result = json.loads(payload)
                    received.append((result, now_s - result["epoch_end"]))
                    announce(result, truth, is_first=len(received) <= 3)
                    advance(1)
                    next(tiles, None)
                elif not is_sending() or (
                    not received and local_clock() - started_s > _START_WITHIN_S
                ):
                    raise ServiceError(
                        f"the demo's stream stopped short: {daemon.monitor.check().reason}"
                    )
    return received
