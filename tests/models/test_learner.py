import math

import numpy as np
import pytest

from rsvp_triage.drivers._simulator import Simulation
from rsvp_triage.models._mem import noise, statistics
from rsvp_triage.models._mem.detector import Mem
from rsvp_triage.models._mem.modes import to_modes
from rsvp_triage.models._mem.summary import summarise
from rsvp_triage.models._metrics import auc
from rsvp_triage.models._types import LabelledSession, Observation
from rsvp_triage.service._offline.training import labelled_session
from rsvp_triage.service._settings import Settings
from support.recordings import run_of


def simulated(model, *who, **options):
    simulation = Simulation(*who, **{"seconds": 120, "target_rate": 0.06} | options)
    return labelled_session([run_of(simulation)], model.recipe, Settings())


@pytest.fixture(scope="module")
def session(model):
    return simulated(model, 7)


@pytest.fixture(scope="module")
def seen(model, session):
    scorer = model.detector.frozen(None).scorer
    return [Observation(n, epoch, scorer(epoch)) for n, epoch in enumerate(session.epochs)]


def taught(model, seen, labels, step, half_life=math.inf):
    learner = model.detector.learner("new", half_life)
    for start in range(0, len(seen), step):
        learner.observe(seen[start : start + step])
        for observation in seen[start : start + step]:
            learner.relabel(observation, None, float(labels[observation.number]))
        learner.update()
    return learner


def assert_same_response(one, other):
    responses = [learner.snapshot.scorer.response for learner in (one, other)]
    np.testing.assert_allclose(*responses, atol=1e-5)


@pytest.mark.parametrize("half_life", [math.inf, 300])
def test_the_online_posterior_equals_the_batch_fit(model, session, seen, half_life):
    online = taught(model, seen, session.is_target, 37, half_life)
    assert_same_response(online, taught(model, seen, session.is_target, len(seen), half_life))


def test_the_sums_give_the_weighted_least_squares_response(model, session, seen):
    summary = taught(model, seen, session.is_target, 100).summary("s")
    root = np.sqrt(noise.epoch_weight([observation.evidence.distance for observation in seen]))
    design = np.column_stack([np.ones(len(seen)), session.is_target]) * root[:, None]
    modes = to_modes(session.epochs).reshape(len(seen), -1) * root[:, None]
    np.testing.assert_allclose(
        summary.response.ravel(), np.linalg.lstsq(design, modes)[0][1], atol=1e-8
    )
    assert 1 / summary.information == pytest.approx(np.linalg.inv(design.T @ design)[1, 1])


@pytest.mark.parametrize("window", [4096, 300])
def test_a_corrected_label_undoes_the_old_one(model, session, seen, monkeypatch, window):
    monkeypatch.setattr(statistics, "WINDOW", window)
    wrong = session.is_target ^ (np.arange(len(seen)) < 40)
    corrected = taught(model, seen, wrong, 100, half_life=500)
    for observation in seen[:40]:
        old = float(wrong[observation.number])
        corrected.relabel(observation, old, 1 - old)
    corrected.update()
    assert_same_response(corrected, taught(model, seen, session.is_target, 100, half_life=500))


def test_reviewing_only_the_top_of_the_ranking_does_no_harm(model, session, seen):
    test = simulated(model, 7, 1)

    def merit(reviewed):
        learner = model.detector.learner("new", math.inf)
        learner.observe(seen)
        for observation in reviewed:
            learner.relabel(observation, None, float(session.is_target[observation.number]))
        snapshot = [learner.update() for _ in range(10)][-1]
        scores = np.array([snapshot.scorer(epoch).log_ratio for epoch in test.epochs])
        return auc(test.is_target, scores), snapshot.calibration.target_rate

    top = sorted(seen, key=lambda observation: -observation.evidence.log_ratio)[: len(seen) // 10]
    (biased, rate), (unreviewed, _) = merit(top), merit([])
    assert biased > unreviewed - 0.005
    among_reviewed = session.is_target[[observation.number for observation in top]].mean()
    assert session.is_target.mean() / 2 < rate < 2 * session.is_target.mean() < among_reviewed


def test_the_population_moves_during_a_session(model, session, seen):
    before = model.detector.frozen("new").report
    after = taught(model, seen, session.is_target, 500).snapshot.report
    assert all(abs(after[name] / value - 1) > 1e-4 for name, value in before.items())
    assert after["running_auc"] > 0.7


def test_a_returning_person_starts_from_their_own_effect(model):
    again = simulated(model, 1, 5)
    own, stranger = (
        auc(
            again.is_target,
            np.array([model.detector.frozen(who).scorer(e)[0] for e in again.epochs]),
        )
        for who in ("p1", "someone else")
    )
    assert own > stranger


@pytest.mark.parametrize(
    ("spoil", "objection"),
    [
        (lambda epochs, labels: (epochs, labels), None),
        (lambda epochs, labels: (epochs, ~labels), "swapped"),
        (lambda epochs, labels: (-epochs, labels), "inverse"),
        (lambda epochs, labels: (epochs, np.roll(labels, 333)), "no response"),
        (
            lambda epochs, labels: (np.random.default_rng(0).normal(size=epochs.shape), labels),
            "no response",
        ),
        (lambda epochs, labels: (epochs[:60], labels[:60]), "fewer than"),
    ],
)
def test_a_bad_session_is_kept_out_of_the_population(model, session, spoil, objection):
    summary = summarise(LabelledSession("new", "1", *spoil(session.epochs, session.is_target)))
    found = model.detector.objection_to(summary)
    assert found is None if objection is None else objection in found


def test_merging_statistics_equals_training_on_everything(model):
    sessions = model.detector.population.sessions
    empty = Mem.fit(model.recipe.layout, [])
    one, other = empty.joined_by(sessions[:3]), empty.joined_by(sessions[2:])
    merged = one.joined_by(other.population.sessions)
    np.testing.assert_allclose(
        merged.frozen("p1").scorer.response, model.detector.frozen("p1").scorer.response
    )
