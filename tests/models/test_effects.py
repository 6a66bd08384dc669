"""The effects and the variance components, on simulated hierarchies whose truth is known."""

from dataclasses import astuple, replace

import numpy as np
import pytest

from rsvp_triage.models import Model, Recipe, components_of, effects_of
from rsvp_triage.models._mem import effects
from rsvp_triage.models._mem.detector import Mem
from rsvp_triage.models._mem.variance_components import estimate_components
from support.hierarchies import LAYOUT, RECIPE, SHAPES, simulate


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_the_posterior_equals_the_dense_one(random):
    people, errors = np.array([0, 0, 0, 1, 2, 2]), random.uniform(0.2, 2, 6)
    measured = random.normal(size=6)
    design = np.hstack([np.ones((6, 1)), np.eye(3)[people], np.eye(6)])
    prior_precision = np.diag([0, *[1 / 0.7] * 3, *[1 / 0.3] * 6])
    covariance = np.linalg.inv(design.T / errors @ design + prior_precision)
    mean, rows = covariance @ design.T @ (measured / errors), np.eye(10)

    fit = effects._posterior(effects._Normal(measured[:, None], errors[:, None]), people, 0.7, 0.3)
    found = [fit.population, *fit.people, *fit.sessions]
    sums = [rows[:1], rows[1:4], rows[0] + rows[1:4], rows[4:], design]
    for normal, summing in zip(found, sums, strict=True):
        np.testing.assert_allclose(normal.mean[:, 0], summing @ mean, atol=1e-12)
        np.testing.assert_allclose(normal.variance[:, 0], np.diag(summing @ covariance @ summing.T))


@pytest.mark.parametrize("n_people", [2, 6])
def test_the_components_intervals_hold_the_truth(random, n_people):
    held = []
    for draw in range(60):
        truth = simulate(random, n_people, *random.uniform(0.3, 2, 2), SHAPES[draw % 2])
        found = vars(estimate_components(truth.summaries))
        held.append([found[k].low <= sd <= found[k].high for k, sd in truth.components.items()])
    assert np.mean(held, axis=0).min() >= 0.85


def test_many_people_give_narrow_intervals_and_honest_waveforms(random):
    truth = simulate(random, 50, 2.0, 1.5)
    found = effects_of(Mem.fit(LAYOUT, truth.summaries))
    for name, sd in truth.components.items():
        assert astuple(getattr(found.components, name))[:3] == pytest.approx([sd] * 3, rel=0.3)
    for waveforms, wanted in (
        ([effect.departure for effect in found.people.values()], truth.people),
        ([effect.departure for _, effect in found.sessions], truth.sessions),
    ):
        mean, sd = np.swapaxes(waveforms, 0, 1)
        assert np.std((mean - wanted) / sd) == pytest.approx(1, abs=0.2)
        assert np.std(mean - wanted) < 0.9 * np.std(wanted)
    assert np.abs(found.population.mean - truth.population).max() < 1


def test_identical_copies_of_a_session_do_not_differ(random):
    (session,) = simulate(random, 1, 1, 1, n_sessions=1).summaries
    copies = [replace(session, person=p, session=s) for p in "abc" for s in "12"]
    found = estimate_components(copies)
    assert found.person_sd_uv.estimate < 0.01
    assert found.session_sd_uv.estimate == found.combined_sd_uv.estimate == 0
    assert found.session_sd_uv.high < 0.1


@pytest.mark.parametrize(
    ("n_people", "n_sessions", "told"),
    [(1, 1, set()), (1, 3, {"session_sd_uv"}), (3, 1, {"combined_sd_uv"})],
)
def test_a_component_that_the_data_cannot_tell_says_why(random, n_people, n_sessions, told):
    truth = simulate(random, n_people, 1, 1, n_sessions=n_sessions)
    found = effects_of(Mem.fit(LAYOUT, truth.summaries))
    for name, component in vars(found.components).items():
        is_told = name in told | {"noise_uv"}
        assert [part is not None for part in astuple(component)] == [is_told] * 3 + [not is_told]
    assert all(np.all(effect.departure.sd > 0) for effect in found.people.values())


def test_the_order_of_the_sessions_does_not_matter(random):
    sessions = simulate(random, 4, 1, 1).summaries
    one, other = (astuple(estimate_components(order)) for order in (sessions, sessions[::-1]))
    np.testing.assert_allclose([c[:3] for c in one], [c[:3] for c in other], atol=1e-9)


def test_a_site_that_no_cap_had_is_left_out(random):
    mem = Mem.fit(LAYOUT, simulate(random, 3, 1, 1).summaries)
    larger = Recipe(channels=("P3", *RECIPE.channels), bin_rate_hz=RECIPE.bin_rate_hz)
    carried = Model(RECIPE, mem, np.eye(4)).carried_over(larger).detector
    assert effects_of(carried).channels == list(RECIPE.channels)
    before, after = (components_of(each).person_sd_uv.estimate for each in (mem, carried))
    assert after == pytest.approx(before, rel=1e-3)
