"""A search of a folder by a simulated analyst, who responds to whatever is presented."""

import json
import os
import tempfile
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import typer
import zmq
from threadpoolctl import threadpool_limits

from ...drivers import Kind, Marker, Simulation, confine_to_loopback, local_clock
from ...models import save_model
from .._addresses import free_port
from .._daemon.daemon import Daemon
from .._errors import ServiceError
from .._offline.recordings import Run
from .._offline.training import train
from .._settings import Settings, load_settings
from .._terminal import stop_on_signals
from .amplifier import amplifier
from .analyst import HeadlessAnalyst
from .rehearsal import hide_targets
from .summary import OTHER, Received, announce, findings_of, summarise
from .tiles import draw_folders

_SEED = 0
_TRAINING = [Simulation(person, seconds=150, target_rate=0.06) for person in (1, 2, 3, 4)]
_ANALYST = Simulation(14, press_rate=0.6)  # of median difficulty
_USUAL_S = 60.0
_START_WITHIN_S = 60
_TAIL_S = 2.0
_CATCH_UP_S = 20.0  # how much longer a busy PC may take over the last results


def run_demo(
    seconds: float | None,
    images: Path | None = None,
    planted: Path | None = None,
    tile: int | None = None,
) -> None:
    """Runs the demo. Without `seconds`, it goes on until Ctrl-C once a page has been opened."""
    name, shown = f"demo-{uuid.uuid4().hex[:8]}", list[str]()
    working_s, search = (seconds or _USUAL_S) - _TAIL_S, "rehearsal" if images else "ships"
    with tempfile.TemporaryDirectory(prefix="rsvp-demo-") as temporary:
        folder = Path(temporary).resolve()
        if not os.environ.get("LSLAPICFG"):
            confine_to_loopback(folder)
        with amplifier(_ANALYST, name) as show:
            terms: dict[str, Any] = {"name": search, "seed": _SEED, "tile": tile}
            if images and planted:
                truth = hide_targets(folder, search, images, planted)
                terms |= load_settings().search.model_dump(include={"embed", "image_model"})
            else:
                truth = draw_folders(folder, min(max(round(15 * working_s), 300), 2000))
                terms |= {"images": folder / "tiles", "planted": folder / "known"}
                terms |= {"embeddings": folder / "vectors.npz"}
            settings = _settings(folder, name, terms)
            _train(settings)
            targets = {key for key, kind in truth.items() if kind != OTHER}
            analyst = HeadlessAnalyst(search, targets, working_s)

            def see(markers: list[Marker]) -> None:
                for marker in markers:
                    if marker.image_id and marker.kind is Kind.IMAGE:
                        analyst.notice(marker)
                        shown.append(marker.image_id)
                        show((marker.time_s, marker.image_id in targets))

            daemon = Daemon(settings, see, is_demo=True)
            stop_on_signals(daemon.stopping)
            with daemon:
                _introduce(daemon, seconds, is_own=bool(images))
                received = _watch(daemon, analyst, truth, shown, seconds)
                findings = (
                    [] if daemon.stopping.is_set() else findings_of(truth, daemon.url, search)
                )
    summarise(truth, len(shown), received, findings)


def _settings(folder: Path, name: str, search: dict[str, Any]) -> Settings:
    return Settings.model_validate(
        {
            "model": folder / "model.npz",
            "data_dir": folder / "data",
            "search": search,
            "streams": {"eeg": name},
            "session": {"subject": "simulated"},
            "http": {"address": f"127.0.0.1:{free_port(8750)}"},
            "zmq": {"endpoint": f"tcp://127.0.0.1:{free_port(8751)}"},
        }
    )


def _train(settings: Settings) -> None:
    assert settings.model is not None
    runs = [Run("simulated", f"simulated-{s.person}", "1", s.recording) for s in _TRAINING]
    typer.echo(f"Training on {len(runs)} other simulated people.")
    with threadpool_limits(1):
        save_model(train(runs, "mem", settings), settings.model)


def _introduce(daemon: Daemon, seconds: float | None, *, is_own: bool) -> None:
    typer.echo(f"Console: {daemon.url}/   Results: {daemon.endpoint}")
    typer.echo(
        "Half of your known targets are hidden among your images, and a simulated analyst is\n"
        "searching for them. They know no other target, and nothing of this is kept."
        if is_own
        else "A simulated analyst is searching tiles for ships, and flashes or reviews\n"
        "as the daemon says. It ranks by their colours, the EEG, a button and the marks."
    )
    typer.echo(f"Open {daemon.url}/present to see the images flash: the analyst then watches that.")
    ending = "" if seconds else ", or once you open a page, until Ctrl-C"
    typer.echo(f"It runs for {seconds or _USUAL_S:g} s{ending}.")


def _watch(
    daemon: Daemon,
    analyst: HeadlessAnalyst,
    truth: dict[str, str],
    shown: list[str],
    seconds: float | None,
) -> Received:
    received: Received = []
    with (
        zmq.Context() as context,
        context.socket(zmq.SUB) as subscriber,
        ThreadPoolExecutor(1) as pool,
    ):
        subscriber.subscribe(b"score")
        subscriber.connect(daemon.endpoint)
        _await_eeg(daemon)
        working = pool.submit(analyst.work, daemon.url, daemon.stopping)
        ends_at = time.monotonic() + (seconds or _USUAL_S)
        while not daemon.stopping.is_set():
            if subscriber.poll(200):
                payload, now_s = subscriber.recv_multipart()[1], local_clock()
                result = json.loads(payload)
                received.append((result, now_s - result["epoch_end"]))
                announce(result, truth, is_first=len(received) <= 3)
            extra_s = _CATCH_UP_S if len(received) < len(shown) else 0.0
            if not working.done():
                ends_at = max(ends_at, time.monotonic() + _TAIL_S)
            elif time.monotonic() > ends_at + extra_s and (
                seconds or not daemon.monitor.has_visitor
            ):
                working.result()
                break
    return received


def _await_eeg(daemon: Daemon) -> None:
    deadline = time.monotonic() + _START_WITHIN_S
    while not (health := daemon.monitor.check()).ready and not daemon.stopping.wait(0.05):
        if time.monotonic() > deadline:
            raise ServiceError(f"the demo's stream did not start: {health.reason}")
