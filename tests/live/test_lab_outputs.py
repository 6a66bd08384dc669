"""What an experimenter gets beside the scores: streams of numbers, and the daemon's state."""

import numpy as np
import pytest

from rsvp_triage.drivers import Simulation
from rsvp_triage.drivers._lsl.config import pylsl
from rsvp_triage.service.client import Client, ClientError
from support.live import playing

SHORT = Simulation(5, seconds=6, target_rate=0.2)


def test_the_numeric_outlet_gives_each_early_score_and_then_its_result(serve, name):
    api = serve(streams__numeric_outlet=f"{name}-numbers")
    inlet = pylsl().StreamInlet(pylsl().resolve_byprop("name", f"{name}-numbers", timeout=30)[0])
    inlet.open_stream(30)
    assert inlet.info(30).get_channel_labels() == ["seq", "score", "probability", "is_early"]
    with playing(SHORT.recording(), name):
        results = api.wait_for_scores(40)
    samples, stamps = map(np.array, zip(*(inlet.pull_sample(30) for _ in range(80)), strict=True))
    del inlet
    early, final = (np.flatnonzero(samples[:, 3] == flag) for flag in (1, 0))
    assert samples[final, :3].tolist() == [
        [r["seq"], r["score"], r["probability"]] for r in results
    ]
    assert stamps[early].tolist() == stamps[final].tolist() == [r["onset"] for r in results]
    assert (early < final).all()
    assert np.isnan(samples[early]).mean(axis=0).tolist() == [1, 0, 0, 0]


def test_the_client_waits_for_readiness_and_sets_a_sessions_terms(serve, name):
    api = serve()
    with Client(api.url, api.endpoint) as client:
        with pytest.raises(ClientError, match=r"not ready: .*stream"):
            client.wait_until_ready(0)
        session = client.open_session("ana", adapt="off", target_rate=0.1)
        with playing(Simulation(5, seconds=600).recording(), name, speed=1):
            client.wait_until_ready()
            assert client.status()["session_id"] == session
        learned = client.model()["session"]
    assert (learned["adapt"], learned["target_rate"]) == ("off", 0.1)
