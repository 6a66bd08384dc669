"""Deletes the epochs of old sessions. Their results, marks and part in the population stay."""

from .store import Store

_BATCH = 200  # epochs a transaction, so that other writers get their turn
_STILL_HELD = "EXISTS (SELECT 1 FROM epochs WHERE seq BETWEEN first_seq AND last_seq)"


def expire_sessions(store: Store, closed_before: float) -> None:
    """Note that those sessions have no epochs, unless they have marks still to learn from."""
    sql = "SELECT key FROM sessions WHERE has_epochs AND outcome NOT NULL AND closed_at < ?"
    if old := {key for (key,) in store.database.rows(sql, closed_before)}:
        for key in old - store.labels.untaught().keys():
            store.sessions.update(store.sessions.by_key(key), has_epochs=False)


def delete_some_epochs(store: Store) -> bool:
    """Delete a batch of the expired sessions' epochs. False if none was left."""
    sql = f"SELECT first_seq, last_seq FROM sessions WHERE NOT has_epochs AND {_STILL_HELD} LIMIT 1"
    if not (spans := store.database.rows(sql)):
        return False
    with store.database.write() as connection:
        some = f"SELECT seq FROM epochs WHERE seq BETWEEN ? AND ? LIMIT {_BATCH}"
        connection.execute(f"DELETE FROM epochs WHERE seq IN ({some})", tuple(spans[0]))
    return True
