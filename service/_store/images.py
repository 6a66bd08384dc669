"""Images, with their evidence fused over showings."""

import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from ...models._calibration import Calibration
from .._errors import NotFoundError
from .database import Database
from .sessions import Session

_COLUMNS = "image_id, score, first_score, presentations, scored, label, reviewed"


@dataclass(slots=True)
class Image:
    image_id: str
    session_id: str
    probability: float
    score: float
    first_score: float
    presentations: int
    scored: int
    label: Literal["target", "nontarget"] | None
    reviewed: bool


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

    def ranking(self, session: Session, limit: int, offset: int = 0) -> list[Image]:
        rows = self._database.rows(
            f"SELECT {_COLUMNS} FROM images WHERE session = ?"
            " ORDER BY score DESC, image_id LIMIT ? OFFSET ?",
            *(session.key, limit, offset),
        )
        return _images(session, rows)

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
