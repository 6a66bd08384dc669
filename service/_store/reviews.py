"""How far a session's review has come: the targets left, and whether it may stop."""

import math
from dataclasses import dataclass
from typing import Literal

from scipy.special import ndtri

from ...models import CONFIDENCE, RISK, Calibration, Tally, missed_by_planted, missed_by_sample
from .database import Database
from .sessions import Session

_TELLS_WITHIN = 6.0  # an interval whose ends are further apart than this factor says little
_FEW = 2.0  # targets; added to both ends, as nobody minds the difference between none and one

# In narrow bands of score, so that Python does not touch every image.
_UNREVIEWED = """
SELECT count(*) AS n, avg(score) AS score, max(score) AS best, min(draw) AS first_draw FROM images
WHERE session = :session AND NOT known AND NOT reviewed GROUP BY round(10 * score)
"""
# The sample is the images that come before the first unreviewed one in the random order. Why each
# was reviewed does not matter.
_SEARCHED = """
SELECT count(*) AS n_images, total(known) AS n_known, total(reviewed) AS n_reviewed,
    total(found) AS found, total(found AND below) AS found_below, total(below) AS reviewed_below,
    total(below AND drawn) AS sampled_below,
    total(below AND drawn AND found) AS sampled_targets_below
FROM (
    SELECT known, reviewed, NOT known AND reviewed AND label AS found, draw < :first_open AS drawn,
        NOT known AND reviewed AND score <= :depth AS below
    FROM images WHERE session = :session
)
"""
# By their first showing, as repeats would make them easier to find than real targets.
_PLANTED = """
SELECT count(*) AS planted, total(score <= :depth) AS planted_below FROM (
    SELECT (
        SELECT coalesce(rescored, score, 0) FROM results AS r
        WHERE r.session = :session AND r.image_id = i.image_id ORDER BY seq LIMIT 1
    ) AS score FROM images AS i WHERE session = :session AND known AND label
)
"""


@dataclass(frozen=True)
class Stopping:
    """A bound on what was missed that holds nine times in ten, even if the model is wrong."""

    recall: float  # as asked for
    reached: bool
    recall_at_least: float
    missed_at_most: int
    ground: Literal["planted", "sample", "complete"] | None
    advice: str


@dataclass(frozen=True)
class Review:
    """Known images are neither found nor left."""

    n_images: int
    n_known: int
    n_reviewed: int
    n_targets_found: int
    expected_targets_left: float  # the sum of the unreviewed images' probabilities
    targets_left_interval: tuple[int, int]  # holds the truth nine times in ten, by the model
    can_tell: bool  # or else the interval is too wide for the expected number to mean much
    stopping: Stopping


def review_of(database: Database, session: Session, recall: float) -> Review:
    with database.read() as connection:
        connection.execute("BEGIN")  # one view, however many marks arrive meanwhile
        try:
            bands = connection.execute(_UNREVIEWED, {"session": session.key}).fetchall()
            cut = {
                "session": session.key,
                "depth": max((band["best"] for band in bands), default=None),
                "first_open": min((band["first_draw"] for band in bands), default=None),
            }
            counts = {**connection.execute(_SEARCHED, cut).fetchone()}
            counts |= connection.execute(_PLANTED, cut).fetchone()
        finally:
            connection.rollback()
    counts = {name: round(count) for name, count in counts.items()}
    n_images, n_known, n_reviewed = map(counts.pop, ("n_images", "n_known", "n_reviewed"))
    tally = Tally(unreviewed=sum(band["n"] for band in bands), **counts)

    probability = Calibration(target_rate=session.target_rate).probability
    chances = [(band["n"], probability(band["score"])) for band in bands]
    left = sum(count * p for count, p in chances)
    luck = ndtri((1 + CONFIDENCE) / 2) * math.sqrt(sum(n * p * (1 - p) for n, p in chances))
    low, high = 0, tally.unreviewed
    if session.left_low is not None and session.left_high is not None:
        low = max(math.floor(left - math.hypot(left * (1 - session.left_low), luck)), low)
        high = min(math.ceil(left + math.hypot(left * (session.left_high - 1), luck)), high)
    can_tell = high + _FEW <= _TELLS_WITHIN * (low + _FEW)
    stopping = _stopping(tally, recall)
    return Review(n_images, n_known, n_reviewed, tally.found, left, (low, high), can_tell, stopping)


def _stopping(tally: Tally, recall: float) -> Stopping:
    missed, ground = tally.unreviewed, None if tally.unreviewed else "complete"
    if (bound := missed_by_planted(tally)) < missed:
        missed, ground = bound, "planted"
    if (bound := missed_by_sample(tally)) < missed:
        missed, ground = bound, "sample"
    at_least = tally.found / (tally.found + missed) if missed else 1.0
    if reached := at_least >= recall:
        advice = f"You can stop: at least {math.floor(100 * at_least)}% of the targets are found."
    elif recall**tally.planted <= RISK:  # or passing all of them would not be enough
        advice = (
            f"Go on from the top: {tally.planted_below} of {tally.planted} planted targets "
            "lie further down."
        )
    else:
        advice = (
            "Go on from the top until finds dry up, then review a random sample: "
            f"too few targets were planted to vouch for {recall:.0%}."
        )
    return Stopping(recall, reached, at_least, missed, ground, advice)
