"""Trains on simulated people, then scores a new one live."""

import json
import os
import socket
import tempfile
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import typer
import zmq

from ...drivers._lsl.config import confine_to_loopback
from ...drivers._lsl.inlets import local_clock
from ...drivers._simulator import Simulation
from ...models._metrics import auc
from ...models._model_file import save_model
from .._cli.shared import progress_bar, stop_on_signals
from .._cli.workers import workers
from .._errors import ServiceError
from .._live.daemon import Daemon
from .._offline.recordings import Run
from .._offline.training import train
from .._settings import Settings
from .amplifier import amplifier
from .tiles import draw_tile

_TRAINING = [Simulation(person, seconds=150, target_rate=0.06) for person in (1, 2, 3, 4)]
_ANALYST = 14  # a simulated person of median difficulty
_START_WITHIN_S = 60
_TILES_AHEAD = 50

Received = list[tuple[dict[str, Any], float]]  # each result, and its latency in seconds


def run_demo(seconds: float) -> None:
    simulation, name = Simulation(_ANALYST, seconds=seconds), f"demo-{uuid.uuid4().hex[:8]}"
    with tempfile.TemporaryDirectory(prefix="rsvp-demo-") as temporary:
        folder = Path(temporary)
        if not os.environ.get("LSLAPICFG"):
            confine_to_loopback(folder)
        with amplifier(simulation, name) as sender:
            settings = _settings(folder, name, simulation)
            _train(settings)
            tiles = _tiles(folder / "tiles", simulation)
            next(tiles, None)
            daemon = Daemon(settings)
            stop_on_signals(daemon.stopping)
            with daemon:
                typer.echo(f"Console: {daemon.url}/   Results: {daemon.endpoint}")
                typer.echo(f"Targets are ships. It runs for {seconds:g} s; --seconds changes that.")
                received = _watch(daemon, simulation, sender.is_alive, tiles)
    _summarise(simulation, received)


def _settings(folder: Path, name: str, simulation: Simulation) -> Settings:
    return Settings.model_validate(
        {
            "model": folder / "model.npz",
            "data_dir": folder / "data",
            "thumbnails": folder / "tiles",
            "streams": {"eeg": name, "marker": f"{name}-markers"},
            "session": {"subject": "simulated", "target_rate": simulation.target_rate},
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
    with workers(1):
        save_model(train(runs, "mem", settings), settings.model)


def _tiles(folder: Path, simulation: Simulation) -> Iterator[None]:
    """Draws a tile at each step, some way ahead of the presentation."""
    folder.mkdir()
    for index, (image_id, is_target) in enumerate(_truth(simulation).items()):
        draw_tile(folder / f"{image_id}.jpg", index, is_target=is_target)
        if index >= _TILES_AHEAD:
            yield


def _watch(
    daemon: Daemon, simulation: Simulation, is_sending: Callable[[], bool], tiles: Iterator[None]
) -> Received:
    received: Received = []
    truth, started_s = _truth(simulation), local_clock()
    with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        subscriber.subscribe(b"score")
        subscriber.connect(daemon.endpoint)
        with progress_bar("Presenting", len(truth)) as advance:
            while len(received) < len(truth) and not daemon.stopping.is_set():
                if subscriber.poll(200):
                    payload, now_s = subscriber.recv_multipart()[1], local_clock()
                    result = json.loads(payload)
                    received.append((result, now_s - result["epoch_end"]))
                    _announce(result, truth, is_first=len(received) <= 3)
                    advance(1)
                    next(tiles, None)
                elif not is_sending() or (
                    not received and local_clock() - started_s > _START_WITHIN_S
                ):
                    raise ServiceError(
                        f"the demo's stream stopped short: {daemon.monitor.check().reason}"
                    )
    return received


def _truth(simulation: Simulation) -> dict[str, bool]:
    return {
        simulation.image_id(i): target for i, target in enumerate(simulation.is_target.tolist())
    }


def _announce(result: dict[str, Any], truth: dict[str, bool], *, is_first: bool) -> None:
    probability, is_target = result["probability"], truth.get(result["image_id"])
    if probability is not None and (is_first or is_target or probability > 0.3):
        kind = "target" if is_target else "not a target"
        typer.echo(
            f"  {result['image_id']}  score {result['score']:+5.1f}  "
            f"probability {probability:.3f}  ({kind})"
        )


def _summarise(simulation: Simulation, received: Received) -> None:
    truth = _truth(simulation)
    scored = [(r, s) for r, s in received if r["score"] is not None and r["image_id"] in truth]
    typer.echo("\nSummary (simulated EEG, a person the model had not seen)")
    typer.echo(f"  images scored  {len(scored)} of {len(truth)}")
    if not scored:
        return
    is_target = np.array([truth[result["image_id"]] for result, _ in scored])
    area = auc(is_target, np.array([result["score"] for result, _ in scored]))
    median_ms, high_ms = 1000 * np.percentile([latency_s for _, latency_s in scored], [50, 99])
    shown = "none, as no target was shown" if np.isnan(area) else f"{area:.3f}"
    typer.echo(f"  AUC            {shown} ({is_target.sum()} targets)")
    typer.echo(
        f"  latency        median {median_ms:.1f} ms, 99th percentile {high_ms:.1f} ms "
        "(last sample to subscriber, with the sender's 13 ms chunks)"
    )
