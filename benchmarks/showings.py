"""What showing an image again is worth.

On real EEG: how the AUC of fused scores rises with showings, for recordings whose ids repeat.
On the simulator: choosing by the `reshow` rule against repeating everything. There the showings
of an image are independent, whereas a real target that is hard to see stays hard.
"""

import argparse
from contextlib import closing
from itertools import count
from pathlib import Path

import numpy as np
from common import run_of, simulated_model, workspace
from sklearn.metrics import average_precision_score

from rsvp_triage.drivers import Simulation
from rsvp_triage.models import auc
from rsvp_triage.service._offline.recordings import runs_of
from rsvp_triage.service._offline.scoring import score_runs
from rsvp_triage.service._offline.training import sessions_of, train
from rsvp_triage.service._records import Result
from rsvp_triage.service._settings import Adapt, Settings, load_settings
from rsvp_triage.service._store.store import Store

N_IMAGES, RATE, BATCH = 3000, 0.02, 50
BUDGETS = (1, 1.25, 1.5, 2, 3, 4)  # showings an image


def fusion(files: list[Path]) -> None:
    """Trained on the first session; the later ones are scored frozen."""
    first, *later = sessions_of(runs_of(files, Settings()))
    model, settings = train(first, "mem", Settings()), load_settings(session__adapt="off")
    images: dict[tuple, list] = {}
    for row in score_runs([run for runs in later for run in runs], model, settings):
        key = row.label, row.result.session_id, row.result.image_id
        images.setdefault(key, []).append(row.result.score or 0.0)
    is_target = np.array([bool(label) for label, _, _ in images])
    print(f"Real EEG: {len(images)} ids, {is_target.sum()} targets\nshowings     AUC")
    for n in (1, 2, 3, 5, 10, 15):
        fused = np.array([sum(scores[:n]) for scores in images.values()])
        print(f"{n:8}{auc(is_target, fused):8.3f}")


def precisions(folder: Path, pools: list[list[float]], seed: int, *, choose: bool) -> list[float]:
    """Average precision at each budget. A showing draws a score from its class's pool."""
    random, is_target = np.random.default_rng(seed), np.arange(N_IMAGES) % round(1 / RATE) == 0
    fused, seqs, found, shown = np.zeros(N_IMAGES), count(1), [], 0
    with closing(Store(folder / f"{seed}-{choose}")) as store:
        session = store.sessions.open(None, Adapt.OFF, RATE, RATE, 1)
        while shown < BUDGETS[-1] * N_IMAGES:
            if choose and shown >= N_IMAGES:
                batch = [int(i.image_id) for i in store.images.in_doubt(session, BATCH, 8)]
            else:
                batch = [n % N_IMAGES for n in range(shown, shown + BATCH)]
            for index in batch:
                pool = pools[int(is_target[index])]
                score = pool[random.integers(len(pool))]
                fused[index] += score
                row = Result(next(seqs), "", str(index), 0, 0, "scored", score, None, None, ())
                store.results.add(row, session.key, None, None)
            shown += len(batch)
            if shown / N_IMAGES in BUDGETS:
                found.append(average_precision_score(is_target, fused))
    return found


def choosing(folder: Path) -> None:
    model, table = simulated_model(folder / "model.npz"), []
    for person in range(10, 16):
        runs = [run_of(Simulation(person, seconds=600))]
        rows = list(score_runs(runs, model, Settings(), label_delay_s=1))
        pools = [[row.result.score for row in rows if row.label is kind] for kind in (False, True)]
        table.append([precisions(folder, pools, person, choose=c) for c in (False, True)])
    print("Simulated EEG: average precision\nshowings an image  repeating all  choosing")
    for budget, (repeating, chosen) in zip(BUDGETS, np.mean(table, axis=0).T, strict=True):
        print(f"{budget:17}{repeating:15.3f}{chosen:10.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="*", help="one person's sessions, in order")
    if files := parser.parse_args().files:
        fusion(files)
    with workspace() as folder:
        choosing(folder)


if __name__ == "__main__":
    main()
