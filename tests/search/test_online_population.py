"""The population while sessions are open, at two stations on one server."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest

from rsvp_triage.drivers import Simulation
from rsvp_triage.models import LabelledSession, Model
from rsvp_triage.service._scoring.report import model_report
from support.searches import searches_in
from support.stations import items_of, mark_in, sit

ANA, BEN = (Simulation(person, seconds=32, target_rate=0.15, response_gain=2) for person in (5, 6))


@pytest.fixture
def pair(tmp_path, cluster, model):
    """With no model, as on a first day."""
    url = cluster.new_database()
    with ExitStack() as stack:
        both = [stack.enter_context(searches_in(tmp_path / name, url)) for name in "ab"]
        for searches in both:
            searches.store.versions.begin(Model.built_in(model.recipe), "built-in", "")
        yield both


def share(pair):
    for _ in range(2):
        for searches in pair:
            searches.finish()
            searches.station.learn()
            searches.station.rank()
            searches.station.population.step(at_once=True)
            searches.finish()


def prior_of(searches):
    return searches.station.trainer.model.adaptive


def people(searches):
    return sorted(summary.person for summary in prior_of(searches).summaries)


def assert_same_population(found, expected):
    one, other = found.population, expected.population
    np.testing.assert_allclose(one.alpha.mean, other.alpha.mean, atol=1e-5)
    np.testing.assert_allclose(one.components.spatial, other.components.spatial, atol=1e-5)
    np.testing.assert_allclose(one.components.shares, other.components.shares, atol=1e-5)
    np.testing.assert_allclose(one.background.covariance, other.background.covariance, atol=1e-2)


@pytest.mark.slow
def test_the_online_population_is_the_batch_fit_and_nobody_counts_twice(pair, model):
    first, second = pair
    summaries = []
    for searches, name, simulation in zip(pair, ("ana", "ben"), (ANA, BEN), strict=True):
        cuts = items_of(simulation, model.recipe)
        session = sit(searches.station, name, cuts)
        epochs, labels = np.array([c.epoch for c in cuts]), np.array([c.label for c in cuts])
        summaries.append(model.detector.condense(LabelledSession(name, session.id, epochs, labels)))
    ana, ben, both = (
        model.consisting_of(s).adaptive for s in (summaries[:1], summaries[1:], summaries)
    )
    alone = second.station.trainer.current

    share(pair)
    assert_same_population(prior_of(first), ben)
    assert_same_population(prior_of(second), ana)
    scoring = second.station.trainer.current
    assert scoring.version != alone.version
    assert not np.allclose(scoring.snapshot.scorer.template, alone.snapshot.scorer.template, 0.1)
    for searches in pair:
        report = model_report(searches.station)
        assert (len(report.versions), len(report.open_sessions)) == (1, 2)
        figures = report.variance_components.model_dump(exclude={"estimates"})
        assert figures == pytest.approx(both.describe(), rel=1e-4)
    share(pair)
    assert second.station.trainer.current.version == scoring.version  # no news, so no new prior

    first.station.close_session("current")
    share(pair)
    report = model_report(second.station)
    assert (report.version, report.open_sessions) == (2, [summaries[1].session])
    assert_same_population(prior_of(second), ana)
    second.station.roll_back(1)
    share(pair)
    assert people(second) == []


def test_evidence_is_withdrawn_when_it_fails_the_rule_or_its_person_is_deleted(pair, model):
    first, second = pair
    cuts = items_of(replace(ANA, seconds=17), model.recipe)
    session = sit(first.station, "ana", cuts)
    sit(second.station, "ben", items_of(BEN, model.recipe)[:20])
    share(pair)
    assert (people(first), people(second)) == ([], ["ana"])

    for is_target, expected in ((False, []), (True, ["ana"])):
        for cut in [cut for cut in cuts if cut.label][5:]:
            mark_in(first.station, session, cut.image_id, is_target)
        share(pair)
        assert people(second) == expected

    second.people.delete("ana")
    share(pair)
    assert people(first) == people(second) == model_report(second.station).open_sessions == []


def test_a_session_that_is_refused_at_its_close_leaves_nothing(pair, model):
    first, second = pair
    cuts = items_of(replace(ANA, seconds=17), model.recipe)
    session = sit(first.station, "ana", cuts)
    sit(second.station, "ben", [])
    share(pair)
    assert people(second) == ["ana"]
    for cut in (cut for cut in cuts if cut.label):
        mark_in(first.station, session, cut.image_id, False)
    assert first.station.close_session("current").outcome.startswith("not committed")
    share(pair)
    assert (people(second), model_report(second.station).version) == ([], 1)
