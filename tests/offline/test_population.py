"""Which sessions join the population, and how its versions are kept. Simulated RSVP."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from rsvp_triage.drivers import Simulation
from rsvp_triage.models._mem.detector import Mem
from rsvp_triage.service._records import Cut
from rsvp_triage.service._search.people import People
from support.live import wait_for
from support.stations import items_of, mark_in, ranking, review_top, sit, station_in

LABELLED = Simulation(7, seconds=100, target_rate=0.06)
SEARCH = replace(LABELLED, seconds=150, labelled=False)
PLANTED = replace(SEARCH, target_rate=0.03, planted_rate=0.025)
PRESSED = replace(SEARCH, press_rate=0.8)


def with_epochs(items, change):
    return [i._replace(epoch=change(i.epoch)) if isinstance(i, Cut) else i for i in items]


def noise(items):
    random = np.random.default_rng(0)
    return with_epochs(items, lambda epoch: random.normal(0, 5, epoch.shape).astype(np.float32))


def swapped(items):
    return [item._replace(label=not item.label) for item in items]


def shifted(items):
    labels = np.roll([item.label for item in items], 333)
    return [item._replace(label=label) for item, label in zip(items, labels.tolist(), strict=True)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulation", "spoil", "outcome"),
    [
        (LABELLED, list, "committed as"),
        (PLANTED, list, "committed as"),
        (PRESSED, list, "committed as"),
        (LABELLED, swapped, "swapped"),
        (LABELLED, lambda items: with_epochs(items, np.negative), "inverse"),
        (LABELLED, shifted, "no response"),
        (PLANTED, shifted, "no response"),
        (LABELLED, noise, "no response"),
        (PRESSED, noise, "not committed"),
        (replace(PRESSED, response_gain=0), list, "not committed"),
        (LABELLED, lambda items: items[:60], "fewer than"),
    ],
)
def test_good_sessions_join_and_bad_ones_do_not(station, model, simulation, spoil, outcome):
    session = sit(station, "new", spoil(items_of(simulation, model.recipe)))
    assert outcome in station.close_session(session.id).outcome


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gain", "swap", "joins"), [(1, False, True), (1, True, False), (0, False, False)]
)
def test_reviews_alone_admit_a_session_if_its_eeg_bears_them_out(station, model, gain, swap, joins):
    simulation = replace(SEARCH, response_gain=gain)
    session = sit(station, "new", items_of(simulation, model.recipe))
    review_top(station, session, simulation, 250, swap)
    assert station.close_session(session.id).outcome.startswith("committed") == joins


@pytest.mark.slow
def test_a_population_starts_from_nothing_with_planted_targets_alone(tmp_path):
    with station_in(tmp_path) as station:
        recipe = station.model_for(PLANTED.recording().header).recipe
        session = sit(station, "first", items_of(PLANTED, recipe))
        assert station.close_session(session.id).outcome == "committed as version 2"


def members(station):
    versions = station.store.versions
    return versions.load(versions.current().id).detector.population.people


def outcome_once_settled(station, session):
    def settled():
        station.learn_late_marks()
        return not station.store.labels.untaught()

    wait_for(settled)
    return station.store.sessions.get(session.id).outcome


@pytest.mark.slow
def test_marks_after_closing_teach_the_population_even_across_a_restart(
    tmp_path, model, model_file
):
    with station_in(tmp_path, model=model_file) as station:
        session = sit(station, "new", items_of(SEARCH, model.recipe))
        assert "fewer than" in station.close_session(session.id).outcome
        review_top(station, session, SEARCH, 200)
    with station_in(tmp_path, model=model_file) as station:
        store = station.store
        assert outcome_once_settled(station, session) == "committed as version 2"
        assert station.epoch_scorer.active.session.version == 2
        (first,) = members(station)["new"]
        review_top(station, session, SEARCH, 300)
        assert outcome_once_settled(station, session) == "committed as version 3"
        (second,) = members(station)["new"]
        assert second.n_targets > first.n_targets
        assert len(store.database.rows("SELECT 1 FROM summaries")) == 1

        for image in ranking(station, session, reviewed=True):
            mark_in(station, session, image.image_id, False)
        assert "fewer than" in outcome_once_settled(station, session)
        assert "new" not in members(station)


def test_the_open_session_is_rescored_while_a_closed_one_is_relearned(station, model, monkeypatch):
    def commit(*_):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(station.rank).result(60)
        ranked.extend(image.score != image.first_score for image in ranking(station))
        return False

    cuts, ranked = items_of(PLANTED, model.recipe)[:60], []
    closed = sit(station, "one", cuts)
    sit(station, "two", cuts)
    mark_in(station, closed, cuts[0].image_id, True)
    monkeypatch.setattr("rsvp_triage.service._scoring.station.commit_session", commit)
    wait_for(lambda: station.learn_late_marks() or ranked)
    assert any(ranked)


@pytest.mark.slow
def test_a_mark_does_not_undo_a_rollback(station, model):
    session = sit(station, "new", items_of(PLANTED, model.recipe))
    station.close_session(session.id)
    station.roll_back(1)
    review_top(station, session, PLANTED, 20)
    outcome_once_settled(station, session)
    assert station.store.versions.current().id == 1


@pytest.mark.slow
def test_versions_store_each_session_once_and_stay_exact(tmp_path, model, model_file):
    def template(detector):
        return detector.frozen("someone").scorer.template

    with station_in(tmp_path, model=model_file) as station:
        for person in (7, 8, 9):
            items = items_of(replace(LABELLED, person=person), model.recipe)
            station.close_session(sit(station, f"p{person}", items).id)
        versions = station.store.versions
        sessions = versions.load(4).detector.population.sessions
        before = [template(versions.load(number).detector) for number in (1, 2, 3, 4)]
    assert [path.name for path in (tmp_path / "populations").iterdir()] == ["000001.npz"]
    with station_in(tmp_path) as station:
        versions = station.store.versions
        for number, expected in enumerate(before, start=1):
            np.testing.assert_allclose(template(versions.load(number).detector), expected)
        for person in ("p8", "p1"):
            People(station).delete(person)
            assert not list(versions.summaries_of(person))
        rest = Mem.fit(model.recipe.layout, [s for s in sessions if s.person not in ("p8", "p1")])
        np.testing.assert_allclose(template(versions.load(4).detector), template(rest))
        assert [(v.n_people, v.n_sessions) for v in versions.all()] == [
            (3, 3),
            (4, 4),
            (4, 4),
            (5, 5),
        ]
    stored = b"".join(path.read_bytes() for path in tmp_path.rglob("*.*") if path.is_file())
    assert sessions[-1].response[0].tobytes() in stored
    assert sessions[-2].response[0].tobytes() not in stored
    assert sessions[-2].background.mean[0].tobytes() not in stored


@pytest.mark.parametrize("count", [1, 2, 19])
def test_a_session_of_a_few_images_closes(tmp_path, model, model_file, count):
    with station_in(tmp_path, model=model_file) as station:
        session = sit(station, "ana", items_of(Simulation(seconds=4), model.recipe)[:count])
        assert station.close_session(session.id).outcome.startswith("not committed")
