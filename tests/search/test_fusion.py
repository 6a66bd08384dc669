"""One ranking from several showings and analysts."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from scipy.special import expit, logit

from rsvp_triage.drivers import Kind, Marker, Simulation
from rsvp_triage.models import Correlation, Shown, auc, is_calibrated, is_fading
from rsvp_triage.models._search.fusion import fuse, learn_correlation
from rsvp_triage.service._offline.recordings import Run, runs_of
from rsvp_triage.service._offline.scoring import search_runs
from rsvp_triage.service._search.attention import Attention
from rsvp_triage.service._settings import Settings, load_settings
from support.live import error_of, serving, succeeds
from support.recordings import whole, with_samples, write_bdf
from support.searches import SEARCH, info, items, searches_in
from support.stations import items_of, ranking, sit

SEARCHED = Simulation(5, seconds=102, target_rate=0.04, labelled=False, planted_rate=0.03)


@pytest.mark.parametrize("correlation", [0.0, 0.4, 0.9])
def test_repeats_stay_calibrated_however_alike_they_are(correlation):
    random, d = np.random.default_rng(0), 1.5
    is_target = random.random(6000) < 0.03
    noise = np.sqrt([correlation, 1 - correlation])
    z = (
        d * is_target[:, None]
        + noise[0] * random.normal(size=(6000, 1))
        + noise[1] * random.normal(size=(6000, 4))
    )
    scores, ones = (d * z - d**2 / 2).ravel(), np.ones(z.size, int)
    shown = Shown(np.repeat(range(6000), 4), 0 * ones, scores, scores, d * ones, np.nan * ones)
    learned = learn_correlation(shown, 0.03)
    assert learned.same_person == pytest.approx(correlation, abs=0.06)
    chances = expit(fuse(shown, 6000, learned) + logit(0.03))
    assert chances[chances > 0.1].mean() == pytest.approx(is_target[chances > 0.1].mean(), abs=0.05)


def test_an_analyst_who_tells_nothing_changes_nothing():
    both = Shown(*map(np.array, ([0, 0], [0, 1], [3.0, 0], [3.0, 0], [2.0, 0], [np.nan] * 2)))
    assert fuse(both, 1, Correlation()) == fuse(both.select([0]), 1, Correlation()) == 3.0


def add(folder, model_file, person, recording, database=None):
    flags = {"model": model_file, "search__name": "ships", "search__database": database}
    runs = [Run("run", person, "1", lambda: recording)]
    return list(search_runs(runs, load_settings(data_dir=folder, **flags), 0.0, lambda share: None))


@pytest.mark.slow
def test_the_same_eeg_twice_is_no_more_evidence_and_noise_does_no_harm(tmp_path, model_file):
    recording, is_searched = SEARCHED.recording(), ~SEARCHED.is_planted
    samples, times_s = whole(recording)
    noise = whole(replace(SEARCHED, person=6, response_gain=0).recording()).samples
    noise[:, -1] = samples[:, -1]
    found = []
    for person, each in (
        ("ana", recording),
        ("ana", recording),
        ("ben", with_samples(recording, noise, times_s)),
    ):
        add(tmp_path, model_file, person, each)
        with searches_in(tmp_path) as searches:
            fused, left = items(searches), info(searches).expected_targets_left
        scores = np.array([fused[marker.image_id].score for marker in recording.markers])[
            is_searched
        ]
        found.append((scores.std(), auc(SEARCHED.is_target[is_searched], scores), left))
    assert found[1][0] < 1.25 * found[0][0]
    assert found[2][2] == pytest.approx(found[1][2], rel=0.25)
    assert found[2][1] > found[1][1] - 0.02


@pytest.mark.slow
def test_two_real_people_rank_better_together_than_either_alone(real_data, tmp_path):
    """Their responses are paired by class and order: they never saw the same images."""
    truth = {f"True-{n}": True for n in range(0, 80, 2)} | {f"False-{n}": False for n in range(700)}
    for person in ("08", "09"):
        runs = runs_of(sorted(real_data.glob(f"erp/guger/sub-{person}*.bdf"))[:1], Settings())
        add(tmp_path, None, person, as_search(runs[0].open()))
    with searches_in(tmp_path) as searches:
        store = searches.station.store
        rankings = [ranking(searches.station, session) for session in store.sessions.all()[:2]]
        rankings.append(items(searches).values())
    scores = [{image.image_id: image.score for image in ranking} for ranking in rankings]
    *alone, together = (
        auc(np.array([*truth.values()]), np.array([s[k] for k in truth])) for s in scores
    )
    assert together > max(alone) + 0.01


def as_search(recording):
    """Every other target is planted, and no other label is given."""
    (samples, times_s), counts, markers = whole(recording), {False: count(), True: count()}, []
    for at in np.flatnonzero(np.diff(samples[:, -1], prepend=0) > 0):
        number = next(counts[is_target := bool(samples[at, -1] == 2)])
        kind = Kind.TARGET if is_target and number % 2 else Kind.IMAGE
        if number < (80 if is_target else 700):
            markers.append(Marker(times_s[at], kind, f"{is_target}-{number}"))
    samples[:, -1] = 0
    return with_samples(recording, samples, times_s, markers=markers)


def test_score_adds_recordings_that_the_daemon_then_serves(tmp_path, model_file):
    path = write_bdf(tmp_path / "sub-01_eeg.bdf", replace(SEARCHED, seconds=12).recording())
    words = ["score", path, "--model", model_file, "--data-dir", tmp_path / "data"]
    assert "--out, --search or both" in error_of(*words)
    succeeds(*words, "--search", "ships")
    with serving(tmp_path / "data") as api:
        assert len(api.json(f"{SEARCH}/ranking", limit=1000)["items"]) == 100


def test_calibration_ends_once_planted_targets_stand_out(tmp_path, model, model_file):
    cuts = items_of(replace(SEARCHED, planted_rate=0.08), model.recipe)
    with searches_in(tmp_path, model=model_file) as searches:
        attention = Attention(searches.station)
        for subject, n_shown, needed in (
            ("new", 100, True),
            ("other", 800, False),
            ("p1", 0, False),
        ):
            sit(searches.station, subject, cuts[:n_shown])
            assert attention.needs_calibration() is needed
            assert not attention.needs_break()


def test_what_planted_targets_say():
    others, steady = np.random.default_rng(0).normal(size=(2, 60))
    assert not is_calibrated(steady, others)
    assert is_calibrated(steady + 2, others)
    assert not is_fading(steady + 2)
    assert is_fading(np.r_[steady[:50] + 2, steady[50:]])
