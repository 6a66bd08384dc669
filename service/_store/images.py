"""Images, with their evidence fused over showings."""

import sqlite3
from collections.abc import Iterable

from ...models import Calibration
from .._errors import NotFoundError
from .._records import CLASS_NAMES, Image
from .database import Database
from .sessions import Session

_COLUMNS = "image_id, score, first_score, presentations, scored, label, reviewed, known"
_RESCORE = """
UPDATE images
SET score = score + :score - (SELECT coalesce(rescored, score, 0) FROM results WHERE seq = :seq)
WHERE (image_id, session) = (SELECT image_id, session FROM results WHERE seq = :seq)
"""


class Images:
    def __init__(self, database: Database) -> None:
        self._database = database

    def latest_session(self, image_id: str) -> int:
        sql = "SELECT max(session) FROM images WHERE image_id = ?"
        if (key := self._database.rows(sql, image_id)[0][0]) is None:
            raise _not_shown(image_id, "any session")
        return key

    def latest_in_search(self, image_id: str, search: str) -> int | None:
        sql = "SELECT max(key) FROM images CROSS JOIN sessions ON key = session"
        return self._database.rows(f"{sql} WHERE image_id = ? AND search = ?", image_id, search)[0][
            0
        ]

    def get(self, session: Session, image_id: str) -> Image:
        sql = f"SELECT {_COLUMNS} FROM images WHERE image_id = ? AND session = ?"
        if not (rows := self._database.rows(sql, image_id, session.key)):
            raise _not_shown(image_id, f"session {session.id}")
        return _images(session, rows)[0]

    def ranking(
        self,
        session: Session,
        limit: int | None,
        offset: int = 0,
        reviewed: bool | None = None,
        known: bool | None = None,
    ) -> list[Image]:
        rows = self._database.rows(
            f"SELECT {_COLUMNS} FROM images WHERE session = ? AND reviewed = coalesce(?, reviewed)"
            " AND known = coalesce(?, known) ORDER BY score DESC, image_id LIMIT ? OFFSET ?",
            *(session.key, reviewed, known, -1 if limit is None else limit, offset),
        )
        return _images(session, rows)

    def sample(self, session: Session, limit: int) -> list[Image]:
        """The next unreviewed images in a random order that never changes."""
        rows = self._database.rows(
            f"SELECT {_COLUMNS} FROM images WHERE session = ? AND NOT reviewed AND NOT known"
            " ORDER BY draw LIMIT ?",
            *(session.key, limit),
        )
        return _images(session, rows)

    def in_doubt(self, session: Session, limit: int, max_showings: int) -> list[Image]:
        """Nearest to even odds first: the index is read outwards from there, both ways."""
        even, rows = -Calibration(target_rate=session.target_rate).prior_log_odds, []
        for side in ("score >= ? ORDER BY score", "score < ? ORDER BY score DESC"):
            rows += self._database.rows(
                f"SELECT {_COLUMNS} FROM images WHERE session = ? AND NOT reviewed"
                f" AND NOT known AND presentations < ? AND {side} LIMIT ?",
                *(session.key, max_showings, even, limit),
            )
        return _images(session, sorted(rows, key=lambda row: abs(row["score"] - even))[:limit])

    def rescore(self, scores: Iterable[tuple[int, float]]) -> None:
        """Replace these results' contributions to their images. What was published stays."""
        changes = [{"seq": seq, "score": score} for seq, score in scores]
        with self._database.write() as connection:
            connection.executemany(_RESCORE, changes)
            connection.executemany("UPDATE results SET rescored = :score WHERE seq = :seq", changes)


def _images(session: Session, rows: list[sqlite3.Row]) -> list[Image]:
    probability = Calibration(target_rate=session.target_rate).probability
    return [
        Image(
            name,
            session.id,
            probability(score),
            score,
            first,
            shown,
            scored,
            CLASS_NAMES.get(label),
            bool(reviewed),
            bool(known),
        )
        for name, score, first, shown, scored, label, reviewed, known in rows
    ]


def _not_shown(image_id: str, where: str) -> NotFoundError:
    return NotFoundError(
        f"image '{image_id}' has no result in {where}: check the id, or wait for its epoch to end"
    )
