"""The journal and the log: what scoring waits for, and what a crash or a deletion leaves."""

import shutil
import sqlite3
import threading
from contextlib import closing

import pytest

from rsvp_triage.service._errors import StorageError
from rsvp_triage.service._records import Cut, Press, Status
from rsvp_triage.service._search.people import People
from rsvp_triage.service._settings import SessionSettings
from rsvp_triage.service._store import database, journal
from rsvp_triage.service._store.store import Store
from support.stations import ranking, station_in


def cut(image_id):
    return Cut(1.0, 1.8, Status.GAP, image_id, None)


def contents(folder):
    return b"".join(path.read_bytes() for path in folder.glob("rsvp-triage.*"))


def test_storing_does_not_wait_for_whoever_is_writing(tmp_path):
    with station_in(tmp_path) as station:
        scoring = threading.Thread(
            target=lambda: (
                station.epoch_scorer.record(cut("a")),
                station.epoch_scorer.press(Press(2.0)),
            )
        )
        with station.store.database.write():
            scoring.start()
            scoring.join(30)
            assert not scoring.is_alive()
        session = station.store.sessions.get("current")
        assert [(image.image_id, image.presentations) for image in ranking(station)] == [("a", 1)]
        assert station.store.presses.since(session, 0)[1].tolist() == [2.0]


def test_a_change_of_session_uses_no_database_while_scoring_must_wait(station, monkeypatch):
    def spy(use):
        return lambda: held.append(station.epoch_scorer.lock._is_owned()) or use()

    held, stored = [], station.store.database
    for name in ("read", "write"):
        monkeypatch.setattr(stored, name, spy(getattr(stored, name)))
    station.epoch_scorer.record(cut("a"))
    session = station.open_session(SessionSettings(subject="ana"))
    station.epoch_scorer.record(cut("b"))
    closed = station.close_session(session.id)
    assert (closed.subject, closed.first_seq, closed.last_seq) == ("ana", 2, 2)
    assert held
    assert not any(held)


@pytest.mark.parametrize(("n_torn", "expected"), [(0, "abcde"), (1, "abcd")])
def test_a_crash_keeps_every_whole_entry_once(tmp_path, n_torn, expected):
    with station_in(tmp_path / "data") as station:
        for image_id in "abcde":
            station.epoch_scorer.record(cut(image_id))
            if image_id == "b":
                station.store.database.checkpoint()
        crashed = shutil.copytree(tmp_path / "data", tmp_path / "copy", ignore=lambda *_: ["lock"])
    data = (crashed / journal.FILE_NAME).read_bytes()
    for _ in range(2):  # the second time, the database has them already
        (crashed / journal.FILE_NAME).write_bytes(data[: len(data) - n_torn])
        with closing(Store(crashed)) as store:
            assert "".join(result.image_id for result in store.results.page(0, 99)) == expected


def test_the_log_and_the_journal_stay_small(tmp_path):
    with station_in(tmp_path) as station:
        sizes = []
        for _ in range(200):
            station.epoch_scorer.record(cut("a"))
            station.store.database.checkpoint()
            sizes.append(sum(path.stat().st_size for path in tmp_path.glob("*[-.][wj]*")))
    assert sizes[-1] < 1.1 * sizes[5]


def test_a_deleted_person_leaves_no_copy_even_if_a_reader_is_in_the_way(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "_ERASE_TRIES", 1)
    with station_in(tmp_path, session__subject="ana") as station:
        station.epoch_scorer.record(cut("a-private-picture"))
        station.close_session("current")
        with closing(sqlite3.connect(tmp_path / database.FILE_NAME)) as other:
            other.executescript("BEGIN; SELECT * FROM results")
            with pytest.raises(StorageError, match="another program reads"):
                People(station).delete("ana")
        station.store.database.checkpoint()
        assert b"a-private-picture" not in contents(tmp_path)


def test_an_sqlite_that_is_too_old_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 22, 0))
    with pytest.raises(StorageError, match=r"3\.25 or later"):
        Store(tmp_path)
