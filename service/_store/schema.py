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

MIGRATIONS = (_VERSION_1,)
