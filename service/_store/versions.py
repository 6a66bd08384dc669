"""Population versions: a model file each, and a note of which one is current."""

import hashlib
import threading
import time
from dataclasses import dataclass, replace
from pathlib import Path

from ...models._mem.detector import Mem
from ...models._model_file import Model, load_model, save_model
from .._errors import ConflictError, NotFoundError
from .database import Database, remember
from .sessions import Session

BUILT_IN = "built-in"


@dataclass(frozen=True)
class Version:
    id: int
    parent: int | None
    origin: str
    created_at: float
    note: str
    n_people: int | None
    n_sessions: int | None


class Versions:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._folder = database.folder / "populations"
        self._folder.mkdir(exist_ok=True)
        self._cached: tuple[int, Model] | None = None
        self.lock = threading.RLock()  # hold it from reading the current version to adding its heir

    def all(self) -> list[Version]:
        return [Version(*row) for row in self._database.rows("SELECT * FROM versions ORDER BY id")]

    def get(self, version: int) -> Version:
        if not (rows := self._database.rows("SELECT * FROM versions WHERE id = ?", version)):
            raise NotFoundError(f"there is no version {version}: see GET /v1/model/versions")
        return Version(*rows[0])

    def current(self) -> Version | None:
        version = self._database.recall("version")
        return None if version is None else self.get(version)

    def path(self, version: int) -> Path:
        return self._folder / f"{self.get(version).id:06d}.npz"

    def load(self, version: int) -> Model:
        cached = self._cached
        if cached is None or cached[0] != version:
            self._cached = cached = version, load_model(self.path(version))
        return cached[1]

    def adopt(self, model: Model, origin: str, note: str) -> None:
        """Continue this model's line from where it was left, or else begin it."""
        current = self.current()
        if current is not None and current.origin == origin:
            return
        if (left_at := self._database.recall(f"version of {origin}")) is None:
            self._add(model, None, origin, note)
        else:
            self._choose(self.get(left_at))

    def commit(self, parent: Version, model: Model, session: Session) -> None:
        """The version and the session's outcome are written together, or not at all."""
        self._add(model, parent.id, parent.origin, f"session {session.id}", session)

    def roll_back(self, version: int) -> None:
        with self.lock:
            wanted, current = self.get(version), self.current()
            if current is not None and wanted.origin != current.origin:
                raise ConflictError(
                    f"version {version} descends from another model file: serve with that --model"
                )
            self.load(version)  # a damaged file must not become current
            self._choose(wanted)

    def forget(self, person: str) -> None:
        """Refit every version that a person is part of, without them."""
        with self.lock:
            for version in self.all():
                model = self.load(version.id)
                mem = model.detector
                if isinstance(mem, Mem) and person in mem.population.effects.people:
                    model = replace(model, detector=mem.without(person))
                    save_model(model, self.path(version.id))
                    self._cached = None
                    with self._database.write() as connection:
                        sql = "UPDATE versions SET n_people = ?, n_sessions = ? WHERE id = ?"
                        connection.execute(sql, (*_size(model), version.id))

    def _add(
        self,
        model: Model,
        parent: int | None,
        origin: str,
        note: str,
        session: Session | None = None,
    ) -> None:
        with self.lock:
            number = self._database.rows("SELECT coalesce(max(id), 0) + 1 FROM versions")[0][0]
            save_model(model, self._folder / f"{number:06d}.npz")
            with self._database.write() as connection:
                row = (number, parent, origin, time.time(), note, *_size(model))
                connection.execute("INSERT INTO versions VALUES (?, ?, ?, ?, ?, ?, ?)", row)
                for key in ("version", f"version of {origin}"):
                    remember(connection, key, number)
                if session is not None:
                    sql = "UPDATE sessions SET outcome = ? WHERE key = ?"
                    connection.execute(sql, (f"committed as version {number}", session.key))
            self._cached = number, model

    def _choose(self, version: Version) -> None:
        with self._database.write() as connection:
            for key in ("version", f"version of {version.origin}"):
                remember(connection, key, version.id)


def fingerprint(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _size(model: Model) -> tuple[int | None, int | None]:
    if not isinstance(model.detector, Mem):
        return None, None
    population = model.detector.population
    return len(population.effects.people), len(population.sessions)
