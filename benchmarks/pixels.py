"""A daemon on a search of a million vectors: the time to rank a mark, its memory and its latency.

The images exist only as facts. The vectors are random, with one target in a thousand.
"""

import argparse
import sys
import time
from contextlib import closing
from pathlib import Path

import httpx
import numpy as np
import psutil
from common import daemon, judge, simulated_model, workspace
from latency import CONTENDERS, measure
from scale import image_id
from threadpoolctl import threadpool_limits

from rsvp_triage.models import Role
from rsvp_triage.service._store.facts import Kind, new_fact, search_fact
from rsvp_triage.service._store.image_index import File
from rsvp_triage.service._store.store import Store
from rsvp_triage.service._store.vector_facts import VectorFacts

N_DIMENSIONS, BATCH, SEARCH = 384, 250, "/v1/searches/bench"


def list_images(data: Path, size: int) -> None:
    with closing(Store(data)) as store:
        store.facts.add([search_fact("bench")])
        for first in range(0, size, 1000):
            roles = [Role.PLANTED if first < 5000 else Role.SEARCHED] + 999 * [Role.SEARCHED]
            files = [File(image_id(first + n), 0, 1, role) for n, role in enumerate(roles)]
            store.facts.add([new_fact(Kind.FILES, files, search="bench")])


def add_vectors(data: Path, size: int) -> float:
    """Give the seconds that one product over as many vectors takes."""
    vectors = np.random.default_rng(0).standard_normal((size, N_DIMENSIONS), np.float32)
    vectors[::1000] += 0.25
    with closing(Store(data)) as store:
        facts = VectorFacts(store, "bench")
        for first in range(0, size, BATCH):
            keys = [(image_id(n), 0) for n in range(first, first + BATCH)]
            facts.add("random", keys, vectors[first : first + BATCH])
    times_s = []
    for _ in range(5):
        began_s = time.perf_counter()
        vectors @ vectors[0]
        times_s.append(time.perf_counter() - began_s)
    return float(np.median(times_s))


def work(data: Path, n_marks: int) -> tuple[list[float], int]:
    """Give the seconds until each mark had changed the ranking, and the daemon's memory."""
    with (
        daemon(data, "--search", "bench", "--eeg-stream", "none") as (process, url, _),
        httpx.Client(base_url=url, trust_env=False, timeout=600) as client,
    ):

        def top() -> list[dict]:
            query = {"reviewed": False, "known": False, "limit": 2}
            return client.get(f"{SEARCH}/ranking", params=query).json()["items"]

        while not client.get(SEARCH, params={"recall": 0.9}).json()["is_settled"]:
            time.sleep(1)
        times_s = []
        for _ in range(n_marks):
            first, second = top()
            label = "nontarget" if int(first["image_id"][-11:-4]) % 1000 else "target"
            began_s = time.perf_counter()
            client.post("/v1/labels", json={"image_id": first["image_id"], "label": label})
            while top()[0] == second:
                time.sleep(0.02)
            times_s.append(time.perf_counter() - began_s)
        return times_s, psutil.Process(process.pid).memory_info().rss


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=1_000_000)
    parser.add_argument("--images", type=int, default=600, help="for each latency")
    args = parser.parse_args()
    with workspace() as folder, threadpool_limits(1):
        data = folder / f"data-{CONTENDERS.index('daemon')}"
        list_images(data, args.size)
        _, before = work(data, 0)
        product_s = add_vectors(data, args.size)
        times_s, after = work(data, 20)
        simulated_model(folder / "model.npz")
        relay, own = (
            np.percentile(
                measure(name, folder, 0, args.images, RSVP_TRIAGE_SEARCH__NAME="bench"), [50, 99]
            )
            for name in ("relay", "daemon")
        )
    print(f"A product takes {product_s:.2f} s.")
    print(f"A mark takes {np.median(times_s):.2f} s, and {max(times_s):.2f} s at most.")
    print(f"The daemon has {before / 1e6:.0f} MB without the vectors, and {after / 1e6:.0f} with.")
    print(f"Median and 99th in ms: the relay {relay.round(2)}, the daemon {own.round(2)}")
    met = [
        judge(
            "slowest mark, over three products and a second",
            max(times_s) / (3 * product_s + 1),
            most=1,
        ),
        judge(
            "added memory, over the vectors' size",
            (after - before) / (4 * N_DIMENSIONS * args.size),
            most=1.5,
        ),
        judge("median latency, daemon over relay", own[0] / relay[0], most=1.5),
        judge("99th, likewise", own[1] / relay[1], most=2),
    ]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
