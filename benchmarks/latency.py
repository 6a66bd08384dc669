"""From pushing the chunk that holds an epoch's last sample to the result's arrival.

Sender, scorer and subscriber are separate processes on loopback. The contenders take turns in
short rounds, so that they see the same machine but never compete for it. Simulated EEG.
The daemon has its defaults: it adapts, rescores and gives early scores. The slow disk needs Linux
and a C compiler. The search embeds its images meanwhile if the pixels extra is installed.
"""

import argparse
import http.client
import multiprocessing
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path

import httpx
import numpy as np
import psutil
import zmq
from common import daemon, free_port, judge, simulated_model, started, workspace
from rivals import N_SAMPLES

from rsvp_triage.drivers import Simulation, local_clock
from rsvp_triage.drivers._actiview.layout import encode
from rsvp_triage.drivers._lsl.outlets import eeg_outlet
from rsvp_triage.drivers._simulator import RATE_HZ
from rsvp_triage.service._demo.tiles import draw_folders

CHUNK = 2  # at 256 Hz, and as long at 2048
SLOW, LOADED = "daemon, 120 ms fsync", "daemon, 50 requests/s"
SEARCHING, BESIDE = "daemon, at work on a search", "relay, beside that work"
FAST, ACTIVIEW = "relay, 2048 Hz", "daemon, ActiView, recording"
CONTENDERS = ("relay", "daemon", SLOW, SEARCHING, BESIDE, FAST, ACTIVIEW, LOADED)
CONTENDERS += ("pyriemann", "mne-lsl")
RELAYS = {"daemon": "relay", SLOW: "relay", SEARCHING: BESIDE, ACTIVIEW: FAST}
HALF_AN_IMAGE = 13  # samples
SLOW_DISK = """
#include <unistd.h>
int fsync(int file) { return usleep(120000); }
int fdatasync(int file) { return usleep(120000); }
"""
SPAWN = multiprocessing.get_context("spawn")


def listen(endpoint: str, pipe: Connection, count: int) -> None:
    with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        subscriber.subscribe(b"score")
        subscriber.connect(endpoint)
        subscriber.rcvtimeo, arrivals = 10_000, []
        pipe.send("listening")
        with suppress(zmq.Again):
            while len(arrivals) < count:
                subscriber.recv_multipart()
                arrivals.append(local_clock())
        pipe.send(arrivals)


def request_rankings(url: str, pipe: Connection, seconds: float) -> None:
    connection, count = http.client.HTTPConnection(url.removeprefix("http://")), round(50 * seconds)
    pipe.send("asking")
    # At random moments, or the requests could keep in step with the images and always miss them.
    for due in local_clock() + np.sort(np.random.default_rng(0).uniform(0, seconds, count)):
        time.sleep(max(due - local_clock(), 0))
        connection.request("GET", "/v1/sessions/current/ranking?limit=100")
        response = connection.getresponse()
        if response.status != 200 or not response.read():
            sys.exit("a ranking request failed")
    pipe.send(count)


def present_and_review(url: str, pipe: Connection, seconds: float) -> None:
    """The requests of the two pages, with a mark a second and a change of session every five.

    Triggers stand in for posted onsets.
    """
    search, random = "/v1/searches/bench", np.random.default_rng(0)
    with (
        httpx.Client(base_url=url, timeout=60, trust_env=False) as client,
        ThreadPoolExecutor(1) as changes,
    ):

        def ask(path: str, body: dict | None = None) -> httpx.Response:
            return client.request(
                "GET" if body is None else "POST", path, json=body
            ).raise_for_status()

        pipe.send("working")
        for step, due in enumerate(
            local_clock() + np.sort(random.uniform(0, seconds, int(10 * seconds)))
        ):
            time.sleep(max(due - local_clock(), 0))
            if step % 200 == 0:
                slides = ask(f"{search}/blocks", {"size": 200}).json()["items"]
            ask(f"/v1/thumbnails/{slides[step % len(slides)]['image_id']}")
            ask("/v1/events", {})
            if step % 100 == 50:
                changes.submit(ask, "/v1/sessions/current/close", {})  # an image opens the next
            if step % 100 == 99:
                changes.submit(ask, "/v1/sessions", {"subject": f"person-{step}"})
            if step % 10 == 0:
                for path in (f"{search}?recall=0.95", f"{search}/examples", "/v1/signal"):
                    ask(path)
                for image in ask(f"{search}/claims", {"reviewer": "bench"}).json()["items"][:1]:
                    ask("/v1/labels", {"image_id": image["image_id"], "label": "nontarget"})
    pipe.send(step)


