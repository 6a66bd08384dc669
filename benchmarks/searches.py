"""Labelled recordings made into searches: few targets, and only the evidence of real work."""

import zlib
from dataclasses import dataclass

import numpy as np

from rsvp_triage.models import Recipe, generic_covariance
from rsvp_triage.service._offline.recordings import Run, cut_recording
from rsvp_triage.service._records import Cut
from rsvp_triage.service._settings import Settings

SCENARIOS = {
    "unaided": {"population"},
    "planted": {"population", "planted"},
    "reviewed": {"population", "reviewed"},
    "pressed": {"population", "pressed"},
    "first-day": {"planted", "reviewed"},
}
PLANTED_RATE = 0.015
REVIEW_EVERY, REVIEWED_AT_ONCE = 200, 10
HIT_RATE, FALSE_SHARE, DELAY_S, LOG_DELAY_SD = 0.6, 0.2, 0.45, 0.25
EFFORT = 0.1
ENOUGH_IMAGES = 5000  # no further file is begun


@dataclass(frozen=True)
class Search:
    """One entry for each image that is shown."""

    rows: np.ndarray  # its place among the recordings' images
    is_target: np.ndarray
    is_planted: np.ndarray
    onsets_s: np.ndarray
    presses_s: np.ndarray

    def found(self, scores: np.ndarray, is_reviewed: np.ndarray) -> float:
        """The share of the targets met in a tenth of the images: those reviewed, then the top."""
        searched = ~self.is_planted
        order = np.argsort(-np.where(is_reviewed, np.inf, scores)[searched], kind="stable")
        is_target = self.is_target[searched]
        return is_target[order[: round(EFFORT * len(order))]].sum() / max(is_target.sum(), 1)

    def to_review(self, scores: np.ndarray, is_reviewed: np.ndarray) -> np.ndarray:
        """Among the images that have scores so far."""
        waiting = np.flatnonzero(~(self.is_planted | is_reviewed)[: len(scores)])
        return waiting[np.argsort(-scores[waiting])[:REVIEWED_AT_ONCE]]


def cuts_of(runs: list[Run], recipe: Recipe, limit: float = ENOUGH_IMAGES) -> list[Cut]:
    """The files as one session, on one clock."""
    cuts, clock_s, spatial = [], 0.0, generic_covariance(recipe.channels)
    for run in runs:
        if len(cuts) < limit:
            recording = run.open()
            last_s = recording.duration_s - 1
            items = cut_recording(recording, recipe, spatial, Settings())
            whole = [i for i in items if isinstance(i, Cut) and i.onset_s < last_s]
            cuts += [
                cut._replace(onset_s=cut.onset_s + clock_s, end_s=cut.end_s + clock_s)
                for cut in sorted(whole, key=lambda cut: cut.onset_s)
            ]
            clock_s += recording.duration_s + 5
    return cuts


def search_of(cuts: list[Cut], aids: set[str], rate: float, name: str, seed: int) -> Search:
    """Surplus targets are left unmarked, so their responses stay in the EEG as noise."""
    random = np.random.default_rng([zlib.crc32(name.encode()), seed])
    labels, onsets_s = np.array([(cut.label, cut.onset_s) for cut in cuts]).T
    targets, others = random.permutation(np.flatnonzero(labels)), np.flatnonzero(labels == 0)
    planted, real = np.split(targets, [min(round(PLANTED_RATE * len(others)), len(targets) // 3)])
    real, planted = real[: round(rate * len(others))], planted[: None if "planted" in aids else 0]
    hits = real[: round(HIT_RATE * len(real)) * ("pressed" in aids)]
    causes = np.r_[hits, random.choice(others, round(len(hits) * FALSE_SHARE / (1 - FALSE_SHARE)))]
    presses_s = onsets_s[causes] + random.lognormal(np.log(DELAY_S), LOG_DELAY_SD, len(causes))
    rows = np.sort(np.r_[others, real, planted])
    return Search(
        rows, labels[rows] == 1, np.isin(rows, planted), onsets_s[rows], np.sort(presses_s)
    )
