import math
from dataclasses import replace

import numpy as np
import pytest

from rsvp_triage.drivers import Simulation
from rsvp_triage.models import LabelledSession, Observation, auc
from rsvp_triage.models._mem import epoch_window, noise, population, statistics
from rsvp_triage.models._mem.detector import Mem
from rsvp_triage.models._mem.modes import to_modes
from rsvp_triage.models._mem.summary import summarise
from rsvp_triage.service._offline.training import labelled_session
from rsvp_triage.service._settings import Settings
from support.recordings import run_of


def simulated(model, *who, **options):
    simulation = Simulation(*who, **{"seconds": 120, "target_rate": 0.06} | options)
    return labelled_session([run_of(simulation)], model.recipe, Settings())


def observed(model, epochs):
    scorer = model.detector.frozen(None).scorer
    return [Observation(n, epoch, scorer(epoch), n / 10) for n, epoch in enumerate(epochs)]


@pytest.fixture(scope="module")
def session(model):
    return simulated(model, 7)


@pytest.fixture(scope="module")
def later(model):
    return simulated(model, 7, 1)


@pytest.fixture(scope="module")
def seen(model, session):
    return observed(model, session.epochs)


@pytest.fixture(params=[4096, 320])
def window(request, monkeypatch):
    for module in (statistics, epoch_window):
        monkeypatch.setattr(module, "WINDOW", request.param)


def taught(detector, seen, labels, half_life=math.inf):
    """A NaN label is not given."""
    learner = detector.learner("new", half_life, 0.5)
    for start in range(0, len(seen), 10):
        learner.observe(seen[start : start + 10])
        for observation in seen[start : start + 10]:
            if not np.isnan(label := float(labels[observation.number])):
                learner.relabel(observation, None, label, known=True)
    return learner


def merit(scorer, session):
    return auc(session.is_target, np.array([scorer(e).log_ratio for e in session.epochs]))


