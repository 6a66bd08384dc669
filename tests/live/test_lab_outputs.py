"""What an experimenter gets beside the scores: `meta`, numeric streams and the daemon's state."""

import csv
import io
import json
import zipfile

import numpy as np
import pytest
from scipy.special import expit, logit

from rsvp_triage.drivers import Simulation, local_clock
from rsvp_triage.drivers._lsl.config import pylsl
from rsvp_triage.drivers._lsl.outlets import eeg_outlet
from rsvp_triage.service._offline.recordings import runs_of
from rsvp_triage.service._offline.scoring import score_runs, write_scores
from rsvp_triage.service._settings import Settings
from rsvp_triage.service.client import Client, ClientError
from support.live import playing, serving, subscribed, wait_for
from support.recordings import whole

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


METAS = [
    {"block": 2, "cue": "none"},
    None,
    {"odd": 'a\t"b"\n\\ ü', "id": "007", "at": [{"x": 0.1}]},
]


def test_meta_and_the_rate_reach_every_output_and_come_back_from_a_recording(
    tmp_path, model, model_file, name
):
    recording, sent = SHORT.recording(), (METAS * 14)[:40]
    recording.markers[:] = [m._replace(meta=sent[n]) for n, m in enumerate(recording.markers)]
    flags = {"streams__eeg": name, "streams__marker": f"{name}-markers", "record": tmp_path / "raw"}
    flags["events__marker_wait_s"] = 30  # the signal plays at 20 times its speed
    with (
        serving(tmp_path / "data", model=model_file, session__subject="ana", **flags) as api,
        subscribed(api.endpoint) as received,
        playing(recording, name),
    ):
        results = api.wait_for_scores(40)
        assert received(40) == results
        archive = zipfile.ZipFile(io.BytesIO(api.get("/v1/subjects/ana").content))
    assert [result["meta"] for result in results] == sent
    for result in results:
        expected = expit(result["score"] + logit(result["target_rate"]))
        assert result["probability"] == pytest.approx(expected)
    runs, table = runs_of(list(tmp_path.rglob("*.bdf")), Settings()), io.StringIO()
    write_scores(table, score_runs(runs, model, Settings()))
    exported = archive.read(f"{results[0]['session_id']}/results.csv").decode()
    for text in (table.getvalue(), exported):
        rows = list(csv.DictReader(io.StringIO(text)))
        assert [json.loads(row["meta"] or "null") for row in rows] == sent
        assert all(0 < float(row["target_rate"]) < 1 for row in rows)


def test_showings_come_with_labels_and_meta_and_are_marked_together(serve, name):
    api, recording = serve(), Simulation(5, seconds=4).recording()
    samples, times_s = whole(recording)
    samples[:, -1] = 0  # no triggers
    outlet = eeg_outlet(recording.header, name)
    wait_for(lambda: api.health()["eeg"])
    times_s += local_clock()
    with Client(api.url, api.endpoint) as client:
        with pytest.raises(ClientError, match="keep it to 4096"):
            client.shown("a", times_s[0], meta={"essay": "x" * 5000})
        with pytest.raises(ClientError, match="not on that search"):
            client.pressed(times_s[0], search="another")
        client.shown("known", times_s[100], label="target", meta=METAS[2])
        client.shown("a", times_s[200])
        client.shown("b", times_s[300])
        outlet.push_chunk(samples, times_s.tolist())
        api.wait_for_scores(3)
        assert [result.meta for result in client.scores()] == [METAS[2], None, None]
        assert (client.image("known").label, client.image("known").known) == ("target", True)
        with pytest.raises(ClientError, match="absent"):
            client.label_many({"a": "target", "absent": "target"})
        assert client.image("a").label is None
        a, b = client.label_many({"a": "target", "b": "nontarget"}, reviewer="ana")
        assert (a.label, b.label) == ("target", "nontarget")
        with pytest.raises(ClientError, match="since you saw it"):
            client.label("a", "nontarget", replaces="")
        assert client.label("a", "unmarked", replaces=a.mark_id).label is None
