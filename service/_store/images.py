"""Images, with their evidence fused over showings."""

import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from ...models._calibration import Calibration
from .._errors import NotFoundError
from .._records import Image
from .database import Database
from .sessions import Session

_COLUMNS = "image_id, score, first_score, presentations, scored, label, reviewed"


@dataclass(frozen=True)
class Review:
    n_images: int
    n_reviewed: int
    n_targets_found: int
    expected_targets_left: float  # the sum of the unreviewed images' probabilities


class Images:
    def __init__(self, database: Database) -> None:
        self._database = database

    def latest_session(self, image_id: str) -> int:
        sql = "SELECT max(session) FROM images WHERE image_id = ?"
        if (key := self._database.rows(sql, image_id)[0][0]) is None:
            raise _not_shown(image_id, "any session")
        return key

    def get(self, session: Session, image_id: str) -> Image:
        sql = f"SELECT {_COLUMNS} FROM images WHERE image_id = ? AND session = ?"
        if not (rows := self._database.rows(sql, image_id, session.key)):
            raise _not_shown(image_id, f"session {session.id}")
        return _images(session, rows)[0]

    def ranking(
        self, session: Session, limit: int | None, offset: int = 0, reviewed: bool | None = None
    ) -> list[Image]:
        rows = self._database.rows(
            f"SELECT {_COLUMNS} FROM images WHERE session = ?1 AND (?2 IS NULL OR reviewed = ?2)"
            " ORDER BY score DESC, image_id LIMIT ?3 OFFSET ?4",
            *(session.key, reviewed, -1 if limit is None else limit, offset),
        )
        return _images(session, rows)

    def in_doubt(self, session: Session, limit: int, max_showings: int) -> list[Image]:
        """Nearest to even odds first: the index is read outwards from there, both ways."""
        even, rows = -Calibration(target_rate=session.target_rate).prior_log_odds, []
        for side in ("score >= ? ORDER BY score", "score < ? ORDER BY score DESC"):
            rows += self._database.rows(
                f"SELECT {_COLUMNS} FROM images WHERE session = ? AND NOT reviewed"
                f" AND presentations < ? AND {side} LIMIT ?",
                *(session.key, max_showings, even, limit),
            )
        return _images(session, sorted(rows, key=lambda row: abs(row["score"] - even))[:limit])

    def review(self, session: Session) -> Review:
        """SQLite sums in narrow bands of score, so that Python does not touch every image."""
        probability = Calibration(target_rate=session.target_rate).probability
        bands = self._database.rows(
            "SELECT count(*), avg(score), reviewed, total(iif(reviewed, label, 0)) FROM images"
            " WHERE session = ? GROUP BY reviewed, round(10 * score)",
            session.key,
        )
        return Review(
            sum(band[0] for band in bands),
            sum(count for count, _, reviewed, _ in bands if reviewed),
            round(sum(band[3] for band in bands)),
            sum(count * probability(score) for count, score, reviewed, _ in bands if not reviewed),
        )

    def rescore(self, scores: Mapping[int, float]) -> None:
        """Replace these results' contributions to their images. What was published stays."""
        with self._database.write() as connection:
            for seq, score in scores.items():
                connection.execute(
                    "UPDATE images SET score = images.score + ? - coalesce(r.rescored, r.score)"
                    " FROM results AS r WHERE r.seq = ?"
                    " AND images.image_id = r.image_id AND images.session = r.session",
                    (score, seq),
                )
                connection.execute("UPDATE results SET rescored = ? WHERE seq = ?", (score, seq))


def _images(session: Session, rows: list[sqlite3.Row]) -> list[Image]:
    probability = Calibration(target_rate=session.target_rate).probability
    names: dict[int | None, Literal["target", "nontarget"]] = {0: "nontarget", 1: "target"}
    return [
        Image(
            name,
            session.id,
            probability(score),
            score,
            first,
            shown,
            scored,
            names.get(label),
            bool(reviewed),
        )
        for name, score, first, shown, scored, label, reviewed in rows
    ]


def _not_shown(image_id: str, where: str) -> NotFoundError:
    return NotFoundError(
        f"image '{image_id}' has no result in {where}: check the id, or wait for its epoch to end"
    )
