"""Ranking a session again with all that has been learned since."""

from .._store.sessions import Session
from .station import Station


def rescore(station: Station, session: Session) -> tuple[int, str]:
    """How many results were rescored, and by which model. Published scores stay as they were."""
    tutor = station.tutor_for(session)
    snapshot, version = tutor.current[:2]
    store, count = station.store, 0
    # Small batches, as each one holds the database's write lock.
    for batch in store.results.epochs(session, len(tutor.model.recipe.channels), batch=16):
        raw = {stored.seq: snapshot.scorer(stored.observation.epoch) for stored in batch}
        store.images.rescore(
            {seq: snapshot.calibration.score(e.log_ratio) for seq, e in raw.items()}
        )
        count += len(batch)
    return count, version
