import threading
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from rsvp_triage.drivers import Simulation
from rsvp_triage.models import auc, save_model
from rsvp_triage.service._offline.training import train
from rsvp_triage.service._settings import Settings
from rsvp_triage.service.client import Client
from support.live import playing, serving, subscribed, unique_name, wait_for
from support.recordings import run_of

SIMULATION = Simulation(5, seconds=62, target_rate=0.1)


@pytest.mark.parametrize(("adapt", "has_ids"), [("labelled", True), ("off", False)])
def test_each_image_has_an_early_score_before_its_result(tmp_path, model_file, adapt, has_ids):
    name, recording = unique_name(), SIMULATION.recording()
    flags = {"model": model_file, "streams__eeg": name, "session__adapt": adapt}
    flags["streams__marker"] = f"{name}-markers" if has_ids else None
    with (
        serving(tmp_path, **flags) as api,
        subscribed(api.endpoint, b"") as received,
        playing(recording if has_ids else replace(recording, markers=()), name),
    ):
        results = api.wait_for_scores(600)
        wait_for(lambda: results[-1] in received())
        messages = [message for message in received() if "onset" in message]
    early = [message for message in messages if "seq" not in message]
    assert set(early[0]) == {"session_id", "image_id", "onset", "epoch_end", "score", "probability"}
    assert [e["image_id"] for e in early] == [result["image_id"] for result in results]
    assert has_ids or results[-1]["image_id"] == "auto-000600"
    assert all(messages.index(e) < messages.index(r) for e, r in zip(early, results, strict=True))
    assert [e["epoch_end"] - e["onset"] for e in early] == pytest.approx([0.4] * 600, abs=0.005)
    assert auc(SIMULATION.is_target, np.array([e["score"] for e in early])) > 0.65


def test_the_client_gives_early_scores(tmp_path, model_file):
    name, early = unique_name(), []
    with (
        serving(tmp_path, model=model_file, streams__eeg=name) as api,
        Client(api.url, api.endpoint) as client,
    ):
        listener = threading.Thread(target=lambda: early.extend(islice(client.early(60), 3)))
        listener.start()
        with playing(SIMULATION.recording(), name, speed=2):
            listener.join()
            ids = [
                result["image_id"] for result in api.wait_for_scores(api.health()["last_seq"] + 9)
            ]
        assert list(client.early(idle_s=0)) == []
    assert len({each.image_id for each in early} & set(ids)) == 3


@pytest.mark.slow
@pytest.mark.parametrize(("detector", "early_s", "n_told"), [("slda", 0.4, 1), ("mem", 0, 0)])
def test_without_early_scores_results_still_come(tmp_path, caplog, detector, early_s, n_told):
    name, path = unique_name(), tmp_path / "model.npz"
    save_model(train([run_of(SIMULATION)], detector, Settings()), path)
    flags = {"model": path, "streams__eeg": name, "session__early_s": early_s}
    with serving(tmp_path / "data", **flags) as api, subscribed(api.endpoint, b"early") as received:
        for count in (40, 80):
            with playing(replace(SIMULATION, seconds=6).recording(), name):
                api.wait_for_scores(count)
        assert received() == []
    assert caplog.text.count("no early scores") == n_told
