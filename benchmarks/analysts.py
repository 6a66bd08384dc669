"""Two analysts on one search, against each alone. The folder is as for accuracy.py.

Neighbouring people of a set are paired. Their responses are matched by class and order: they never
saw the same images, so their errors are less alike than real colleagues' would be.
"""

import argparse
import logging
import tempfile
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import numpy as np
from accuracy import people_in
from joblib import Parallel, delayed
from searches import cuts_of
from threadpoolctl import threadpool_limits

from rsvp_triage.models import auc, share_in_top
from rsvp_triage.service._offline.recordings import Run
from rsvp_triage.service._records import Cut
from rsvp_triage.service._scoring.station import Station
from rsvp_triage.service._search.views import View
from rsvp_triage.service._settings import load_settings
from rsvp_triage.service._store.store import Store

N_OTHERS, N_TARGETS = 1500, 45  # and as many planted


def as_search(cuts: list[Cut]) -> list[Cut]:
    """The first non-targets, and targets from among them, of which every other is planted."""
    others = [n for n, cut in enumerate(cuts) if not cut.label][:N_OTHERS]
    targets = [n for n, cut in enumerate(cuts[: others[-1]]) if cut.label]
    targets = sorted(np.random.default_rng(0).permutation(targets)[: 2 * N_TARGETS])
    shown = {n: (f"other-{k}", None) for k, n in enumerate(others)}
    shown |= {n: (f"target-{k}", True if k % 2 else None) for k, n in enumerate(targets)}
    return [cuts[n]._replace(image_id=shown[n][0], label=shown[n][1]) for n in sorted(shown)]


def measure(pair: list[list[Run]]) -> np.ndarray:
    """AUC, found and Brier ratio: for the worse of the two, the better, and both."""
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder, closing(Store(Path(folder))) as store:
        settings = load_settings(data_dir=folder, search__name="pair")
        station, views = Station(store, settings), []
        with threadpool_limits(1):
            for runs in pair:
                recipe = station.model_for(runs[0].open().header).recipe
                station.open_session(settings.session)
                for cut in as_search(cuts_of(runs, recipe)):
                    station.epoch_scorer.record(cut)
                    if station.epoch_scorer.learning_is_due():
                        station.learn()
                views.append(View.of_session(store, station.close_session("current")))
        rankings = [list(v.images(v.top())) for v in (*views, View.of_search(store, "pair"))]
    both = [image.image_id for image in rankings[2] if image.presentations == 2 and not image.known]
    is_target, rows = np.array([key.startswith("target") for key in both]), []
    for ranking in rankings:
        by_id = {image.image_id: image.probability for image in ranking}
        chances = np.array([by_id[key] for key in both])
        brier = np.mean((chances - is_target) ** 2) / is_target.var()
        rows.append((auc(is_target, chances), share_in_top(is_target, chances, 0.1), brier))
    return np.array([*sorted(rows[:2]), rows[2]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    people = people_in(parser.parse_args().folder)
    pairs = [(a, b) for a, b in pairwise(people) if Path(a).parent == Path(b).parent]
    found = np.array(Parallel(-1)(delayed(measure)([people[a], people[b]]) for a, b in pairs))
    print(f"{len(pairs)} pairs{'AUC':>10}  found  Brier")
    for name, row in zip(("worse", "better", "together"), found.mean(axis=0), strict=True):
        print("{:10}{:7.3f}{:7.3f}{:7.2f}".format(name, *row))
    print(f"Together has the best AUC in {np.sum(found[:, 2, 0] > found[:, 1, 0])} of them.")


if __name__ == "__main__":
    main()
