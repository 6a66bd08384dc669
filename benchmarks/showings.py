"""What showing an image again is worth.

On real EEG: how the AUC of fused scores rises with showings, for recordings whose ids repeat.
On the simulator: choosing by the `reshow` rule against repeating everything. There the showings
of an image are independent, whereas a real target that is hard to see stays hard.
"""

import argparse
from pathlib import Path

import numpy as np
from common import run_of, simulated_model, workspace
from sklearn.metrics import average_precision_score

from rsvp_triage.drivers import Simulation
from rsvp_triage.models import (
    INDEPENDENT,
    UNMARKED,
    Images,
    Role,
    SessionEstimate,
    Shown,
    auc,
    in_doubt,
    rank,
)
from rsvp_triage.service._offline.recordings import runs_of
from rsvp_triage.service._offline.scoring import score_runs
from rsvp_triage.service._offline.training import sessions_of, train
from rsvp_triage.service._settings import Settings, load_settings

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


def precisions(pools: list[list[float]], seed: int, *, choose: bool) -> list[float]:
    """Average precision at each budget. A showing draws a score from its class's pool."""
    random, is_target = np.random.default_rng(seed), np.arange(N_IMAGES) % round(1 / RATE) == 0
    no, marks = np.zeros(N_IMAGES, bool), np.full(N_IMAGES, UNMARKED)
    images = Images(np.full(N_IMAGES, Role.SEARCHED), no, no, np.arange(N_IMAGES))
    order, scores, found, batch = [], [], [], range(N_IMAGES)
    while len(order) < BUDGETS[-1] * N_IMAGES:
        order += list(batch)
        scores += [(pool := pools[int(is_target[n])])[random.integers(len(pool))] for n in batch]
        ones, values = np.ones(len(order), int), np.array(scores)
        shown = Shown(np.array(order), ones, values, values, ones, np.nan * ones)
        ranking = rank(images, shown, SessionEstimate(RATE), INDEPENDENT)
        if len(order) / N_IMAGES in BUDGETS:
            found.append(average_precision_score(is_target, ranking.score))
        in_turn = (len(order) + np.arange(BATCH)) % N_IMAGES
        batch = in_doubt(ranking, marks, BATCH, 8) if choose else in_turn
    return found


def choosing(folder: Path) -> None:
    model, table = simulated_model(folder / "model.npz"), []
    for person in range(10, 16):
        runs = [run_of(Simulation(person, seconds=600))]
        rows = list(score_runs(runs, model, Settings(), label_delay_s=1))
        pools = [[row.result.score for row in rows if row.label is kind] for kind in (False, True)]
        table.append([precisions(pools, person, choose=c) for c in (False, True)])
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
