"""The tables of the search's database, and its upgrade from version 1."""

import uuid
from itertools import islice
from typing import Any

from .._errors import RefusedError
from .._store.upgrade import server_facts
from . import fact_log

VERSION = 2
_LOCK = 0x52535650  # "RSVP"

# What users name is kept as UTF-8 bytes, so that the database's own encoding does not matter.
_FACTS = """
CREATE TABLE batches (number BIGINT PRIMARY KEY, token TEXT NOT NULL, n_bytes BIGINT NOT NULL);
CREATE TABLE facts (
    batch BIGINT NOT NULL,
    place BIGINT NOT NULL,
    id BYTEA PRIMARY KEY,
    kind BYTEA NOT NULL,
    search BYTEA,
    session BYTEA,
    person BYTEA,
    at DOUBLE PRECISION NOT NULL,
    text BYTEA NOT NULL,
    data BYTEA
);
CREATE INDEX facts_in_order ON facts (batch, place);
CREATE INDEX facts_by_session ON facts (session);
CREATE INDEX facts_marks ON facts (person) WHERE kind = 'mark';
ALTER TABLE ledger RENAME COLUMN n_news TO n_batches;
UPDATE ledger SET version = 2, n_batches = 0
"""

# A station that works alone keeps these in memory.
TRANSIENT = """
CREATE TABLE leases (
    search BYTEA NOT NULL,
    purpose TEXT NOT NULL,
    image_id BYTEA NOT NULL,
    holder TEXT NOT NULL,
    turn INTEGER NOT NULL,  -- how often the image had been shown
    until DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (search, purpose, image_id)
);
CREATE TABLE presence (
    station TEXT PRIMARY KEY,
    search BYTEA NOT NULL,
    name BYTEA NOT NULL,
    subject BYTEA,
    is_showing INTEGER NOT NULL,
    seen_at DOUBLE PRECISION NOT NULL
)
"""


def migrate(server: Any) -> None:
    """Create or upgrade the tables in a transaction. Stations that start together take turns."""
    server.rows(f"SELECT pg_advisory_xact_lock({_LOCK})")
    exists = "SELECT 1 FROM pg_tables WHERE tablename = 'ledger' AND schemaname = current_schema()"
    if not server.rows(exists):
        server.rows("CREATE TABLE ledger (id TEXT, version INTEGER, n_news BIGINT)")
        server.rows("INSERT INTO ledger VALUES (:id, 0, 0)", id=uuid.uuid4().hex)
    ((ledger, version),) = server.rows("SELECT id, version FROM ledger")
    if version > VERSION:
        raise RefusedError(
            f"the search's database has format {version} and this release reads up to "
            f"{VERSION}: upgrade rsvp-triage on this station"
        )
    if version < VERSION:
        server.rows("SET LOCAL idle_in_transaction_session_timeout = 0")
        server.rows(f"{_FACTS}; {TRANSIENT}")
    if version == 1:
        tables = "searches, items, tallies, showings, sessions, stations, news"
        server.rows(f"LOCK TABLE {tables}")  # or a station of the earlier release could add to them
        facts = server_facts(server.rows, ledger)
        while batch := list(islice(facts, 100)):
            fact_log.append(server, batch)
        server.rows(f"DROP TABLE {tables}")
