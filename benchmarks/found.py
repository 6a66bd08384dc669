"""The share of the targets that reviewing a tenth of the images finds, beside the peers.

The folder is as for accuracy.py. Each person's recordings become a search with 3% targets.

unaided    A population of the set's other people, and nothing else.
planted    That, and 1.5% of known targets among the images.
reviewed   That population, and the top 10 reviewed after every 200 images.
pressed    That population, and simulated presses: after 60% of targets, and one in five false.
first-day  No population; planted and reviewed.

ToeplitzLDA asks for an older NumPy than it needs: pip install --no-deps toeplitzlda blockmatrix
"""

import argparse
import logging
import tempfile
from collections import deque
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
from ablations import ABLATIONS
from accuracy import people_in
from joblib import Parallel, delayed
from search_peers import PEERS, Peer
from searches import REVIEW_EVERY, SCENARIOS, Search, cuts_of, search_of
from threadpoolctl import threadpool_limits

from rsvp_triage.drivers import Montage
from rsvp_triage.models import Model
from rsvp_triage.service._offline.recordings import Run
from rsvp_triage.service._offline.training import train
from rsvp_triage.service._records import Cut, Press
from rsvp_triage.service._scoring.station import Station
from rsvp_triage.service._search.marking import mark
from rsvp_triage.service._search.views import View, locate
from rsvp_triage.service._settings import Settings
from rsvp_triage.service._store.store import Store


class Figures(NamedTuple):
    found: float
    brier_ratio: float  # of the published probabilities, over the true rate's
    within_twice: bool  # the targets expected to be left, against the truth; both plus two
    covered: bool  # by their interval
    left_share: float  # the targets expected to be left, of all images


def run_search(
    search: Search, aids: set[str], run: Run, cuts: list[Cut], model: Model | None
) -> Figures:
    """Through the daemon's own station, store and search, learning and ranking in step."""
    n_images, presses_s = len(search.rows), deque(search.presses_s)
    probabilities, is_reviewed = np.zeros(n_images), np.zeros(n_images, bool)
    with tempfile.TemporaryDirectory() as folder, closing(Store(Path(folder))) as store:
        station = Station(store, Settings())
        if model:
            store.versions.begin(model, "given", "")
        station.model_for(run.open().header)
        name = station.open_session(Settings().session).origin.search

        def ranked(count: int) -> np.ndarray:
            station.learn()
            station.rank()
            store.database.checkpoint()
            view = View.of_search(store, name)
            scores = {int(i.image_id): i.score for i in view.images(view.top())}
            return np.array([scores[index] for index in range(count)])

        for index, cut in enumerate(cuts[row] for row in search.rows):
            while presses_s and presses_s[0] < cut.end_s:
                station.epoch_scorer.press(Press(presses_s.popleft()))
            if station.epoch_scorer.learning_is_due():
                station.learn()
            label = True if search.is_planted[index] else None
            result = station.epoch_scorer.record(cut._replace(image_id=str(index), label=label))
            probabilities[index] = result.probability or 0.0
            if "reviewed" in aids and (index + 1) % REVIEW_EVERY == 0:
                for chosen in search.to_review(ranked(index + 1), is_reviewed):
                    label = "target" if search.is_target[chosen] else "nontarget"
                    mark(store, locate(store, str(chosen), name), label)
                    is_reviewed[chosen] = True
        found = search.found(ranked(n_images), is_reviewed)
        review = (view := View.of_search(store, name)).review(view.tally(), 0.95)
    searched, (low, high) = ~search.is_planted, review.targets_left_interval
    truth, left = search.is_target[searched], search.is_target[searched & ~is_reviewed].sum()
    return Figures(
        found,
        np.mean((probabilities[searched] - truth) ** 2) / (truth.var() or np.nan),
        0.5 <= (review.expected_targets_left + 2) / (left + 2) <= 2,
        low <= left <= high,
        review.expected_targets_left / n_images,
    )


def measure(
    contender: str, name: str, people: dict[str, list[Run]], args: argparse.Namespace
) -> dict[str, np.ndarray]:
    """One person's figures in each scenario that their set allows, averaged over the seeds."""
    logging.disable(logging.WARNING)  # each contender would complain of the same electrodes
    runs = people[name]
    others = [people[o] for o in people if o != name and Path(o).parent == Path(name).parent]
    channels = Montage(runs[0].open().header, Settings().channels).eeg_names()
    cuts, figures = cuts_of(runs, Settings().signal.recipe(channels)), {}
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        if contender in ABLATIONS:
            ABLATIONS[contender][1](stack)
        peer = Peer(contender, channels, runs, others) if contender in PEERS else None
        pooled = [run for other in others for run in other]
        model = train(pooled, "mem", Settings()) if pooled and not peer else None
        for scenario in args.scenario:
            aids = SCENARIOS[scenario]
            if others or "population" not in aids:
                start = model if "population" in aids else None
                rows = [
                    peer.found(search, aids)
                    if peer
                    else run_search(search, aids, runs[0], cuts, start)
                    for search in (search_of(cuts, aids, args.rate, name, s) for s in args.seed)
                ]
                figures[scenario] = np.mean(rows, axis=0)
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--contender", nargs="+", default=["mem", *PEERS], help="or an ablation")
    parser.add_argument("--scenario", nargs="+", default=list(SCENARIOS), choices=SCENARIOS)
    parser.add_argument("--rate", type=float, default=0.03, help="targets to each non-target")
    parser.add_argument("--seed", nargs="+", type=int, default=[0, 1, 2], help="which targets")
    args = parser.parse_args()
    if not (people := people_in(args.folder)):
        parser.error(f"{args.folder} has no recordings at */sub-*")
    print(f"{'':36} people  found  Brier  within 2x  covered  said left")
    for contender in args.contender:
        found = Parallel(-1)(delayed(measure)(contender, name, people, args) for name in people)
        for scenario in args.scenario:
            if not (rows := [each[scenario] for each in found if scenario in each]):
                continue
            means = np.mean(rows, axis=0)
            if contender in PEERS:  # the better of its two ways of training, with hindsight
                cells = f"{means.max():7.3f}"
            else:
                cells = "{:7.3f}{:7.2f}{:11.0%}{:9.0%}{:11.2%}".format(*means)
            print(f"{contender:25}{scenario:11}{len(rows):7}{cells}", flush=True)


if __name__ == "__main__":
    main()
