"""How far a session's review has come: the targets left, and whether it may stop."""

import math
from dataclasses import dataclass
from typing import Literal

from scipy.special import ndtri

from ...models._calibration import Calibration
from ...models._search.census import CONFIDENCE
from ...models._search.recall import RISK, Cut, missed_by_planted, missed_by_sample
from .database import Database
from .sessions import Session

_TELLS_WITHIN = 6.0  # an interval whose ends are further apart than this factor says little
_FEW = 2.0  # targets; added to both ends, as nobody minds the difference between none and one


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
    # SQLite sums in narrow bands of score, so that Python does not touch every image.
    bands = database.rows(
        "SELECT count(*), avg(score) FROM images WHERE session = ? AND NOT known AND NOT reviewed"
        " GROUP BY round(10 * score)",
        session.key,
    )
    probability = Calibration(target_rate=session.target_rate).probability
    chances = [(count, probability(score)) for count, score in bands]
    left = sum(count * p for count, p in chances)
    luck = ndtri((1 + CONFIDENCE) / 2) * math.sqrt(sum(n * p * (1 - p) for n, p in chances))
    cut, counts = _cut(database, session)
    low, high = 0, cut.unreviewed
    if session.left_low is not None and session.left_high is not None:
        low = max(math.floor(left - math.hypot(left * (1 - session.left_low), luck)), low)
        high = min(math.ceil(left + math.hypot(left * (session.left_high - 1), luck)), high)
    return Review(
        *counts,
        cut.found,
        left,
        (low, high),
        high + _FEW <= _TELLS_WITHIN * (low + _FEW),
        _stopping(cut, recall),
    )


def _cut(database: Database, session: Session) -> tuple[Cut, tuple[int, int, int]]:
    """With the numbers of all images, of known ones and of reviewed ones.

    The sample is the images that come before the first unreviewed one in the random order. Why
    each was reviewed does not matter. Planted targets count by their first showing, as repeats
    would make them easier to find than real ones.
    """
    with database.read() as connection:
        connection.execute("BEGIN")  # one view, however many marks arrive meanwhile
        try:
            unreviewed, depth, first_open = connection.execute(
                "SELECT count(*), max(score), min(draw) FROM images"
                " WHERE session = ? AND NOT known AND NOT reviewed",
                (session.key,),
            ).fetchone()
            n_images, n_known, n_reviewed, *searched = connection.execute(
                "SELECT count(*), total(known), total(reviewed), total(found),"
                " total(found AND below), total(below), total(below AND drawn),"
                " total(below AND drawn AND found) FROM (SELECT known, reviewed,"
                " NOT known AND reviewed AND label AS found, draw < ?3 AS drawn,"
                " NOT known AND reviewed AND score <= ?2 AS below FROM images WHERE session = ?1)",
                (session.key, depth, first_open),
            ).fetchone()
            planted = connection.execute(
                "SELECT count(*), total(score <= ?2) FROM (SELECT ("
                " SELECT coalesce(rescored, score, 0) FROM results AS r"
                " WHERE r.session = ?1 AND r.image_id = i.image_id ORDER BY seq LIMIT 1) AS score"
                " FROM images AS i WHERE session = ?1 AND known AND label)",
                (session.key, depth),
            ).fetchone()
        finally:
            connection.rollback()
    counts = (unreviewed, *searched[:3], *planted, *searched[3:])
    return Cut(*map(round, counts)), (n_images, round(n_known), round(n_reviewed))


def _stopping(cut: Cut, recall: float) -> Stopping:
    missed, ground = cut.unreviewed, None if cut.unreviewed else "complete"
    if (bound := missed_by_planted(cut)) < missed:
        missed, ground = bound, "planted"
    if (bound := missed_by_sample(cut)) < missed:
        missed, ground = bound, "sample"
    at_least = cut.found / (cut.found + missed) if missed else 1.0
    if reached := at_least >= recall:
        advice = f"You can stop: at least {math.floor(100 * at_least)}% of the targets are found."
    elif recall**cut.planted <= RISK:  # or passing all of them would not be enough
        advice = (
            f"Go on from the top: {cut.planted_below} of {cut.planted} planted targets "
            "lie further down."
        )
    else:
        advice = (
            "Go on from the top until finds dry up, then review a random sample: "
            f"too few targets were planted to vouch for {recall:.0%}."
        )
    return Stopping(recall, reached, at_least, missed, ground, advice)
