"""What a search's next block and top 100 cost at two sizes, and a room of stations at work on it.

The images exist only as facts, so a block's cost leaves out making its pictures, which does not
depend on the search's size. With --database, give an empty PostgreSQL database of your own.
"""

import argparse
import multiprocessing
import random
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
from common import judge, simulated_model, workspace
from latency import measure

from rsvp_triage.models import Role
from rsvp_triage.service._scoring.station import Station
from rsvp_triage.service._search.search_service import SearchService
from rsvp_triage.service._search.views import View
from rsvp_triage.service._search_db import fact_log, stations
from rsvp_triage.service._search_db.connection import Server
from rsvp_triage.service._search_db.leases import Leases, Turns
from rsvp_triage.service._settings import load_settings
from rsvp_triage.service._store.facts import Fact, Kind, Origin, Showing, new_fact, showing_fact
from rsvp_triage.service._store.image_index import File
from rsvp_triage.service._store.store import Store

SHOWN_SHARE = 0.1
BLOCK, RATE_HZ, STEP_S = 200, 10, 0.4  # as a daemon has them
SPAWN = multiprocessing.get_context("spawn")


def image_id(number: int) -> str:
    return f"tiles/{number:07d}.png"


def showings(session: str, ids: list[str], first_seq: int) -> list[Fact]:
    return [
        showing_fact(
            Origin("scale", session, session),
            time.time(),
            Showing(session, seq, key, 0, random.gauss(-2, 2), None),
        )
        for seq, key in enumerate(ids, start=first_seq)
    ]


def grow(searches: SearchService, start: int, stop: int) -> None:
    for first in range(start, stop, 500):
        ids = [image_id(number) for number in range(first, first + 500)]
        files = [File(key, random.getrandbits(63), 1, Role.SEARCHED) for key in ids]
        shown = showings("before", ids[:: round(1 / SHOWN_SHARE)], first)
        searches.store.facts.add([new_fact(Kind.FILES, files, search="scale"), *shown])
    searches.finish()


def costs_ms(searches: SearchService) -> np.ndarray:
    """As the routes do them: the next block and the top 100. Then loading, and a new ranking."""
    store, blocks, rows = searches.store, searches.blocks, []
    store.searches.reload()
    began_s = time.perf_counter()
    View.of_search(store, "scale")
    loading_s = time.perf_counter() - began_s
    for number in range(25):
        began_s = time.perf_counter()
        searches.exchange()
        block = blocks.lease(BLOCK, None)
        leased_s = time.perf_counter()
        searches.exchange()
        view = View.of_search(store, "scale")
        assert len(list(view.images(view.top(100)))) == len(block.items) / 2 == 100
        listed_s = time.perf_counter()
        store.facts.add(showings(f"at {len(view.marks)}", [block.items[0].image_id], number))
        View.of_search(store, "scale", fresh=True)
        rows.append(
            (leased_s - began_s, listed_s - leased_s, loading_s, time.perf_counter() - listed_s)
        )
        blocks.give_back(block.id, 0)
    return 1000 * np.median(rows, axis=0)


def work(url: str, number: int, stop: threading.Event, delays_s: list[float]) -> None:
    """The server traffic of a daemon and its presenter, but for rescoring. It stores nothing."""

    def choose(held: Turns) -> Turns:
        ids = (image_id(each) for each in range(2000 * number + seq, 2000 * (number + 1) + seq))
        return dict.fromkeys([key for key in ids if key not in held][:BLOCK], 0)

    with closing(Server(url)) as server:
        name, leases = f"{number:012x}", Leases(server, "scale", "show")
        cursor = fact_log.Cursor(
            *server.rows("SELECT * FROM batches ORDER BY 1 DESC LIMIT 1")[0][:2]
        )
        due_s, waiting, seq = time.perf_counter() + random.uniform(1, 21), [], 0
        while not stop.wait(max(due_s - time.perf_counter(), 0)):
            count = round(STEP_S * RATE_HZ)
            waiting = waiting or leases.take(name, 70, choose)
            cursor = fact_log.read_after(server, cursor).cursor
            fact_log.append(server, showings(name, waiting[:count], seq))
            delays_s.append(time.perf_counter() - due_s)
            stations.report(server, name, "scale", stations.StationInfo("bench", name, True))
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
    parser.add_argument("--database", help="a postgresql:// URL; default: none")
    parser.add_argument("--size", type=int, default=1_000_000)
    parser.add_argument("--stations", type=int, default=50)
    parser.add_argument("--images", type=int, default=450, help="for each latency")
    args = parser.parse_args()
    with workspace() as folder:
        flags = {"search__name": "scale", "search__database": args.database}
        settings, costs = load_settings(data_dir=folder / "data", **flags), []
        with (
            closing(Store(settings.data_dir)) as store,
            closing(SearchService(Station(store, settings), settings)) as searches,
        ):
            searches.open()
            for start, stop in ((0, args.size // 10), (args.size // 10, args.size)):
                grow(searches, start, stop)
                costs.append(costs_ms(searches))
        for name, column in (("Loading it", 2), ("A new ranking", 3)):
            print(f"{name} takes {costs[0][column]:.0f} and {costs[1][column]:.0f} ms.")
        print(f"This process has {psutil.Process().memory_info().rss / 1e6:.0f} MB.")
        met = [
            judge(
                f"{name}, ten times the images ({large:.1f} over {small:.1f} ms)",
                large / small,
                most=2,
            )
            for name, small, large in zip(("next block", "top 100"), *costs, strict=False)
        ]
        if args.database:
            met += with_a_room(args.database, folder, args.stations, args.images)
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
