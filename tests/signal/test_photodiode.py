import numpy as np
import pytest

from rsvp_triage.drivers import Chunk, Header
from rsvp_triage.drivers._types import Channel
from rsvp_triage.models import Recipe
from rsvp_triage.service._records import Flag
from rsvp_triage.service._settings import load_settings
from rsvp_triage.service._signal.pipeline import Pipeline
from support.streams import SITES, START_S, markers_at, play, stream

RATE_HZ = 2048.0
ONSETS_S = np.arange(1, 5, 0.1)
LIT_S = ONSETS_S + np.random.default_rng(0).uniform(0.01, 0.045, len(ONSETS_S))
TIMES_S = np.arange(7 * RATE_HZ) / RATE_HZ
NOISE = np.random.default_rng(1).normal(size=len(TIMES_S))


def cuts_with(light):
    header = Header("test", (*map(Channel, SITES), Channel("Erg1")), RATE_HZ)
    settings = load_settings(channels__photodiode="Erg1")
    pipeline = Pipeline(header, Recipe(channels=SITES), np.eye(4) + 1, settings)
    samples, times_s = stream(7, rate_hz=RATE_HZ)
    samples[:, -1] = light
    return play(pipeline, Chunk(samples, times_s), markers_at(ONSETS_S), size=27)


@pytest.mark.parametrize("gain", [5000, -300])
def test_onsets_are_taken_from_the_patch_whichever_way_it_is_wired(gain):
    cuts = cuts_with(gain * (np.searchsorted(LIT_S, TIMES_S) % 2) + 5 * NOISE + 12_000)
    np.testing.assert_allclose([cut.onset_s - START_S for cut in cuts], LIT_S, atol=1 / RATE_HZ)
    assert {cut.flags for cut in cuts} == {()}


@pytest.mark.parametrize("light", [0 * NOISE, NOISE, 100 * np.sin(100 * np.pi * TIMES_S)])
def test_an_input_with_no_light_leaves_the_markers_times_and_says_so(light):
    cuts = cuts_with(light)
    np.testing.assert_allclose([cut.onset_s - START_S for cut in cuts], ONSETS_S)
    assert {cut.flags for cut in cuts} == {(Flag.NO_LIGHT,)}
