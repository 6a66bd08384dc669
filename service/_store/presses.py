"""Button presses, kept as times: which image each was for is decided afresh as the model learns."""

import math

import numpy as np

from ...models import Array
from . import entries
from .database import Database
from .facts import Kind
from .sessions import Session


class Presses:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, session_key: int, time_s: float) -> None:
        if math.isfinite(time_s):
            self._database.append(entries.of_press(session_key, time_s))

    def since(self, session: Session, after: int) -> tuple[int, Array]:
        """Give the last position, and the times of the presses past `after`."""
        rows = self._database.rows(
            "SELECT position, text FROM facts WHERE kind = ? AND session = ? AND position > ?"
            " ORDER BY position",
            *(Kind.PRESS.value, session.id, after),
        )
        return rows[-1][0] if rows else after, np.array([float(row[1]) for row in rows])
