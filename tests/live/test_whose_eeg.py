"""Results and recordings are filed under the person who was last named."""

import threading
from contextlib import closing

import pytest

from rsvp_triage.drivers import Simulation, local_clock
from rsvp_triage.drivers._lsl.outlets import eeg_outlet
from rsvp_triage.service._offline.recordings import runs_of, without_empty_sessions
from rsvp_triage.service._offline.scoring import score_runs, search_runs
from rsvp_triage.service._search.people import People
from rsvp_triage.service._settings import Settings, load_settings
from support.live import playing, serving, wait_for
from support.recordings import run_of, whole
from support.stations import station_in

OFF = {"session__adapt": "off"}


@pytest.mark.parametrize(
    ("first", "taker", "second", "expected", "resumes"),
    [
        ("ben", "cara", "ben", "ben", False),
        ("ben", None, "ben", "ben", False),
        ("ben", "cara", None, None, False),
        ("ben", "cara", "cara", "cara", True),
        (None, "cara", None, "cara", True),
        (None, "cara", "ben", "ben", False),
    ],
)
def test_after_a_restart(tmp_path, first, taker, second, expected, resumes):
    with station_in(tmp_path, session__subject=first) as station:
        taken = station.open_session(Settings().session.model_copy(update={"subject": taker}))
    with station_in(tmp_path, session__subject=second) as station:
        session = station.store.sessions.get("current")
    assert (session.subject, session.id == taken.id) == (expected, resumes)


def test_a_session_that_score_left_open_is_not_resumed(tmp_path, model_file):
    flags = {"search__name": "s", "model": model_file}
    with station_in(tmp_path, **flags):
        pass
    settings = load_settings(data_dir=tmp_path, **flags)
    runs = [run_of(Simulation(5, seconds=4))]
    with closing(search_runs(runs, settings, 0, lambda share: None)) as rows:
        next(rows)
    with station_in(tmp_path, **flags) as station:
        assert station.store.sessions.get("current").subject is None


def test_deleting_a_session_keeps_the_name_and_deleting_the_person_drops_it(tmp_path):
    with station_in(tmp_path, session__subject="ben") as station:
        closed, people = station.close_session("current"), People(station)
        people.delete_sessions([closed.id])
        people.carry_out_deletions()
        assert station.subject == station.epoch_scorer.latest.subject == "ben"
        people.delete("ben")
        people.carry_out_deletions()
        assert station.subject is station.epoch_scorer.latest is None


@pytest.fixture
def recording_daemon(tmp_path, model_file, name):
    flags = {"model": model_file, "record": tmp_path / "raw", "streams__eeg": name}
    return serving(tmp_path / "data", session__subject="ben", **flags, **OFF)


def read_back(folder, model):
    """Each image's person, session and score, by its id."""
    settings = load_settings(**OFF)
    runs = {run.name: run for run in runs_of(sorted(folder.rglob("*.bdf")), settings)}
    rows = list(score_runs(list(runs.values()), model, settings))
    found = {
        row.result.image_id: (runs[row.file].person, runs[row.file].session, row.result.score)
        for row in rows
    }
    assert len(found) == len(rows)
    return found


def as_filed(api):
    """Likewise, as the daemon has them."""
    people = {session["id"]: session["subject"] for session in api.json("/v1/sessions")["items"]}
    return {
        r["image_id"]: (people[r["session_id"]], r["session_id"].replace("-", ""), r["score"])
        for r in api.scores()
    }


def test_sessions_that_change_in_mid_stream_are_recorded_apart_and_whole(
    recording_daemon, tmp_path, model, name
):
    with recording_daemon as api:
        api.post("/v1/sessions/current/close")  # before any EEG has come
        with playing(Simulation(5, seconds=600).recording(), name, speed=10):
            api.wait_for_scores(100)
            api.post("/v1/sessions/current/close")
            api.wait_for_scores(api.health()["last_seq"] + 30)
            api.post("/v1/sessions", json={"subject": "cara"})
            api.wait_for_scores(api.health()["last_seq"] + 50)
            live = dict(list(as_filed(api).items())[:-10])  # the last may be cut short
    again = read_back(tmp_path / "raw", model)
    assert {key: again[key][:2] for key in live} == {key: row[:2] for key, row in live.items()}
    assert None not in [again[key][2] for key in live]
    bens = [key for key, row in live.items() if row[0] == "ben"]
    assert {key for key, row in again.items() if row[0] == "ben"} == set(bens)
    assert len({live[key][1] for key in bens}) == 2
    assert [again[k][2] for k in bens] == pytest.approx([live[k][2] for k in bens], abs=0.01)
    runs = runs_of(sorted((tmp_path / "raw").rglob("*.bdf")), Settings())
    assert (len(runs), len(without_empty_sessions(runs))) == (4, 3)  # less the one closed at once
    assert sorted(path.name for path in (tmp_path / "raw").glob("sub-*")) == ["sub-ben", "sub-cara"]


def test_an_image_under_way_stays_with_its_person(serve, name):
    api = serve(session__subject="ben", streams__stall_s=60, **OFF)
    recording = Simulation(5, seconds=4).recording()
    samples, times_s = whole(recording)
    outlet = eeg_outlet(recording.header, name)
    wait_for(lambda: api.health()["eeg"])
    times_s += local_clock()
    api.post("/v1/events", json={"showings": [{"image_id": "last", "onset": times_s[9]}]})
    late = threading.Timer(0.5, outlet.push_chunk, (samples, times_s.tolist()))
    late.start()
    api.post("/v1/sessions", json={"subject": "cara"})
    late.join()
    assert wait_for(lambda: as_filed(api).get("last"))[0] == "ben"