def test_what_is_learned_does_not_depend_on_how_often_it_is_asked_for(model, session, seen, window):
    seen, targets = seen[:400], np.flatnonzero(session.is_target[:400])
    planted = np.where(np.isin(np.arange(len(seen)), targets[::3]), 1.0, np.nan)

    def learned(ask):
        learner = model.detector.learner("new", 500, 0.5)
        learner.press(targets[1::3] / 10 + 0.45)
        for start in range(0, len(seen), 25):
            learner.observe(seen[start : start + 25])
            ask(learner)
            for observation in seen[start : start + 25]:
                if planted[observation.number] == 1:
                    learner.relabel(observation, None, 1.0, known=True)
            if np.isnan(planted[marked := start // 3]):
                learner.relabel(seen[marked], None, float(session.is_target[marked]), known=False)
        snapshot = learner.update()
        scores = [snapshot.calibration.score(snapshot.scorer(o.epoch).log_ratio) for o in seen]
        return np.r_[
            scores, snapshot.calibration.target_rate, learner.summariser("s")().response.flat
        ]

    np.testing.assert_array_equal(learned(lambda learner: learner.update()), learned(id))


def test_the_summary_has_the_least_squares_response(model, session, seen, window, monkeypatch):
    monkeypatch.setattr(noise, "epoch_weight", lambda distance: np.ones_like(distance))
    summary = taught(model.detector, seen, session.is_target, half_life=300).summariser("s")()
    design = np.column_stack([np.ones(len(seen)), session.is_target])
    expected = np.linalg.lstsq(design, to_modes(session.epochs).reshape(len(seen), -1))[0][1]
    np.testing.assert_allclose(summary.response.ravel(), expected, atol=1e-4)
    assert 1 / summary.information == pytest.approx(np.linalg.inv(design.T @ design)[1, 1])
    assert summary.n_targets == session.is_target.sum()


def test_a_corrected_label_undoes_the_old_one(model, session, seen, window):
    learner = taught(model.detector, seen, session.is_target, half_life=500)
    before = learner.summariser("s")()
    for is_undoing in (False, True):
        for observation in seen[:40]:
            old = float(session.is_target[observation.number] ^ is_undoing)
            learner.relabel(observation, old, 1 - old, known=False)
        learner.update()
        assert np.allclose(learner.summariser("s")().response, before.response, 1e-3) == is_undoing


def test_a_withdrawn_mark_leaves_the_image_unlabelled(model, session, seen, window):
    marked = [*seen[:20], *seen[-20:]]
    labels = session.is_target.astype(float)
    labels[[observation.number for observation in marked]] = np.nan
    learner = taught(model.detector, seen, labels, half_life=500)
    before = learner.summariser("s")()
    for old, new in ((None, 1.0), (1.0, None)):
        for observation in marked:
            learner.relabel(observation, old, new, known=False)
        learner.update()
        after = learner.summariser("s")()
        assert after.n_targets == before.n_targets + 40 * (new or 0)
    np.testing.assert_allclose(after.response, before.response, rtol=1e-3)


def test_a_label_does_not_raise_its_own_images_score(model, session, seen):
    marked = seen[np.flatnonzero(~session.is_target)[500]]

    def scores(label):
        learner = taught(model.detector, seen, session.is_target)
        learner.relabel(marked, 0.0, label, known=False)
        snapshot = learner.update()
        held_out = snapshot.held_out[marked.number % len(snapshot.held_out)]
        return np.array([scorer(marked.epoch).log_ratio for scorer in (held_out, snapshot.scorer)])

    held_out, in_sample = scores(1.0) - scores(0.0)
    assert abs(held_out) < 0.05 * in_sample


def test_a_population_and_planted_targets_beat_training_on_those_alone(model, session, seen, later):
    planted = session.is_target & (np.cumsum(session.is_target) % 3 == 0)
    online = taught(model.detector, seen, np.where(planted, 1.0, np.nan)).update()
    alone = summarise(LabelledSession("new", "1", session.epochs, planted))
    batch = Mem.fit(model.recipe.layout, [alone]).frozen("new")
    assert merit(online.scorer, later) > merit(batch.scorer, later)
    searched = np.mean(session.is_target[~planted])
    assert searched / 4 < online.calibration.target_rate < 1.5 * searched


def test_reviewing_only_the_top_neither_harms_nor_inflates(model, session, seen, later):
    learner = taught(model.detector, seen, np.full(len(seen), np.nan))
    unreviewed = merit(learner.update().scorer, later)
    for observation in sorted(seen, key=lambda each: -each.evidence.log_ratio)[: len(seen) // 20]:
        learner.relabel(
            observation, None, float(session.is_target[observation.number]), known=False
        )
    snapshot = learner.update()
    assert merit(snapshot.scorer, later) > unreviewed - 0.005
    rate = session.is_target.mean()
    assert rate / 2 < snapshot.calibration.target_rate < 2 * rate


def test_a_pulse_is_not_taken_for_a_class(model, session):
    times_s = np.arange(len(session.epochs))[:, None] / 10 + model.recipe.layout.times_s
    beats = np.exp(3 * np.cos(2 * np.pi * 1.3 * times_s) - 3)
    pattern = np.random.default_rng(0).normal(0, 6, len(model.recipe.channels))
    epochs = session.epochs + pattern[:, None] * beats[:, None]
    pulsing = LabelledSession("new", "1", epochs, session.is_target)
    snapshot = taught(
        model.detector, observed(model, epochs), np.full(len(epochs), np.nan)
    ).update()
    assert snapshot.calibration.target_rate < 0.1
    assert merit(snapshot.scorer, pulsing) > 0.75


def test_a_new_prior_helps_as_much_as_beginning_with_it(model, session, seen, later):
    nothing = Mem.fit(model.recipe.layout, [])
    learner, from_start = (
        taught(m, seen[:60], session.is_target) for m in (nothing, model.detector)
    )
    alone, wanted = (merit(each.update().scorer, later) for each in (learner, from_start))
    learner.start_from(model.detector)
    assert merit(learner.update().scorer, later) == pytest.approx(wanted, abs=0.008)
    assert wanted > alone + 0.016


def test_the_first_probabilities_do_not_collapse_where_targets_are_common(model):
    common = simulated(model, 8, seconds=20, target_rate=1 / 6)
    sessions = [replace(s, target_rate=1 / 6) for s in model.detector.summaries]
    detector, seen = Mem.fit(model.recipe.layout, sessions), observed(model, common.epochs)
    for labels in (common.is_target, np.full(len(seen), np.nan)):
        for count in (2, 10, 20, 50):
            rate = taught(detector, seen[:count], labels).update().calibration.target_rate
            assert 0.08 < rate < 0.3


def test_planted_targets_alone_give_a_running_auc(model, session, seen):
    planted = np.where(session.is_target & (np.arange(len(seen)) % 2 == 0), 1, np.nan)
    whole = merit(model.detector.frozen(None).scorer, session)
    report = taught(model.detector, seen, planted).update().report
    assert report["running_auc"] == pytest.approx(whole, abs=0.07)


def test_a_returning_person_starts_from_their_own_effect(model):
    again = simulated(model, 1, 5)
    own, stranger = (merit(model.detector.frozen(who).scorer, again) for who in ("p1", "another"))
    assert own > stranger


@pytest.mark.parametrize("panel", [24, 3])
def test_merging_statistics_equals_training_on_everything(model, monkeypatch, panel):
    monkeypatch.setattr(population, "_PANEL", panel)
    sessions, layout = model.detector.population.sessions, model.recipe.layout
    merged = Mem.fit(layout, sessions[2:]).joined_by(sessions[:3])
    np.testing.assert_allclose(
        merged.frozen("p1").scorer.template,
        Mem.fit(layout, sessions).frozen("p1").scorer.template,
        atol=1e-9,
    )


def test_a_session_that_was_reviewed_further_is_merged_once(model, session, seen):
    labels = np.where(np.arange(len(seen)) < 600, session.is_target, np.nan)
    half, whole = (
        taught(model.detector, seen, y).summariser("s")() for y in (labels, session.is_target)
    )
    merged = model.detector.joined_by([whole]).joined_by([half])
    assert merged.population.people["new"] == [whole]
