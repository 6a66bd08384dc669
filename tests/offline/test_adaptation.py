"""What adaptation promises, on simulated RSVP."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from rsvp_triage.drivers import Simulation
from rsvp_triage.models import auc, brier, calibration_error
from rsvp_triage.service._offline.scoring import score_runs
from rsvp_triage.service._offline.training import labelled_session, train
from rsvp_triage.service._records import Flag
from rsvp_triage.service._settings import Settings
from support.recordings import run_of, score, whole, with_samples
from support.stations import items_of, station_in

SHIFTED = Simulation(1, 3, seconds=240, target_rate=0.04, response_shift_s=0.12)


def test_the_simulator_is_seeded():
    one, same, other = (whole(Simulation(0, n, 7).recording()).samples for n in (0, 0, 1))
    np.testing.assert_array_equal(one, same)
    assert not np.allclose(one, other)


@pytest.mark.slow
def test_mem_leads_shrinkage_lda_which_finds_the_simulator_as_hard_as_real_eeg():
    ours, theirs = [], []
    for person in (0, 2, 3):
        runs = [run_of(Simulation(person, session, 600)) for session in (0, 1)]
        model = train(runs[:1], "mem", Settings())
        first, second = (labelled_session([run], model.recipe, Settings()) for run in runs)
        lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
        lda.fit(first.epochs.reshape(len(first.epochs), -1), first.is_target)
        scores = lda.decision_function(second.epochs.reshape(len(second.epochs), -1))
        theirs.append(auc(second.is_target, scores))
        ours.append(auc(*score(runs[1:], model)[:2]))
    assert 0.84 < np.mean(theirs) < 0.92
    assert np.mean(ours) > np.mean(theirs) + 0.01


@pytest.mark.parametrize("delay_s", [0.0, 3.0])
def test_a_score_owes_nothing_to_its_own_label_or_to_anything_later(model, delay_s):
    simulation, last = Simulation(5, seconds=30, target_rate=0.1), 150
    recording, onsets = simulation.recording(), simulation.onsets
    samples, times_s = whole(recording)
    end = onsets[last] + 205
    unusable = min(onsets[last], end - round(delay_s * 256))
    codes = samples[unusable:, -1]
    codes[codes > 0] = 3 - codes[codes > 0]
    samples[end:, :-1] *= -3
    changed = run_of(simulation, with_samples(recording, samples, times_s))
    before, after = (
        score([r], model, "labelled", delay_s)[2] for r in (run_of(simulation), changed)
    )
    np.testing.assert_array_equal(before[: last + 1], after[: last + 1])
    assert not np.allclose(before[last + 1 :], after[last + 1 :])


def test_unlabelled_mode_ignores_labels(model):
    simulation = Simulation(5, seconds=20, target_rate=0.1)
    shown, hidden = (run_of(replace(simulation, labelled=flag)) for flag in (True, False))
    np.testing.assert_array_equal(*(score([r], model, "unlabelled")[1] for r in (shown, hidden)))


@pytest.mark.slow
def test_probabilities_mean_what_they_say(model):
    is_target, _, probabilities = score([run_of(Simulation(6, seconds=300))], model, "labelled")
    assert calibration_error(is_target, probabilities) < 0.01
    assert brier(is_target, probabilities) < 0.9 * is_target.var()


def test_a_given_rate_is_used_as_given(model):
    run = run_of(Simulation(6, seconds=10))
    _, scores, probabilities = score([run], model, "labelled", session__target_rate=0.2)
    np.testing.assert_allclose(probabilities / (1 - probabilities), np.exp(scores) / 4)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [0.0, 0.005])
def test_learning_without_labels_invents_no_targets(model, rate):
    simulation = Simulation(6, seconds=360, target_rate=rate, labelled=False)
    is_target = simulation.is_target
    _, scores, probabilities = score([run_of(simulation)], model, "unlabelled")
    assert (probabilities[~is_target] > 0.5).sum() <= 3
    assert probabilities[len(scores) // 2 :].mean() < (
        0.02 if rate else 0.01
    )  # the model expected 0.05
    if rate:
        assert auc(is_target, scores) > auc(is_target, score([run_of(simulation)], model)[1]) - 0.02


@pytest.mark.parametrize(
    "simulation", [SHIFTED, replace(SHIFTED, response_shift_s=0, response_gain=-1)]
)
@pytest.mark.slow
def test_labels_overrule_a_wrong_prior_within_three_dozen_targets(model, simulation):
    later = slice(np.flatnonzero(simulation.is_target)[36], None)
    is_target, frozen, _ = score([run_of(simulation)], model)
    adapted = score([run_of(simulation)], model, "labelled")[1]
    assert auc(is_target[later], frozen[later]) < 0.7
    assert auc(is_target[later], adapted[later]) > 0.78


@pytest.mark.slow
def test_button_presses_teach(model):
    pressing = replace(SHIFTED, labelled=False, press_rate=0.9, response_gain=1.3)
    later = slice(len(pressing.onsets) // 2, None)
    with_presses, without = (
        auc(pressing.is_target[later], score([run_of(pressing)], model, mode)[1][later])
        for mode in ("labelled", "unlabelled")
    )
    assert with_presses > without + 0.03


@pytest.mark.slow
def test_a_cold_start_is_useful_says_that_it_is_uncalibrated_and_learns():
    simulation = Simulation(0, seconds=300, target_rate=0.04)
    rows = list(score_runs([run_of(simulation)], None, Settings()))
    assert [Flag.UNCALIBRATED in rows[i].result.flags for i in (0, -1)] == [True, False]
    is_target, frozen, _ = score([run_of(simulation)], None)
    adapted = np.array([row.result.score for row in rows])
    assert auc(is_target, frozen) > 0.6
    assert auc(is_target[1500:], adapted[1500:]) > auc(is_target[1500:], frozen[1500:]) + 0.05


@pytest.mark.parametrize("every", [1, 7, 130])
def test_the_trainer_makes_the_scorers_of_score_however_often_it_runs(
    model, model_file, tmp_path, every
):
    simulation = Simulation(5, seconds=18, target_rate=0.1, planted_rate=0.05, labelled=False)
    rows = [row.result for row in score_runs([run_of(simulation)], model, Settings())]
    with station_in(tmp_path, model=model_file) as station:
        for index, (cut, row) in enumerate(
            zip(items_of(simulation, model.recipe), rows, strict=True)
        ):
            if is_current := index % every == 0:
                station.learn()
            result = station.epoch_scorer.record(cut)
            if is_current:
                assert result.model_version == row.model_version
                assert result.probability == pytest.approx(row.probability, rel=1e-3)
