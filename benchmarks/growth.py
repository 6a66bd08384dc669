"""Costs against the size of a session, the store, the population and a training set. Simulated."""

import multiprocessing
import sys
import time
import timeit
import uuid
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np
import psutil
from common import judge, run_of, simulated_model, workspace
from threadpoolctl import threadpool_limits

from rsvp_triage.drivers import Chunk, Simulation
from rsvp_triage.models import load_model
from rsvp_triage.service._live.recorder import Recorder
from rsvp_triage.service._offline.recordings import cut_recording
from rsvp_triage.service._offline.training import train
from rsvp_triage.service._records import Result
from rsvp_triage.service._scoring.station import Station
from rsvp_triage.service._search.views import View, locate_shown
from rsvp_triage.service._settings import Adapt, Settings, load_settings
from rsvp_triage.service._signal.pipeline import Pipeline
from rsvp_triage.service._store.store import Store


def long_session(folder: Path) -> list[tuple[float, float]]:
    """Megabytes, and median milliseconds an update, after each of ten hours of recording."""
    settings, model = load_settings(model=folder / "model.npz"), load_model(folder / "model.npz")
    recording = Simulation(seconds=600).recording()
    blocks = cycle(np.split(np.concatenate([c.samples for c in recording.chunks()]), 600))
    pipeline, hours = (
        Pipeline(recording.header, model.recipe, model.spatial, settings, keeps=True),
        [],
    )
    with (
        closing(Store(folder / "long")) as store,
        threadpool_limits(1),
        closing(Recorder(folder / "raw", settings)) as recorder,
    ):
        station, costs_s = Station(store, settings), []
        station.start()
        for second in range(36_000):
            cuts = pipeline.feed(Chunk(next(blocks), second + np.arange(256) / 256))
            recorder.add_samples(pipeline, None)
            for cut in cuts:
                recorder.add_result(station.epoch_scorer.record(cut), None, cut)
            recorder.flush()
            # Every update is the same work, so only each hour's last minutes need them all.
            if second % 3600 >= 3400 or second % 25 == 0:
                started_s = time.perf_counter()
                station.learn()
                costs_s.append(time.perf_counter() - started_s)
                store.database.checkpoint()
            if second % 3600 == 3599:
                hours.append(
                    (psutil.Process().memory_info().rss / 1e6, 1000 * np.median(costs_s[-190:]))
                )
    assert recorder.problem is None, recorder.problem
    return hours


def query_costs(folder: Path) -> list[tuple[float, float]]:
    """Microseconds for a look-up and for the top 100, at 100,000 and 1,000,000 results."""
    random, ids, costs = np.random.default_rng(0), [], []
    with closing(Store(folder / "large")) as store:
        session = store.sessions.open(store.sessions.draft(None, Adapt.OFF, None), 1)

        def look_up() -> None:
            image_id = ids[random.integers(len(ids))]
            locate_shown(store, image_id, None, None).image(store)

        def top() -> None:
            view = View.of_session(store, store.sessions.get("current"))
            assert len(list(view.images(view.top(100)))) == 100

        for seq in range(1, 1_000_001):
            ids.append(uuid.UUID(bytes=random.bytes(16)).hex)
            result = Result(
                seq, session.id, ids[-1], seq, seq, "scored", random.normal(), 0.1, "1.0", ()
            )
            store.results.add(result, session.key, None, None)
            if seq % 2000 == 0:
                store.database.checkpoint()
            if seq in (100_000, 1_000_000):
                queries = look_up, top
                costs.append([1000 * min(timeit.repeat(q, number=1000, repeat=5)) for q in queries])
    return costs


def closing_costs(folder: Path) -> list[tuple[float, float]]:
    """Seconds to close a session, and the folder's megabytes a session, at 50 and at 500.

    The sessions before are copies of one, each with noise added and a person of its own.
    """
    model, random, costs = load_model(folder / "model.npz"), np.random.default_rng(0), []
    recording = Simulation(9, seconds=100, target_rate=0.05).recording()
    cuts = list(cut_recording(recording, model.recipe, model.spatial, Settings()))
    like = model.detector.population.sessions[0]
    with closing(Store(folder / "many")) as store, threadpool_limits(1):
        station = Station(store, load_settings(model=folder / "model.npz"))
        station.start()
        for size in (50, 500):
            while (parent := store.versions.current()).n_sessions < size - 1:
                name = f"copy-{parent.id}"
                response = like.response + random.normal(0, 0.2, like.response.shape)
                summary = replace(like, person=name, session=name, response=response)
                stand_in = replace(store.sessions.get("current"), key=0, id=name, subject=name)
                store.versions.commit(parent, stand_in, summary)
            session = station.open_session(Settings().session)
            for cut in cuts:
                station.epoch_scorer.record(cut)
            station.learn()
            started_s = time.perf_counter()
            station.close_session(session.id)
            took_s = time.perf_counter() - started_s
            assert store.versions.current().n_sessions == size
            store.database.erase_copies()
            stored = sum(path.stat().st_size for path in (folder / "many").rglob("*.*"))
            costs.append((took_s, stored / 1e6 / size))
    return costs


def training_cost(n_sessions: int) -> tuple[float, float]:
    """Seconds, and peak megabytes."""
    import resource

    runs = [run_of(Simulation(n // 2, n % 2, seconds=300)) for n in range(n_sessions)]
    started_s = time.perf_counter()
    with threadpool_limits(1):
        train(runs, "mem", Settings())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    return time.perf_counter() - started_s, peak


def main() -> None:
    spawn = multiprocessing.get_context("spawn")
    with workspace() as folder, ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as fresh:
        few, many = fresh.map(training_cost, (4, 40))
        simulated_model(folder / "model.npz")
        hours = fresh.submit(long_session, folder).result()
        small, large = fresh.submit(query_costs, folder).result()
        young, old = fresh.submit(closing_costs, folder).result()
    met = [
        judge(f"{name} ({after:.1f} over {before:.1f} {unit})", after / before, most=most)
        for name, unit, before, after, most in (
            ("memory, hour 10 over 1", "MB", hours[0][0], hours[-1][0], 1.1),
            ("update, hour 10 over 1", "ms", hours[0][1], hours[-1][1], 1.25),
            ("look-up, 10 times the results", "µs", small[0], large[0], 2),
            ("top 100, 10 times the results", "µs", small[1], large[1], 2),
            ("closing, session 500 over 50", "s", young[0], old[0], 3),
            ("stored a session, 500 over 50", "MB", young[1], old[1], 1.1),
            ("training, 40 sessions over 4", "s", few[0], many[0], 12),
            ("its memory", "MB", few[1], many[1], 1.1),
        )
    ]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
