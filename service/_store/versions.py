"""Population versions, and which one is current.

A line of versions begins with a model file. Each later one is its parent and one contribution, so
a session is stored once. Release 1 wrote a file for every version, and those serve as they are.
"""

import hashlib
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from ...models import Model, ModelError, Packed, Recipe, Summary, load_model, save_model
from .._errors import ConflictError, NotFoundError, StorageError
from .contributions import Contribution, Contributions, Member, changed, members_of, size_of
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

    @property
    def source(self) -> str:
        """The model file that its line began with, on whichever cap."""
        return self.origin.partition(" ")[0]


class Versions:
    def __init__(self, database: Database) -> None:
        self._database, self._contributions = database, Contributions(database)
        self._folder = database.folder / "populations"
        self._folder.mkdir(exist_ok=True)
        self._read = lru_cache(maxsize=2)(lambda version: load_model(self._path(version)))
        self._build = lru_cache(maxsize=3)(self._assemble)
        self._recipes: dict[str, Recipe] = {}
        self._lock = threading.RLock()

    def all(self) -> list[Version]:
        return [Version(*row) for row in self._database.rows("SELECT * FROM versions ORDER BY id")]

    def get(self, version: int) -> Version:
        if not (rows := self._database.rows("SELECT * FROM versions WHERE id = ?", version)):
            raise NotFoundError(f"there is no version {version}: see GET /v1/model/versions")
        return Version(*rows[0])

    def current(self) -> Version | None:
        version = self._database.recall("version")
        return None if version is None else self.get(version)

    def latest(self, origin: str) -> int | None:
        """Give the version at which a line of versions was left."""
        return self._database.recall(f"version of {origin}")

    def load(self, version: int) -> Model:
        with self._lock:  # or one built just before a deletion could be cached just after it
            return self._build(version)

    def recipe(self, version: int) -> Recipe:
        """Give a version's recipe, which is the same along its line."""
        if (origin := self.get(version).origin) not in self._recipes:
            self._recipes[origin] = self.load(version).recipe
        return self._recipes[origin]

    def begin(self, model: Model, origin: str, note: str) -> None:
        """Start a line, and make it current."""
        with self._lock:
            number = self._next_number()
            self._save(model, number)
            with self._database.write() as connection:
                _add(connection, number, None, origin, note, size_of(members_of(model)))

    def resume(self, origin: str) -> bool:
        """Make a line current, from where it was left. False if there is no such line."""
        if (left_at := self.latest(origin)) is not None:
            self._choose(self.get(left_at))
        return left_at is not None

    def commit(self, parent: Version, session: Session, summary: Summary | None) -> None:
        """Put the session in as `summary`, or take it out. Its outcome is written with that."""
        self.add(parent, session.person, session.id, summary.pack() if summary else None)

    def add(self, parent: Version, person: str, session: str, packed: Packed | None) -> None:
        """Add a version with a session of any station put in, or taken out."""
        with self._lock:
            number, change = self._next_number(), Contribution(person, session, packed is not None)
            size = size_of(changed(self._lineage(parent.id)[1], number, change))
            note = f"session {session}" if packed else f"without session {session}"
            outcome = f"committed as version {number}" if packed else "withdrawn"
            with self._database.write() as connection:
                _add(connection, number, parent.id, parent.origin, note, size)
                self._contributions.add(connection, number, change, packed)
                sql = "UPDATE sessions SET outcome = ?, is_committed = ? WHERE id = ?"
                connection.execute(sql, (outcome, change.joins, session))

    def own_since(self, version: int) -> list[tuple[int, str, str, Packed | None]]:
        """List the next few versions that this station's sessions made, with their summaries."""
        return self._contributions.own_since(version)

    def people(self) -> set[str]:
        changes = self._contributions.all()
        files = (self._read(version.id) for version in self.all() if version.id not in changes)
        found = {member[0] for model in files for member in members_of(model) or []}
        return found | {change.person for change in changes.values() if change.person}

    def roll_back(self, version: int) -> None:
        with self._lock:
            wanted, current = self.get(version), self.current()
            if current is not None and wanted.origin != current.origin:
                raise ConflictError(
                    f"version {version} descends from another model file or cap: "
                    "serve with that --model, on those channels"
                )
            self.load(version)  # a damaged file must not become current
            self._choose(wanted)

    def summaries_of(self, person: str) -> Iterator[Summary]:
        """Yield a person's summaries from every version, so some may come more than once."""
        changes = self._contributions.all()
        for version in self.all():
            if (change := changes.get(version.id)) is None:
                members = members_of(self._read(version.id)) or []
                yield from (s for who, _, s in members if who == person and not isinstance(s, int))
            elif change.joins and change.person == person:
                yield self._summary(self._read(self._lineage(version.id)[0]), version.id)

    def holds(self, session: str, packed: Packed | None) -> bool:
        return self._contributions.holds(session, packed)

    def forget(self, is_deleted: Callable[[str, str], bool]) -> None:
        """Make every version what it would have been without some sessions, by person and id."""
        with self._lock:
            self._contributions.forget(is_deleted)
            changes, members = self._contributions.all(), {}
            for version in self.all():
                if change := changes.get(version.id):
                    found = changed(members[version.parent], version.id, change)
                else:  # the names alone are kept, as the files may not fit in memory together
                    found = members_of(self._rewrite(version.id, is_deleted))
                    found = found and [(who, session, version.id) for who, session, _ in found]
                members[version.id] = found
                if size_of(found) != (version.n_people, version.n_sessions):
                    with self._database.write() as connection:
                        sql = "UPDATE versions SET n_people = ?, n_sessions = ? WHERE id = ?"
                        connection.execute(sql, (*size_of(found), version.id))
            self._read.cache_clear()
            self._build.cache_clear()
            if current := self.current():
                self.load(current.id)

    def _save(self, model: Model, version: int) -> None:
        try:
            save_model(model, self._path(version))
        except ModelError as error:
            raise StorageError(str(error)) from error

    def _path(self, version: int) -> Path:
        return self._folder / f"{version:06d}.npz"

    def _next_number(self) -> int:
        return self._database.rows("SELECT coalesce(max(id), 0) + 1 FROM versions")[0][0]

    def _lineage(self, version: int) -> tuple[int, list[Member] | None]:
        """The nearest version that has a file, and the sessions that this one consists of."""
        changes, steps = self._contributions.all(), [self.get(version).id]
        parents = {each.id: each.parent or 0 for each in self.all()}
        while steps[-1] in changes:
            steps.append(parents[steps[-1]])
        root = steps.pop()
        members = members_of(self._read(root))
        for step in reversed(steps):
            members = changed(members, step, changes[step])
        return root, members

    def _assemble(self, version: int) -> Model:
        root, members = self._lineage(version)
        model = self._read(root)
        if root == version:
            return model
        return model.consisting_of(self._summary(model, source) for _, _, source in members or [])

    def _summary(self, root: Model, source: Summary | int) -> Summary:
        assert root.adaptive is not None
        is_stored = isinstance(source, int)
        return self._contributions.summary(source, root.adaptive) if is_stored else source

    def _rewrite(self, version: int, is_deleted: Callable[[str, str], bool]) -> Model:
        model = self._read(version)
        summaries = model.adaptive.summaries if model.adaptive else []
        others = [s for s in summaries if not is_deleted(s.person, s.session)]
        if len(others) < len(summaries):
            model = model.consisting_of(others)
            self._save(model, version)
        return model

    def _choose(self, version: Version) -> None:
        with self._database.write() as connection:
            _make_current(connection, version.id, version.origin)


def fingerprint(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _add(
    connection: sqlite3.Connection,
    number: int,
    parent: int | None,
    origin: str,
    note: str,
    size: tuple[int | None, int | None],
) -> None:
    row = (number, parent, origin, time.time(), note, *size)
    connection.execute("INSERT INTO versions VALUES (?, ?, ?, ?, ?, ?, ?)", row)
    _make_current(connection, number, origin)


def _make_current(connection: sqlite3.Connection, number: int, origin: str) -> None:
    for key in ("version", f"version of {origin}"):
        remember(connection, key, number)
