"""A model from one cap as the start for another. Simulated RSVP."""

from dataclasses import replace

import numpy as np
import pytest

from rsvp_triage.drivers import Simulation, SourceError
from rsvp_triage.drivers._names import CAP32
from rsvp_triage.models import auc, load_model, save_model
from rsvp_triage.service._offline.training import train
from rsvp_triage.service._settings import load_settings
from support.recordings import run_of, score, whole, with_samples
from support.stations import station_in

FEW = ("Fz", "Cz", "P3", "Pz", "P4", "Oz")
PERSON = Simulation(7, seconds=150, target_rate=0.05)


def on_cap(simulation, sites):
    recording = simulation.recording()
    columns = [*map(CAP32.index, sites), -1]
    samples, times_s = whole(recording)
    channels = tuple(recording.header.channels[column] for column in columns)
    header = replace(recording.header, channels=channels)
    return run_of(simulation, with_samples(recording, samples[:, columns], times_s, header=header))


@pytest.fixture(scope="module")
def small_model():
    runs = [run_of(replace(PERSON, person=person)) for person in (1, 2, 3, 4)]
    return train(runs, "mem", load_settings(channels__use=FEW))


@pytest.mark.slow
@pytest.mark.parametrize("adapt", ["off", "unlabelled"])
def test_a_large_caps_model_serves_a_small_one_about_as_its_own_would(model, small_model, adapt):
    carried, own = (auc(*score([on_cap(PERSON, FEW)], m, adapt)[:2]) for m in (model, small_model))
    assert carried > max(own - 0.05, 0.65)


@pytest.mark.slow
def test_the_channels_that_a_model_lacks_are_learned():
    front = ("Fp1", "Fp2", "F3", "Fz", "F4")  # they see little of the response
    others = [run_of(replace(PERSON, person=person)) for person in (1, 2, 3)]
    model = train(others, "mem", load_settings(channels__use=front))
    runs, late = [on_cap(PERSON, front), run_of(PERSON)], slice(700, None)
    (is_target, few, _), (_, every, _) = (score([run], model, "labelled") for run in runs)
    assert auc(is_target[late], every[late]) > max(auc(is_target[late], few[late]) + 0.05, 0.85)


def test_each_cap_keeps_its_own_line_and_its_model_file_says_what_is_unseen(tmp_path, small_model):
    save_model(small_model, path := tmp_path / "small.npz")
    large, small = PERSON.recording().header, on_cap(PERSON, FEW).open().header
    for header, version in ((large, 2), (large, 2), (small, 1), (large, 2)):
        with station_in(tmp_path / "data", model=path) as station:
            carried = station.model_for(header)
            assert station.epoch_scorer.active.session.version == version
    save_model(carried, path)
    unseen = load_model(path).detector.population.sessions[0].unseen
    assert np.trace(unseen) == pytest.approx(len(CAP32) - len(FEW))


def test_a_cap_with_nothing_in_common_is_refused(small_model):
    with pytest.raises(SourceError, match="the model needs"):
        score([on_cap(PERSON, ("T7", "T8", "Cz"))], small_model)
