"""ROC AUC on a folder of labelled recordings, with pyRiemann beside it.

The folder holds one subfolder for each data set, with files named sub-*_ses-*_*eeg.*.

calibrated  Train on a person's first session (or first run). Score the rest, frozen.
labelled    Train on the set's other people. Each label is usable 1 s after its image.
unlabelled  The same, with no label of the new person's.
"""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from ablations import ABLATIONS
from joblib import Parallel, delayed
from peer import pyriemann_scores
from threadpoolctl import threadpool_limits

from rsvp_triage.models import DETECTORS, ModelError, auc, brier, calibration_error
from rsvp_triage.service._offline.recordings import Run, runs_of
from rsvp_triage.service._offline.scoring import score_runs
from rsvp_triage.service._offline.training import train
from rsvp_triage.service._settings import Settings, load_settings

PROTOCOLS = {"calibrated": "off", "labelled": "labelled", "unlabelled": "unlabelled"}
SUFFIXES = (".bdf", ".edf", ".xdf", ".vhdr", ".set", ".fif")


class Figures(NamedTuple):
    auc: float
    calibration_error: float
    brier_ratio: float  # over the base rate's


def people_in(folder: Path) -> dict[str, list[Run]]:
    people: dict[str, list[Run]] = {}
    for path in sorted(path for path in folder.glob("*/sub-*") if path.suffix in SUFFIXES):
        (run,) = runs_of([path], Settings())
        people.setdefault(f"{path.parent.name}/{run.person}", []).append(run)
    return people


def splits(people: dict[str, list[Run]], protocol: str) -> Iterator[tuple[str, list, list]]:
    """Each person's name, training runs and test runs."""
    for name, runs in people.items():
        if protocol == "calibrated":
            first = sum(run.session == runs[0].session for run in runs)
            count = first if first < len(runs) else 1
            training, test = runs[:count], runs[count:]
        else:
            others = [o for o in people if o != name and Path(o).parent == Path(name).parent]
            training, test = [run for other in others for run in people[other]], runs
        if training and test:
            yield name, training, test


def measure(contender: str, protocol: str, training: list[Run], test: list[Run]) -> Figures:
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        if contender == "pyriemann":
            is_target, scores, probabilities = pyriemann_scores(training, test, protocol)
        else:
            detector, change = ABLATIONS.get(contender, (contender, lambda stack: None))
            change(stack)
            try:
                model = train(training, detector, Settings())
            except ModelError:  # it needs several people
                return Figures(np.nan, np.nan, np.nan)
            settings = load_settings(session__adapt=PROTOCOLS[protocol])
            rows = list(score_runs(test, model, settings, label_delay_s=1.0))
            is_target = np.array([bool(row.label) for row in rows])
            scores = np.array([row.result.score for row in rows], float)
            probabilities = np.array([row.result.probability for row in rows], float)
    # An image without a score counts as middling, so refusing hard epochs gains nothing.
    scores, probabilities = (np.nan_to_num(v, nan=np.nanmedian(v)) for v in (scores, probabilities))
    return Figures(
        auc(is_target, scores),
        calibration_error(is_target, probabilities),
        brier(is_target, probabilities) / is_target.var(),
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--detector", nargs="+", default=["mem", "pyriemann"], help="or 'all'")
    parser.add_argument("--protocol", nargs="+", default=list(PROTOCOLS), choices=PROTOCOLS)
    parser.add_argument("--ablation", action="store_true", help="`mem`, less one part at a time")
    parser.add_argument("--people", action="store_true", help="print each person's AUC too")
    args = parser.parse_args()
    contenders = [*DETECTORS, "l1, no random bias"] if args.detector == ["all"] else args.detector
    if args.ablation:
        contenders = ["mem", *(name for name, (kind, _) in ABLATIONS.items() if kind == "mem")]
    people = people_in(args.folder)
    if not people:
        parser.error(f"{args.folder} has no recordings at */sub-*")
    print(f"{'':44}{'people':>7}{'AUC':>7}{'worst ECE':>11}{'worst Brier ratio':>19}")
    for protocol, contender in product(args.protocol, contenders):
        if not (cases := list(splits(people, protocol))):
            continue
        job = delayed(partial(measure, contender, protocol))
        found = np.array(Parallel(-1)(job(training, test) for _, training, test in cases))
        mean, (_, error, ratio) = found[:, 0].mean(), found.max(axis=0)
        print(f"{protocol:12}{contender:32}{len(cases):7}{mean:7.3f}{error:11.3f}{ratio:19.2f}")
        if args.people:
            print(
                "  ".join(f"{case[0]} {row[0]:.3f}" for case, row in zip(cases, found, strict=True))
            )


if __name__ == "__main__":
    main()
