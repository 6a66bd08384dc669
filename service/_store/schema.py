"""The database's tables. A change is a new entry in MIGRATIONS; released entries never change."""

APPLICATION_ID = 0x52535650  # "RSVP"

_VERSION_1 = """
CREATE TABLE state (key TEXT PRIMARY KEY, value) WITHOUT ROWID;

CREATE TABLE versions (
    id INTEGER PRIMARY KEY,
    parent INTEGER,
    origin TEXT NOT NULL,  -- the hash of the model file that this line began with
    created_at REAL NOT NULL,
    note TEXT NOT NULL,
    n_people INTEGER,
    n_sessions INTEGER
);

-- Sessions follow one another, so each owns a range of seq.
CREATE TABLE sessions (
    key INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    subject TEXT,
    adapt TEXT NOT NULL,
    version INTEGER,
    given_rate REAL,
    target_rate REAL NOT NULL,
    first_seq INTEGER NOT NULL,
    last_seq INTEGER,
    opened_at REAL NOT NULL,
    closed_at REAL,
    outcome TEXT  -- what closing did to the population; null until that is done
);

CREATE TABLE results (
    seq INTEGER PRIMARY KEY,
    session INTEGER NOT NULL,
    image_id TEXT NOT NULL,
    onset REAL NOT NULL,
    epoch_end REAL NOT NULL,
    status TEXT NOT NULL,
    score REAL,
    probability REAL,
    model_version TEXT,
    flags TEXT NOT NULL,
    stored_at REAL NOT NULL,
    first_label REAL,  -- from the trigger or marker
    label REAL,
    rescored REAL
);
CREATE INDEX results_by_image ON results (session, image_id);

-- What the learner needs of a scored result, so that it can be rebuilt after a crash.
CREATE TABLE epochs (
    seq INTEGER PRIMARY KEY,
    number INTEGER NOT NULL,
    evidence BLOB NOT NULL,  -- four little-endian doubles
    samples BLOB NOT NULL  -- little-endian float32, (n_channels, n_times)
);

CREATE TABLE label_changes (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    session INTEGER NOT NULL,
    seq INTEGER NOT NULL,
    old REAL,
    new REAL NOT NULL
);
CREATE INDEX label_changes_by_session ON label_changes (session, id);

-- Evidence summed over showings, so that a ranking reads only the rows that it returns.
CREATE TABLE images (
    image_id TEXT NOT NULL,
    session INTEGER NOT NULL,
    score REAL NOT NULL,
    first_score REAL NOT NULL,
    presentations INTEGER NOT NULL,
    scored INTEGER NOT NULL,
    label INTEGER,
    reviewed INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (image_id, session)
) WITHOUT ROWID;
CREATE INDEX images_by_score ON images (session, score DESC);
"""

_VERSION_2 = """
-- The range of the targets left, as multiples of those expected.
ALTER TABLE sessions ADD left_low REAL;
ALTER TABLE sessions ADD left_high REAL;
ALTER TABLE sessions ADD press_delay_s REAL;
-- The last label change that the population has been offered.
ALTER TABLE sessions ADD taught_to INTEGER NOT NULL DEFAULT 0;
UPDATE sessions SET taught_to = (SELECT coalesce(max(id), 0) FROM label_changes);

-- Known: its class came with it, so it is not being searched. Draw: its place in a random order.
ALTER TABLE images ADD known INTEGER NOT NULL DEFAULT 0;
ALTER TABLE images ADD draw INTEGER NOT NULL DEFAULT 0;
UPDATE images SET draw = random(), known = EXISTS (
    SELECT 1 FROM results AS r
    WHERE r.session = images.session AND r.image_id = images.image_id AND first_label NOT NULL
);

CREATE TABLE presses (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    session INTEGER NOT NULL,
    time REAL NOT NULL
);
CREATE INDEX presses_by_session ON presses (session, id);

-- A version that has a row here has no file. Without facts, the row takes the session out.
CREATE TABLE contributions (
    version INTEGER PRIMARY KEY,
    person TEXT,
    session TEXT NOT NULL,
    facts TEXT,  -- JSON
    response BLOB  -- little-endian doubles, (n_modes, n_channels)
);
CREATE TABLE backgrounds (
    session TEXT NOT NULL PRIMARY KEY,
    n_channels INTEGER NOT NULL,
    mean BLOB NOT NULL,
    covariance BLOB NOT NULL
);
"""

