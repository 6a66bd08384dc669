"""A session's review, counted from its images."""

from ...models import Calibration, Tally
from .._review import Review, review_from
from .database import Database
from .sessions import Session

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
    left_range = session.left_low, session.left_high
    return review_from((n_images, n_known, n_reviewed), tally, chances, left_range, recall)
