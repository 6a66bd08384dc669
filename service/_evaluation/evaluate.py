"""Runs every detector on every split of the recordings, and gathers the results."""

from collections.abc import Sequence
from typing import NamedTuple

from ...models import detector_class, spread
from .._errors import ServiceError
from .._offline.recordings import Run
from .._settings import Settings
from .figures import Evaluation, notes_on, rows_of
from .own_estimator import is_own, load_estimator
from .protocols import NEEDS, Protocol
from .splits import splits_of
from .survey import Person, survey
from .trials import Failure, Trial, run_trial


class Findings(NamedTuple):
    evaluation: Evaluation
    trials: list[Trial]
    people: list[Person]


def evaluate(
    runs: Sequence[Run],
    detectors: Sequence[str],
    protocols: Sequence[Protocol],
    settings: Settings,
    label_delay_s: float,
) -> Findings:
    for name in detectors:  # a misspelt name is refused before the long work
        (load_estimator if is_own(name) else detector_class)(name)
    people = survey(runs, settings)
    splits = {protocol: list(splits_of(people, protocol)) for protocol in protocols}
    notes = [f"{p}: not run, as it needs {NEEDS[p]}" for p, found in splits.items() if not found]
    jobs = [(split, name) for found in splits.values() for name in detectors for split in found]
    done = spread(lambda job: run_trial(*job, settings, label_delay_s), jobs, "Trials")
    # A worker hands back a copy of its split, and trials are paired by the split itself.
    outcomes = [one._replace(split=job[0]) for one, job in zip(done, jobs, strict=True)]
    trials = [one for one in outcomes if isinstance(one, Trial)]
    notes += notes_on([one for one in outcomes if isinstance(one, Failure)])
    if not trials:
        raise ServiceError(f"nothing could be evaluated: {notes[-1]}")
    files = [run.name for run in runs]
    return Findings(Evaluation(files=files, rows=rows_of(trials), notes=notes), trials, people)
