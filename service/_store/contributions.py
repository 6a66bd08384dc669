"""What each population version changes in its parent: one session's summary, in or out."""

import json
import sqlite3
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from ...models._mem.detector import Mem
from ...models._mem.noise import Background
from ...models._mem.summary import FACTS, SessionSummary
from ...models._model_file import Model
from ...models._types import Array
from .database import Database

Member = tuple[str, str, SessionSummary | int]  # person, session, and its summary or version


class Contribution(NamedTuple):
    person: str | None  # None once they are deleted, and then it changes nothing
    session: str
    joins: bool  # or else leaves


class Contributions:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._in_use = WeakValueDictionary[int, SessionSummary]()  # versions share their summaries

    def all(self) -> dict[int, Contribution]:
        sql = "SELECT version, person, session, facts IS NOT NULL FROM contributions"
        return {row[0]: Contribution(*row[1:]) for row in self._database.rows(sql)}

    def summary(self, version: int) -> SessionSummary:
        if (found := self._in_use.get(version)) is None:
            ((facts, n_channels, response, mean, covariance),) = self._database.rows(
                "SELECT facts, n_channels, response, mean, covariance FROM contributions"
                " JOIN backgrounds USING (session) WHERE version = ?",
                version,
            )
            background = Background(
                _array(mean, n_channels), _array(covariance, n_channels, n_channels)
            )
            found = self._in_use[version] = SessionSummary(
                **json.loads(facts), background=background, response=_array(response, n_channels)
            )
        return found

    @staticmethod
    def add(
        connection: sqlite3.Connection,
        version: int,
        person: str,
        session: str,
        summary: SessionSummary | None,
    ) -> None:
        """Marks change a session's response but not its background, which is most of its size."""
        facts = response = None
        if summary is not None:
            facts = json.dumps({name: getattr(summary, name) for name in FACTS})
            response, background = _blob(summary.response), summary.background
            connection.execute(
                "INSERT OR IGNORE INTO backgrounds VALUES (?, ?, ?, ?)",
                (session, summary.response.shape[1], *map(_blob, vars(background).values())),
            )
        row = (version, person, session, facts, response)
        connection.execute("INSERT INTO contributions VALUES (?, ?, ?, ?, ?)", row)

    def forget(self, person: str) -> None:
        own = "SELECT session FROM contributions WHERE person = ?"
        with self._database.write() as connection:
            connection.execute(f"DELETE FROM backgrounds WHERE session IN ({own})", (person,))
            connection.execute(
                "UPDATE contributions SET person = NULL, facts = NULL, response = NULL"
                " WHERE person = ?",
                (person,),
            )


def members_of(model: Model) -> list[Member] | None:
    if not isinstance(model.detector, Mem):
        return None
    return [(s.person, s.session, s) for s in model.detector.population.sessions]


def changed(members: list[Member] | None, version: int, change: Contribution) -> list[Member]:
    kept = [member for member in members or [] if member[:2] != change[:2]]
    return (
        [*kept, (change.person, change.session, version)]
        if change.person and change.joins
        else kept
    )


def size_of(members: list[Member] | None) -> tuple[int | None, int | None]:
    if members is None:
        return None, None
    return len({member[0] for member in members}), len(members)


def _blob(array: Array) -> bytes:
    return array.astype("<f8").tobytes()


def _array(blob: bytes, *sizes: int) -> Array:
    return np.frombuffer(blob, "<f8").reshape(-1, *sizes)
