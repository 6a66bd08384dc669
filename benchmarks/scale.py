"""What a search's next block and top 100 cost at two sizes, and a room of stations at work on it.

The images exist in the ledger alone, so a block's cost leaves out making its pictures, which does
not depend on the search's size. With --database, give an empty PostgreSQL database of your own.
"""

import argparse
import multiprocessing
import random
import sys
import threading
import time
import uuid
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
from common import judge, simulated_model, workspace
from latency import measure

from rsvp_triage.service._ledger import evidence, leases, marks, progress, reading, roster
from rsvp_triage.service._ledger.embedded import Embedded
from rsvp_triage.service._ledger.evidence import Showing, Sitting
from rsvp_triage.service._ledger.items import Search
from rsvp_triage.service._ledger.link import Link
from rsvp_triage.service._ledger.server import Server
from rsvp_triage.service._search.summary import images_of

SHOWN_SHARE = 0.1
BLOCK, RATE_HZ, STEP_S = 200, 10, 0.4  # as a daemon has them
SPAWN = multiprocessing.get_context("spawn")


def sitting(session: str) -> Sitting:
    return Sitting(session, session, 1000.0, 0.02, 0.8, 1.25)


def showings(session: str, ids: list[str], first_seq: int) -> list[Showing]:
    scores = [random.gauss(-2, 2) for _ in ids]
    rows = enumerate(zip(ids, scores, strict=True), start=first_seq)
    return [Showing(key, session, seq, score, score, 2.0, None) for seq, (key, score) in rows]


def grow(link: Link, search: Search, start: int, stop: int) -> None:
    for first in range(start, stop, 5000):
        ids = [f"tiles/{number:07d}.png" for number in range(first, first + 5000)]
        leases.list_images(link, search, dict.fromkeys(ids), are_planted=False)
        shown = showings("before", ids[:: round(1 / SHOWN_SHARE)], first)
        evidence.add(link, search, [sitting("before")], shown)


def next_block(link: Link, search: Search) -> tuple[str, list[str]]:
    block = f"{search.station}{uuid.uuid4().hex[:12]}"
    leases.planted(link, search)
    ids = [item.image_id for item in leases.lease(link, search, block, BLOCK, 70)]
    leases.arrange(link, search, block, {key: place for place, key in enumerate(ids)})
    return block, ids


def costs_ms(link: Link, search: Search) -> np.ndarray:
    rows = []
    for _ in range(25):
        began_s, (block, _) = time.perf_counter(), next_block(link, search)
        leased_s = time.perf_counter()
        assert len(images_of(link, search, reading.ranking(link, search, 100))) == 100
        rows.append((leased_s - began_s, time.perf_counter() - leased_s))
        leases.give_back(link, search, block, 0)
    return 1000 * np.median(rows, axis=0)


def work(url: str, number: int, stop: threading.Event, delays_s: list[float]) -> None:
    """The ledger traffic of a daemon's clerk, presenter and console, but for rescoring."""
    with closing(Link(Server(url))) as link:
        search, session = roster.begin(link, "scale", f"{number:012x}"), f"session-{number}"
        due_s, waiting, seq = time.perf_counter() + random.uniform(1, 4), [], 0
        while not stop.wait(max(due_s - time.perf_counter(), 0)):
            count = round(STEP_S * RATE_HZ)
            waiting = waiting or next_block(link, search)[1]
            evidence.add(link, search, [sitting(session)], showings(session, waiting[:count], seq))
            delays_s.append(time.perf_counter() - due_s)
            marks.since(link, search, 0)
            roster.report(link, search, roster.Worker("bench", session, True))
            if seq % (25 * count) == 0:
                progress.review(link, search, 0.95)
            waiting, seq, due_s = waiting[count:], seq + count, due_s + STEP_S


def room(url: str, n_stations: int, stop: threading.Event, results: multiprocessing.Queue) -> None:
    delays_s: list[float] = []
    threads = [
        threading.Thread(target=work, args=(url, n, stop, delays_s)) for n in range(n_stations)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    results.put(delays_s)


def server_seconds() -> float:
    """Of processor time, if the server is on this machine."""
    found = (p.info for p in psutil.process_iter(["name", "cpu_times"]))
    return sum(sum(p["cpu_times"][:4]) for p in found if p["name"] == "postgres")


def with_a_room(url: str, folder: Path, n_stations: int, n_images: int) -> list[bool]:
    simulated_model(folder / "model.npz")
    stop, results = SPAWN.Event(), SPAWN.Queue()
    process = SPAWN.Process(target=room, args=(url, n_stations, stop, results), daemon=True)
    process.start()
    began_s, used_s = time.perf_counter(), server_seconds()
    variables = {"RSVP_TRIAGE_SEARCH__NAME": "scale", "RSVP_TRIAGE_SEARCH__DATABASE": url}
    relay, daemon = (
        np.percentile(np.concatenate(rounds), [50, 99])
        for rounds in zip(
            *(
                [
                    measure(name, folder, turn, n_images // 3, **variables)
                    for name in ("relay", "daemon")
                ]
                for turn in range(3)
            ),
            strict=True,
        )
    )
    cores = (server_seconds() - used_s) / (time.perf_counter() - began_s)
    stop.set()
    delays_s = np.array(results.get())
    print(f"{n_stations} stations: the server used {cores:.2f} cores; a showing reached it in")
    print(f"{np.median(delays_s):.3f} s at the median.")
    print(f"Median and 99th in ms: the relay {relay.round(2)}, the daemon {daemon.round(2)}")
    return [
        judge(
            "99th percentile of that, over the 2 s allowed", np.percentile(delays_s, 99) / 2, most=1
        ),
        judge("median latency, daemon over relay", daemon[0] / relay[0], most=1.5),
        judge("99th, likewise", daemon[1] / relay[1], most=2),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database", help="a postgresql:// URL; default: the embedded store")
    parser.add_argument("--size", type=int, default=1_000_000)
    parser.add_argument("--stations", type=int, default=50)
    parser.add_argument("--images", type=int, default=450, help="for each latency")
    args = parser.parse_args()
    with workspace() as folder:
        with closing(Link(Server(args.database) if args.database else Embedded(folder))) as link:
            search, costs = roster.begin(link, "scale", "bench"), []
            for start, stop in ((0, args.size // 10), (args.size // 10, args.size)):
                grow(link, search, start, stop)
                costs.append(costs_ms(link, search))
        met = [
            judge(
                f"{name}, ten times the images ({large:.1f} over {small:.1f} ms)",
                large / small,
                most=2,
            )
            for name, small, large in zip(("next block", "top 100"), *costs, strict=True)
        ]
        if args.database:
            met += with_a_room(args.database, folder, args.stations, args.images)
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
