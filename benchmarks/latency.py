"""From pushing the chunk that holds an epoch's last sample to the result's arrival.

Sender, scorer and subscriber are separate processes on loopback. The contenders take turns in
short rounds, so that they see the same machine but never compete for it. Simulated EEG.
The daemon has its defaults: it adapts, rescores and gives early scores. The slow disk needs Linux
and a C compiler.
"""

import argparse
import http.client
import multiprocessing
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
import psutil
import zmq
from common import daemon, free_port, judge, simulated_model, started, workspace
from rivals import N_SAMPLES

from rsvp_triage.drivers import Simulation, local_clock
from rsvp_triage.drivers._lsl.outlets import eeg_outlet
from rsvp_triage.drivers._simulator import RATE_HZ

CHUNK = 2
SLOW, LOADED = "daemon, 120 ms fsync", "daemon, 50 requests/s"
CONTENDERS = ("relay", "daemon", SLOW, LOADED, "pyriemann", "mne-lsl")
SLOW_DISK = """
#include <unistd.h>
int fsync(int file) { return usleep(120000); }
int fdatasync(int file) { return usleep(120000); }
"""
SPAWN = multiprocessing.get_context("spawn")


def listen(endpoint: str, pipe: Connection, seconds: float) -> None:
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe(b"score")
        socket.connect(endpoint)
        socket.rcvtimeo = 2500
        pipe.send("listening")
        arrivals, deadline = [], local_clock() + seconds
        while local_clock() < deadline:
            try:
                socket.recv_multipart()
                arrivals.append(local_clock())
            except zmq.Again:
                continue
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


@contextmanager
def helper(target: object, address: str, seconds: float) -> Iterator[Connection]:
    ours, theirs = SPAWN.Pipe()
    process = SPAWN.Process(target=target, args=(address, theirs, seconds), daemon=True)
    process.start()
    theirs.close()
    ours.recv()
    yield ours
    process.join()


def measure(contender: str, folder: Path, turn: int, n_images: int) -> np.ndarray:
    """One round's latencies in milliseconds. The first 20 images only warm up."""
    simulation = Simulation(0, turn, seconds=2 + (n_images + 20) / 10)
    recording, name = simulation.recording(), f"bench-{free_port()}"
    samples = np.concatenate([chunk.samples for chunk in recording.chunks()])
    outlet = eeg_outlet(recording.header, name)
    with ExitStack() as stack:
        if contender.startswith("daemon"):
            flags = ["--model", folder / "model.npz", "--eeg-stream", name]
            slow = {"LD_PRELOAD": str(folder / "slow.so")} if contender == SLOW else {}
            data = folder / f"data-{CONTENDERS.index(contender)}"
            _, url, endpoint = stack.enter_context(daemon(data, *flags, **slow))
        else:
            url, endpoint = "", f"tcp://127.0.0.1:{free_port()}"
            script = Path(__file__).with_name("rivals.py")
            stack.enter_context(started(sys.executable, script, contender, name, endpoint))
        if not outlet.wait_for_consumers(60):
            sys.exit(f"{contender} did not subscribe: is the `bench` extra installed?")
        time.sleep(1)  # they measure the clock offset first
        load = contender == LOADED and stack.enter_context(
            helper(request_rankings, url, simulation.seconds + 2)
        )
        subscriber = stack.enter_context(helper(listen, endpoint, simulation.seconds))
        pushed_s = send(outlet, samples)
        arrivals_s = np.array(subscriber.recv())
        if load:
            load.recv()
    if len(arrivals_s) != len(simulation.onsets):
        print(f"  {contender}: {len(arrivals_s)} results for {len(simulation.onsets)} images")
        return np.empty(0)
    return 1000 * (arrivals_s - pushed_s[(simulation.onsets + N_SAMPLES - 1) // CHUNK])[20:]


def send(outlet: object, samples: np.ndarray) -> np.ndarray:
    origin_s, pushed_s = local_clock(), []
    for start in range(0, len(samples), CHUNK):
        chunk, due_s = samples[start : start + CHUNK], origin_s + (start + CHUNK) / RATE_HZ
        time.sleep(max(due_s - local_clock(), 0))
        pushed_s.append(local_clock())
        outlet.push_chunk(chunk, due_s)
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
        judge(f"{kind}, {name} over relay", figure[name] / figure["relay"], most=most)
        for name in ("daemon", SLOW)
        for kind, figure, most in (("median", median, 1.5), ("99th", high, 2))
        if {name, "relay"} <= figure.keys()
    ]
    if {LOADED, "pyriemann"} <= high.keys():
        met.append(judge("99th, loaded over pyriemann", high[LOADED] / high["pyriemann"], most=1))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
