"""The ledger's tables. A change is a new entry in MIGRATIONS; released entries never change."""

import uuid
from typing import Any

from .._errors import RefusedError

_LOCK = 0x52535650  # "RSVP"

_VERSION_1 = """
CREATE TABLE searches (
    key INTEGER PRIMARY KEY,
    name {text} NOT NULL UNIQUE,
    n_marks BIGINT NOT NULL DEFAULT 0,
    -- How alike two showings of one image score: to one person, and to two.
    same_person DOUBLE PRECISION,
    other_person DOUBLE PRECISION,
    weighing INTEGER NOT NULL DEFAULT 0,  -- counts the changes to those
    weighed_at DOUBLE PRECISION NOT NULL DEFAULT 0
);

-- The columns are those of `Item`. Each index is partial, so that only its own query can use it,
-- and the key begins with the id, so that no plan can walk a whole search by it.
CREATE TABLE items (
    search INTEGER NOT NULL,
    image_id {text} NOT NULL,
    draw BIGINT NOT NULL,
    listed INTEGER NOT NULL DEFAULT 0,
    planted INTEGER NOT NULL DEFAULT 0,
    problem TEXT,
    session TEXT NOT NULL DEFAULT '',
    score DOUBLE PRECISION NOT NULL DEFAULT 0,
    first_score DOUBLE PRECISION NOT NULL DEFAULT 0,
    single DOUBLE PRECISION NOT NULL DEFAULT 0,
    presentations INTEGER NOT NULL DEFAULT 0,
    scored INTEGER NOT NULL DEFAULT 0,
    weighing INTEGER NOT NULL DEFAULT 0,
    given INTEGER,
    mark INTEGER,
    mark_number BIGINT,
    marked_at TEXT,
    block TEXT,
    place INTEGER,
    leased_until DOUBLE PRECISION,
    reviewer TEXT,
    claimed_until DOUBLE PRECISION,
    kind {text} NOT NULL DEFAULT 'new',
    worth DOUBLE PRECISION,
    PRIMARY KEY (image_id, search)
) {clustered};
CREATE INDEX items_ranked ON items (search, kind, score DESC, image_id)
    WHERE presentations > 0 OR mark IS NOT NULL;
CREATE INDEX items_drawn ON items (search, kind, draw) WHERE presentations > 0;
CREATE INDEX items_wanted ON items (search, worth DESC) WHERE worth IS NOT NULL AND block IS NULL;
CREATE INDEX items_leased ON items (search, leased_until) WHERE block IS NOT NULL;
CREATE INDEX items_claimed ON items (search, reviewer) WHERE reviewer IS NOT NULL;
CREATE INDEX items_marked ON items (search, mark_number) WHERE mark_number IS NOT NULL;
CREATE INDEX items_repeated ON items (search, weighing, draw) WHERE presentations > 1;
CREATE INDEX items_planted ON items (search, draw) WHERE planted = 1;
CREATE INDEX items_troubled ON items (search, image_id) WHERE problem IS NOT NULL;

-- Counts of the items, in narrow bands of score. Each station adds up its own changes, so that
-- none waits for another, and progress never has to look at every image.
CREATE TABLE tallies (
    search INTEGER NOT NULL,
    station TEXT NOT NULL,
    kind TEXT NOT NULL,
    band INTEGER NOT NULL,
    n_images BIGINT NOT NULL,
    n_scored BIGINT NOT NULL,
    PRIMARY KEY (search, station, kind, band)
) {clustered};

CREATE TABLE showings (
    search INTEGER NOT NULL,
    image_id {text} NOT NULL,
    session TEXT NOT NULL,
    seq BIGINT NOT NULL,
    turn INTEGER NOT NULL,  -- among its image's showings
    score DOUBLE PRECISION,  -- by the session's latest model; null if it was not scored
    first_score DOUBLE PRECISION,
    separation DOUBLE PRECISION NOT NULL,  -- between the classes, for that person
    label INTEGER,  -- that came with it
    PRIMARY KEY (image_id, search, session, seq)
) {clustered};
CREATE INDEX showings_by_session ON showings (session, seq);

CREATE TABLE sessions (
    id TEXT PRIMARY KEY,
    search INTEGER NOT NULL,
    person TEXT NOT NULL,
    weight DOUBLE PRECISION NOT NULL,  -- of its word on the target rate
    target_rate DOUBLE PRECISION NOT NULL,
    left_low DOUBLE PRECISION,
    left_high DOUBLE PRECISION
);
CREATE INDEX sessions_by_search ON sessions (search);

CREATE TABLE stations (
    search INTEGER NOT NULL,
    station TEXT NOT NULL,
    name TEXT NOT NULL,
    subject TEXT,
    is_showing INTEGER NOT NULL DEFAULT 0,
    seen_at DOUBLE PRECISION NOT NULL DEFAULT 0,
    last_mark BIGINT NOT NULL DEFAULT 0,  -- of the station's own, that has been counted
    PRIMARY KEY (search, station)
);

-- In order: sessions' summaries for the population, and people who are to be deleted.
CREATE TABLE news (
    number BIGINT PRIMARY KEY,
    person TEXT NOT NULL,  -- for a deletion, only a digest of the name
    session TEXT,  -- null for a deletion
    station TEXT NOT NULL,
    recipe TEXT,
    facts TEXT,  -- null takes the session out
    changing BYTEA,
    lasting BYTEA
)
"""

MIGRATIONS = (_VERSION_1,)


def migrate(transaction: Any, *, is_shared: bool) -> str:
    """Gives the ledger's id. Stations that start together take turns."""
    exists = "SELECT count(*) FROM sqlite_master WHERE name = 'ledger'"
    if is_shared:
        transaction.rows(f"SELECT pg_advisory_xact_lock({_LOCK})")
        exists = "SELECT count(*) FROM pg_tables WHERE tablename = 'ledger'"
        exists += " AND schemaname = current_schema()"
    if not transaction.rows(exists)[0][0]:
        transaction.rows("CREATE TABLE ledger (id TEXT, version INTEGER, n_news BIGINT)")
        transaction.rows("INSERT INTO ledger VALUES (:id, 0, 0)", id=uuid.uuid4().hex)
    ((found, version),) = transaction.rows("SELECT id, version FROM ledger")
    if version > len(MIGRATIONS):
        raise RefusedError(
            f"the search's database has format {version} and this release reads up to "
            f"{len(MIGRATIONS)}: upgrade rsvp-triage on this station"
        )
    for number, script in enumerate(MIGRATIONS[version:], start=version + 1):
        for statement in script.split(";\n"):
            transaction.rows(statement)
        transaction.rows("UPDATE ledger SET version = :number", number=number)
    return found