_VERSION_3 = """
-- A summary is in its detector's own packing: facts, a part that marks change, and one that lasts.
CREATE TABLE summaries (session TEXT NOT NULL PRIMARY KEY, lasting BLOB NOT NULL);
INSERT INTO summaries SELECT session, CAST(mean || covariance AS BLOB) FROM backgrounds;
DROP TABLE backgrounds;
ALTER TABLE contributions RENAME COLUMN response TO changing;

ALTER TABLE sessions ADD search TEXT;
ALTER TABLE sessions ADD separation REAL;  -- between its classes, in standard deviations

-- Results that their search has yet to be told of, as they now stand.
CREATE TABLE outbox (
    ticket INTEGER PRIMARY KEY AUTOINCREMENT,
    seq INTEGER NOT NULL UNIQUE,
    urgency REAL NOT NULL
);
CREATE INDEX outbox_by_urgency ON outbox (urgency);
CREATE TRIGGER on_result AFTER INSERT ON results
WHEN (SELECT search FROM sessions WHERE key = new.session) NOT NULL
BEGIN REPLACE INTO outbox VALUES (NULL, new.seq, 1e9); END;
CREATE TRIGGER on_rescoring AFTER UPDATE OF rescored ON results
WHEN (SELECT search FROM sessions WHERE key = new.session) NOT NULL
BEGIN
    REPLACE INTO outbox VALUES (NULL, new.seq, max(
        new.rescored, coalesce((SELECT urgency FROM outbox WHERE seq = new.seq), old.rescored, 0)
    ));
END;
CREATE TRIGGER on_deletion AFTER DELETE ON results
BEGIN DELETE FROM outbox WHERE seq = old.seq; END;

-- Every mark that was made here on a search.
CREATE TABLE marks (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    search TEXT NOT NULL,
    image_id TEXT NOT NULL,
    label INTEGER NOT NULL
);
CREATE INDEX marks_by_search ON marks (search, number);

-- Digests of the names of people who are deleted here, and not yet from the searches.
CREATE TABLE deletions (digest TEXT PRIMARY KEY);
"""

# upgrade.py then turns the tables that this makes needless into facts, and drops them. It also
# empties results.label and results.rescored, as older SQLite cannot drop a column.
_VERSION_4 = """
-- The columns are those of `Fact`.
CREATE TABLE facts (
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    kind TEXT NOT NULL,
    search TEXT,
    session TEXT,
    person TEXT,
    at REAL NOT NULL,
    text TEXT NOT NULL,
    data BLOB,
    unsent INTEGER NOT NULL  -- it is to be shared, and has not been seen on the server
);
CREATE INDEX facts_by_search ON facts (search);
CREATE INDEX facts_by_kind ON facts (kind, session);
CREATE INDEX facts_marks ON facts (search) WHERE kind = 'mark';
CREATE INDEX facts_unsent ON facts (unsent) WHERE unsent = 1;

-- What deletions name: sessions' ids, and digests of people's names.
CREATE TABLE deleted (name TEXT PRIMARY KEY, before REAL NOT NULL) WITHOUT ROWID;

-- What this station has read of its folders, so that an unchanged file is not read again.
CREATE TABLE files (
    search TEXT NOT NULL,
    image_id TEXT NOT NULL,
    stamp TEXT NOT NULL,  -- its size and times
    digest INTEGER NOT NULL,
    layout TEXT,  -- JSON: the tiles' side and overlap, and then the pages
    PRIMARY KEY (search, image_id)
) WITHOUT ROWID;

-- It joined a version and was not withdrawn, though a rollback may have left it out since.
ALTER TABLE sessions ADD is_committed INTEGER NOT NULL DEFAULT 0;
UPDATE sessions SET is_committed = 1 WHERE outcome LIKE 'committed%';

ALTER TABLE results ADD run TEXT;
ALTER TABLE results ADD target_rate REAL;
ALTER TABLE results ADD meta TEXT;  -- a JSON object
ALTER TABLE sessions ADD has_epochs INTEGER NOT NULL DEFAULT 1;  -- until they expire
DROP INDEX results_by_image;
CREATE INDEX results_by_image ON results (image_id, session);
DROP TRIGGER on_result;
DROP TRIGGER on_rescoring;
DROP TRIGGER on_deletion;
INSERT OR IGNORE INTO state VALUES ('station', lower(hex(randomblob(6))));
"""

MIGRATIONS = (_VERSION_1, _VERSION_2, _VERSION_3, _VERSION_4)
