"""Computes the evaluation's figures, which are printed, saved as JSON and reported."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel
from sklearn.metrics import average_precision_score

from ...models import auc_difference, auc_estimate, brier, calibration_error, mean_of, share_in_top
from .protocols import Protocol
from .trials import Failure, Trial

COLUMNS = (
    "Detector",
    "Splits",
    "AUC",
    "95% interval",
    "Diff",
    "p",
    "AP",
    "Top 10%",
    "ECE",
    "Brier",
)
LEGEND = (
    "Figures are means over splits. Diff is the AUC less the first detector's on the same images. "
    "Intervals and p are DeLong's, and speak of these recordings, not of new people. AP is average "
    "precision, Top 10% the share of targets in the first tenth of the ranking, and ECE the "
    "expected calibration error."
)


class Figures(BaseModel):
    """A detector's metrics, as means over splits."""

    auc: float
    auc_interval: tuple[float, float]
    average_precision: float
    targets_in_top_tenth: float
    calibration_error: float
    brier: float


class SplitFigures(Figures):
    person: str
    step: int
    test_files: list[str]
    n_images: int
    n_targets: int
    n_unscored: int


class Paired(BaseModel):
    """DeLong's test against the first detector, on the splits that both completed."""

    against: str
    difference: float
    interval: tuple[float, float]
    p_value: float


class Row(Figures):
    protocol: Protocol
    detector: str
    paired: Paired | None
    splits: list[SplitFigures]

    def cells(self) -> list[str]:
        (low, high), paired = self.auc_interval, self.paired
        return [
            self.detector,
            str(len(self.splits)),
            f"{self.auc:.3f}",
            f"{low:.3f}-{high:.3f}",
            f"{paired.difference:+.3f}" if paired else "",
            ("<0.001" if paired.p_value < 0.001 else f"{paired.p_value:.3f}") if paired else "",
            f"{self.average_precision:.3f}",
            f"{self.targets_in_top_tenth:.0%}",
            f"{self.calibration_error:.3f}",
            f"{self.brier:.3f}",
        ]


class Evaluation(BaseModel):
    format_version: int = 1
    files: list[str]
    rows: list[Row]
    notes: list[str]  # what could not be run, and why

    def by_protocol(self) -> dict[Protocol, list[Row]]:
        protocols = dict.fromkeys(row.protocol for row in self.rows)
        return {p: [row for row in self.rows if row.protocol is p] for p in protocols}


def grouped(trials: Sequence[Trial]) -> dict[Protocol, dict[str, list[Trial]]]:
    groups: dict[Protocol, dict[str, list[Trial]]] = {}
    for trial in trials:
        groups.setdefault(trial.split.protocol, {}).setdefault(trial.detector, []).append(trial)
    return groups


def rows_of(trials: Sequence[Trial]) -> list[Row]:
    return [
        Row(
            **dict(_figures(own)),
            protocol=protocol,
            detector=detector,
            paired=_paired(own, next(iter(by_detector.values()))),
            splits=list(map(_split_figures, own)),
        )
        for protocol, by_detector in grouped(trials).items()
        for detector, own in by_detector.items()
    ]


def notes_on(failures: Sequence[Failure]) -> list[str]:
    counts = Counter((f.split.protocol, f.detector, f.reason) for f in failures)
    return [
        f"{protocol}, {detector}: {count} of the splits left out: {reason}"
        for (protocol, detector, reason), count in counts.items()
    ]


def _figures(trials: Sequence[Trial]) -> Figures:
    area = mean_of([auc_estimate(trial.is_target, trial.scores) for trial in trials])
    precision, top, error, squared = np.mean(
        [
            (
                average_precision_score(trial.is_target, trial.scores),
                share_in_top(trial.is_target, trial.scores, 0.1),
                calibration_error(trial.is_target, trial.probabilities),
                brier(trial.is_target, trial.probabilities),
            )
            for trial in trials
        ],
        axis=0,
    )
    return Figures(
        auc=area.value,
        auc_interval=(max(area.interval[0], 0), min(area.interval[1], 1)),
        average_precision=precision,
        targets_in_top_tenth=top,
        calibration_error=error,
        brier=squared,
    )


def _split_figures(trial: Trial) -> SplitFigures:
    return SplitFigures(
        **dict(_figures([trial])),
        person=trial.split.person,
        step=trial.split.step,
        test_files=[run.name for run in trial.split.test],
        n_images=len(trial.is_target),
        n_targets=int(trial.is_target.sum()),
        n_unscored=trial.n_unscored,
    )


def _paired(own: list[Trial], first: list[Trial]) -> Paired | None:
    differences = [
        auc_difference(one.is_target, one.scores, other.scores)
        for one in own
        for other in first
        if one.split is other.split and np.array_equal(one.is_target, other.is_target)
    ]
    if own is first or not differences:
        return None
    mean = mean_of(differences)
    return Paired(
        against=first[0].detector,
        difference=mean.value,
        interval=mean.interval,
        p_value=mean.p_value,
    )