@contextmanager
def helper(target: object, address: str, extent: float) -> Iterator[Connection]:
    ours, theirs = SPAWN.Pipe()
    process = SPAWN.Process(target=target, args=(address, theirs, extent), daemon=True)
    process.start()
    theirs.close()
    ours.recv()
    yield ours
    process.join()


def measure(contender: str, folder: Path, turn: int, n_images: int, **variables: str) -> np.ndarray:
    """One round's latencies in milliseconds. The first 20 images only warm up."""
    simulation, name = Simulation(0, turn, seconds=2 + (n_images + 20) / 10), f"bench-{free_port()}"
    factor = 8 if contender in (FAST, ACTIVIEW) else 1
    recording, rate_hz = simulation.recording(), factor * RATE_HZ
    samples = np.concatenate([chunk.samples for chunk in recording.chunks()]).repeat(factor, axis=0)
    with ExitStack() as stack:
        if contender == ACTIVIEW:
            listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            source = [
                "--actiview",
                f"127.0.0.1:{listener.getsockname()[1]}",
                "--record",
                folder / "raw",
            ]
            variables["RSVP_TRIAGE_ACTIVIEW__EX"] = "false"
        else:
            outlet = eeg_outlet(replace(recording.header, rate_hz=rate_hz), name)
            source = ["--eeg-stream", name]
        url, endpoint = stack.enter_context(scorer(contender, folder, name, source, variables))
        if contender != ACTIVIEW and not outlet.wait_for_consumers(60):
            sys.exit(f"{contender} did not subscribe: is the `bench` extra installed?")
        if (
            contender == BESIDE
        ):  # the daemon works on a stream of its own, between the relay's images
            other = eeg_outlet(recording.header, f"{name}-other")
            flags = ["--eeg-stream", f"{name}-other"]
            url, _ = stack.enter_context(scorer(SEARCHING, folder, name, flags, variables))
            other.wait_for_consumers(60)
        loads = {LOADED: request_rankings} | dict.fromkeys((SEARCHING, BESIDE), present_and_review)
        load = loads.get(contender)
        load = load and stack.enter_context(helper(load, url, simulation.seconds + 2))
        subscriber = stack.enter_context(helper(listen, endpoint, len(simulation.onsets)))
        chunks = [
            samples[at : at + CHUNK * factor] for at in range(0, len(samples), CHUNK * factor)
        ]
        if contender == ACTIVIEW:
            listener.accept()[0].close()  # that connection has been kept waiting
            client = stack.enter_context(listener.accept()[0])
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            pushed_s = send(lambda data, _: client.sendall(data), list(map(encode, chunks)))
        else:
            time.sleep(0.5)  # they measure the clock offset first
            later = iter(
                np.split(np.roll(samples, HALF_AN_IMAGE, 0), range(CHUNK, len(samples), CHUNK))
            )

            def push(chunk: np.ndarray, stamp_s: float) -> None:
                outlet.push_chunk(chunk, stamp_s)
                if contender == BESIDE:
                    other.push_chunk(next(later), stamp_s)

            pushed_s = send(push, chunks)
        arrivals_s = np.array(subscriber.recv())
        if load:
            load.recv()
    if len(arrivals_s) != len(simulation.onsets):
        print(f"  {contender}: {len(arrivals_s)} results for {len(simulation.onsets)} images")
        return np.empty(0)
    return 1000 * (arrivals_s - pushed_s[(simulation.onsets + N_SAMPLES - 1) // CHUNK])[20:]


@contextmanager
def scorer(
    contender: str, folder: Path, name: str, source: list, variables: dict[str, str]
) -> Iterator[tuple[str, str]]:
    """Its URL and its endpoint."""
    if not contender.startswith("daemon"):
        endpoint, script = f"tcp://127.0.0.1:{free_port()}", Path(__file__).with_name("rivals.py")
        with started(sys.executable, script, contender.partition(",")[0], name, endpoint):
            yield "", endpoint
        return
    flags = ["--model", folder / "model.npz", *source]
    if contender == SEARCHING:
        flags += ["--search", "bench", "--images", folder / "tiles", "--planted", folder / "known"]
    if contender == SLOW:
        variables["LD_PRELOAD"] = str(folder / "slow.so")
    with daemon(folder / f"data-{CONTENDERS.index(contender)}", *flags, **variables) as (
        _,
        url,
        endpoint,
    ):
        yield url, endpoint


def send(push: Callable[[object, float], None], chunks: list) -> np.ndarray:
    origin_s, pushed_s = local_clock(), []
    for number, chunk in enumerate(chunks, start=1):
        due_s = origin_s + number * CHUNK / RATE_HZ
        time.sleep(max(due_s - local_clock(), 0))
        pushed_s.append(local_clock())
        push(chunk, due_s)
    return np.array(pushed_s)


def plot(latencies: dict[str, np.ndarray], path: Path) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(7.5, 3.6), layout="constrained")
    for name, values in latencies.items():
        axes.ecdf(values, label=name)
    axes.set(
        xscale="log", xlabel="push of the last sample to arrival (ms)", ylabel="share of images"
    )
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_title("Latency on loopback, simulated EEG", loc="left")
    axes.grid(alpha=0.3, which="both")
    axes.legend(loc="lower right", fontsize=8)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--images", type=int, default=1000, help="for each contender")
    parser.add_argument("--rounds", type=int, default=8)
    parser.add_argument("--only", type=int, nargs="+", help="contenders, numbered from 0")
    parser.add_argument("--plot", type=Path, help="write the distributions to this image")
    args = parser.parse_args()
    rounds = {CONTENDERS[i]: [] for i in args.only or range(len(CONTENDERS))}
    with workspace() as folder:
        simulated_model(folder / "model.npz")
        if SLOW in rounds:
            words = ["cc", "-shared", "-fPIC", "-xc", "-", "-o", folder / "slow.so"]
            subprocess.run(words, input=SLOW_DISK, text=True, check=True)
        if {SEARCHING, BESIDE} & rounds.keys():
            draw_folders(folder, 3000)
        psutil.cpu_times_percent()
        for turn in range(args.rounds):
            for name, found in rounds.items():
                found.append(measure(name, folder, turn, args.images // args.rounds))
    # On a virtual machine, other guests can delay every contender by more than any of them takes.
    stolen = getattr(psutil.cpu_times_percent(), "steal", 0.0)
    print(f"The host took {stolen:.1f}% of the processors' time.")
    latencies = {name: np.concatenate(found) for name, found in rounds.items()}
    median, high = {}, {}
    print(f"{'milliseconds':34}{'images':>8}{'median':>8}{'99th':>8}")
    for name, values in latencies.items():
        median[name], high[name] = np.percentile(values, [50, 99])
        print(f"{name:34}{len(values):8}{median[name]:8.2f}{high[name]:8.2f}")
    if args.plot:
        plot(latencies, args.plot)
    met = [
        judge(f"{kind} over the relay's: {name}", figure[name] / figure[relay], most=most)
        for name, relay in RELAYS.items()
        for kind, figure, most in (("median", median, 1.3), ("99th", high, 2))
        if {name, relay} <= figure.keys()
    ]
    if {LOADED, "pyriemann"} <= high.keys():
        met.append(judge("99th, loaded over pyriemann", high[LOADED] / high["pyriemann"], most=1))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
