"""How the learner does with each of its constants set lower and higher.

The folder is as for accuracy.py. Epochs go straight to the learner, which makes a scorer at each
step of EM. The figures are means over the people who have others in their set to learn from.

unaided, planted  As in found.py.
first-day         Planted targets and no population.
common            Every image of the recordings, at their own target rate, and no label.
unlabelled        The same, with adapt = "unlabelled".
"""

import argparse
import logging
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
from accuracy import people_in
from searches import cuts_of, search_of
from threadpoolctl import threadpool_limits

from rsvp_triage.drivers import Montage
from rsvp_triage.models import LabelledSession, Observation, auc, next_point
from rsvp_triage.models._mem import (
    epoch_window,
    learner,
    modes,
    noise,
    population,
    response,
    scorer,
    statistics,
)
from rsvp_triage.models._mem.detector import Mem
from rsvp_triage.service._settings import Settings

RARE = ("unaided", "planted")
CONSTANTS = [  # its module, its name, the values to try, and the scenarios that it bears on
    (learner, "_UNLABELLED_CORRECTION", (0.85, 0.95, 1.0), ("unlabelled",)),
    (learner, "_UNLABELLED_WIDENING", (1.0, 4.0), ("unlabelled",)),
    (learner, "_RATE_IMAGES", (1e-9, 200.0), ("unaided", "common")),
    (learner, "_SIZE_EXPONENT", (0.0, 1.0), RARE),
    (statistics, "_MIN_SEPARATION", (0.0, 1.0), RARE),
    (scorer, "_DAMPING", (0.5, 1.0), RARE),
    (scorer, "_SESSION_WEIGHT", (1.0, 1e6), RARE),
    (learner, "_GUESS_WEIGHT", (0.0, 1.0), RARE),
    (epoch_window, "_N_COMPONENTS", (1, 16), RARE),
    (response, "_PRIOR_MODES", (2.0, 1e6), RARE),
    (learner, "_PRIOR_EPOCHS", (5.0, 80.0), RARE),
    (modes, "_ELSEWHERE", (0.05, 1.0), RARE),
    (learner, "_PRIOR_DOUBT", (1e-4, 0.2), ("planted",)),
    (response, "_UNKNOWN_SIZE", (0.005, 0.045), ("first-day",)),
    (modes, "_CORNER_HZ", (3.0, 12.0), RARE),
    (noise, "_SHRINKAGE", (0.1, 1.0), RARE),
    (noise, "_DEGREES", (0.05, 1e6), RARE),
    (noise, "_SMOOTHING", (0.01, 3.0), RARE),
    (noise, "_LOADING", (0.001, 0.025), RARE),
]


class Person:
    def __init__(self, name: str, runs: list) -> None:
        channels = Montage(runs[0].open().header, Settings().channels).eeg_names()
        self.name, self.recipe = name, Settings().signal.recipe(channels)
        self.cuts = [cut for cut in cuts_of(runs, self.recipe) if cut.epoch is not None]
        epochs, labels = zip(*((cut.epoch, cut.label) for cut in self.cuts), strict=True)
        self.session = LabelledSession(name, "1", np.array(epochs), np.array(labels, bool))


def replay(model: Mem, person: Person, scenario: str) -> tuple[float, float]:
    """The AUC of the final ranking, and the published Brier score over the true rate's."""
    rows, is_planted = np.arange(len(person.cuts)), np.zeros(len(person.cuts), bool)
    if scenario not in ("common", "unlabelled"):
        aids = set() if scenario == "unaided" else {"planted"}
        search = search_of(person.cuts, aids, 0.03, person.name, 0)
        rows, is_planted = search.rows, search.is_planted
    cuts, terms, chances = [person.cuts[row] for row in rows], Settings().session, []
    adapting = model.learner(
        "new", terms.half_life_images, terms.reaction_time_s, is_unlabelled=scenario == "unlabelled"
    )
    while (start := len(chances)) < len(cuts):
        snapshot, stop = adapting.update(), next_point(start, learner._IMAGE_STEPS)
        seen = [
            Observation(number, cut.epoch, snapshot.scorer(cut.epoch), cut.onset_s)
            for number, cut in enumerate(cuts[start:stop], start)
        ]
        line = snapshot.calibration
        chances += [line.probability(line.score(each.evidence.log_ratio)) for each in seen]
        adapting.observe(seen)
        for each in (each for each in seen if is_planted[each.number]):
            adapting.relabel(each, None, 1.0, known=True)
    scorers = adapting.update().held_out
    raw = np.array([scorers[n % len(scorers)](cut.epoch).log_ratio for n, cut in enumerate(cuts)])
    is_target = person.session.is_target[rows][~is_planted]
    errors = np.array(chances)[~is_planted] - is_target
    return auc(is_target, raw[~is_planted]), np.mean(errors**2) / is_target.var()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", help="names of constants")
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    threadpool_limits(1)
    runs = people_in(args.folder)
    others = {n: [o for o in runs if o != n and Path(o).parent == Path(n).parent] for n in runs}
    people = {name: Person(name, runs[name]) for name in runs if others[name]}

    @cache
    def models(change: object) -> dict[str, Mem]:
        population._fit_components.cache_clear()
        summaries = {name: Mem.condense(person.session) for name, person in people.items()}
        return {
            name: Mem.fit(person.recipe.layout, [summaries[other] for other in others[name]])
            for name, person in people.items()
        }

    @cache
    def figures(scenario: str, *change: object) -> np.ndarray:
        with patch.object(*change) if change else nullcontext():
            starts = models(change if change and change[0] in (noise, modes) else None)
            if scenario == "first-day":
                starts = {name: Mem.fit(start.layout, []) for name, start in starts.items()}
            return np.mean([replay(starts[n], people[n], scenario) for n in people], axis=0)

    print("AUC and Brier ratio in each scenario")
    for module, name, values, scenarios in CONSTANTS:
        if args.only is None or name in args.only:
            own = getattr(module, name)
            for value in sorted([own, *values]):
                change = () if value == own else (module, name, value)
                cells = ("{} {:.3f} {:.3f}".format(s, *figures(s, *change)) for s in scenarios)
                print(f"{name:24}{value:8g}{' ' if change else '*'}", *cells, sep="  ", flush=True)


if __name__ == "__main__":
    main()
