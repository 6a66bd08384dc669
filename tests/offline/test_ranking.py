"""The ranking keeps itself current, and its counts mean what they say. Simulated RSVP."""

from dataclasses import replace

import numpy as np
import pytest

from rsvp_triage.drivers import Simulation
from rsvp_triage.models import auc, in_doubt
from rsvp_triage.service._records import Cut, Status
from rsvp_triage.service._scoring import rescorer
from rsvp_triage.service._search.sampler import Sampler
from rsvp_triage.service._settings import Adapt
from support.stations import items_of, mark_in, ranking, review_top, sit, view

SEARCH = Simulation(7, seconds=200, target_rate=0.03, labelled=False)
PLANTED = replace(SEARCH, planted_rate=0.03)


def searched(station, simulation):
    """The truth, the ranking's scores and the published ones, in the order shown."""
    session = station.store.sessions.get("current")
    images = sorted(ranking(station, session, None, known=False), key=lambda i: i.image_id)
    scores = np.array([(image.score, image.first_score) for image in images])
    return simulation.is_target[~simulation.is_planted], *scores.T


def review(station, recall=0.95):
    return view(station).review(view(station).tally(), recall)


@pytest.mark.slow
@pytest.mark.parametrize("budget", [6000, 500])
def test_early_images_gain_from_what_was_learned_later(station, model, monkeypatch, budget):
    monkeypatch.setattr(rescorer, "_BUDGET", budget)
    simulation = replace(PLANTED, response_shift_s=0.12)
    items = items_of(simulation, model.recipe)
    sit(station, "new", items[:300])
    station.rank()
    for item in items[300:]:
        station.epoch_scorer.record(item)
    published = station.store.results.page(0, 10_000)
    station.learn()
    steps = 1
    while station.epoch_scorer.active.rescorer.step():
        steps += 1
    assert (steps > 1) == (budget < len(items))
    is_target, ranked, first = (values[:300] for values in searched(station, simulation))
    assert auc(is_target, ranked) > auc(is_target, first) + 0.1
    assert station.store.results.page(0, 10_000) == published


@pytest.mark.slow
@pytest.mark.parametrize("adapt", list(Adapt))
def test_presses_raise_the_images_before_them(station, model, adapt):
    simulation = replace(SEARCH, press_rate=0.7)
    sit(station, "new", items_of(simulation, model.recipe), adapt=adapt)
    station.rank()
    is_target, ranked, published = searched(station, simulation)
    assert auc(is_target, ranked) > auc(is_target, published) + 0.025


@pytest.mark.slow
def test_presses_rank_images_that_the_eeg_missed(station, model):
    simulation = replace(SEARCH, press_rate=0.9)
    items = [
        i._replace(epoch=None, status=Status.GAP) if isinstance(i, Cut) and i.onset_s > 150 else i
        for i in items_of(simulation, model.recipe)
    ]
    sit(station, "new", items)
    station.rank()
    is_target, ranked, _ = (values[-480:] for values in searched(station, simulation))
    assert auc(is_target, ranked) > 0.8


@pytest.mark.slow
def test_a_persons_delay_is_where_their_next_session_starts(station, model):
    pressing = items_of(replace(SEARCH, press_rate=0.7), model.recipe)
    sit(station, "ana", pressing, reaction_time_s=0.8)
    for subject, delay_s in (("ana", 0.5), ("bo", 0.8)):
        sit(station, subject, [], reaction_time_s=0.8)
        assert station.trainer.reaction_s == pytest.approx(delay_s, rel=0.1)


def test_a_frozen_model_keeps_its_scores(station, model):
    sit(station, "new", items_of(PLANTED, model.recipe), adapt=Adapt.OFF)
    station.rank()
    _, ranked, published = searched(station, PLANTED)
    np.testing.assert_array_equal(ranked, published)


def test_planted_targets_are_neither_found_nor_left(station, model):
    session = sit(station, "new", items_of(PLANTED, model.recipe))
    mark_in(station, session, PLANTED.image_id(PLANTED.is_planted.argmax()), True)
    station.rank()
    found, left = review(station), (PLANTED.is_target & ~PLANTED.is_planted).sum()
    assert (found.n_known, found.n_targets_found) == (PLANTED.is_planted.sum(), 0)
    assert found.can_tell
    assert found.targets_left_interval[0] <= left <= found.targets_left_interval[1]
    assert left / 2 < found.expected_targets_left < 2 * left
    now = view(station)
    assert not any(image.known for image in now.images(in_doubt(now.ranking, now.marks, 10_000, 8)))


@pytest.mark.slow
def test_a_calibration_block_sets_no_rate_for_the_search(station, model):
    block = items_of(Simulation(7, seconds=60, target_rate=0.2), model.recipe)
    search = replace(SEARCH, target_rate=0.01)
    later = [i._replace(onset_s=i.onset_s + 70) for i in items_of(search, model.recipe)]
    sit(station, "new", [*(item._replace(image_id=None) for item in block), *later])
    results = station.store.results.page(0, 10_000)
    probabilities = np.array([result.probability for result in results])
    assert 0.14 < probabilities[200 : len(block)].mean() < 0.26
    assert probabilities[len(block) + 200 :].mean() < 0.025


def test_with_a_weak_response_and_no_evidence_it_cannot_tell(station, model):
    weak = replace(SEARCH, response_gain=0.3)
    sit(station, "new", items_of(weak, model.recipe))
    station.rank()
    found = review(station)
    assert not found.can_tell
    assert found.targets_left_interval[0] <= weak.is_target.sum() <= found.targets_left_interval[1]


@pytest.mark.slow
def test_planted_targets_say_when_to_stop(station, model):
    session, real = sit(station, "new", items_of(PLANTED, model.recipe)), PLANTED.is_target.sum()
    assert "Go on from the top:" in review(station, 0.7).stopping.advice
    assert "too few" in review(station, 0.99).stopping.advice
    while not (found := review(station, 0.7)).stopping.reached:
        review_top(station, session, PLANTED, 100)
    assert found.stopping.ground == "planted"
    assert found.n_targets_found >= 0.7 * (real - PLANTED.is_planted.sum())
    assert found.n_reviewed < found.n_images / 2


@pytest.mark.slow
def test_without_planted_targets_a_random_sample_does(station, model):
    session = sit(station, "new", items_of(SEARCH, model.recipe))
    review_top(station, session, SEARCH, 400)
    assert review(station, 0.7).stopping.ground is None
    while not (found := review(station, 0.7)).stopping.reached:
        now, sampler = view(station), Sampler()
        sampler.note(now, now, drawn := now.to_review("sample", 50), 0.7)
        for key in now.ids(drawn):
            is_target, draw = (
                bool(SEARCH.is_target[int(key[-5:])]),
                sampler.draw_of(now.state.name, key),
            )
            mark_in(station, session, key, is_target, draw=draw)
    assert found.stopping.ground == "sample"
    assert found.n_reviewed < found.n_images
    assert SEARCH.is_target.sum() - found.n_targets_found <= found.stopping.missed_at_most + 3
