"""The AUC that two flat channels cost. Trains on all sessions but the last, and scores that one."""

import argparse
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from rsvp_triage.drivers import Chunk, Recording
from rsvp_triage.models import auc
from rsvp_triage.service._offline.recordings import Run, runs_of
from rsvp_triage.service._offline.scoring import score_runs
from rsvp_triage.service._offline.training import sessions_of, train
from rsvp_triage.service._settings import load_settings

N_PAIRS = 30


def with_dead(run: Run, names: list[str]) -> Run:
    def opened() -> Recording:
        recording = run.open()
        alive = np.array([channel.name not in names for channel in recording.header.channels])
        chunks = [Chunk(samples * alive, times_s) for samples, times_s in recording.chunks()]
        return replace(recording, chunks=lambda: iter(chunks))

    return replace(run, open=opened)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+", help="one person's sessions, in order")
    settings = load_settings(session__adapt="off")
    *earlier, last = sessions_of(runs_of(parser.parse_args().files, settings))
    model = train([run for runs in earlier for run in runs], "mem", settings)
    logging.disable(logging.WARNING)  # each run would name its dead channels

    def area(names: list[str]) -> float:
        rows = list(score_runs([with_dead(run, names) for run in last], model, settings))
        return auc(np.array([r.label for r in rows]), np.array([r.result.score for r in rows]))

    random, whole = np.random.default_rng(0), area([])
    pairs = [random.choice(model.recipe.channels, 2, False).tolist() for _ in range(N_PAIRS)]
    losses = np.array([whole - area(pair) for pair in pairs])
    print(f"AUC {whole:.3f}. Over {N_PAIRS} random pairs the mean loss is {losses.mean():.4f},")
    print(f"and the worst {losses.max():.4f} ({' and '.join(pairs[losses.argmax()])}).")


if __name__ == "__main__":
    main()
