import csv
import io
import zipfile
from urllib.parse import quote

import numpy as np
import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.special import expit, logit

from rsvp_triage.models import load_model
from support.live import ODD_IDS, subscribed, wait_for

SUBJECT = "/v1/subjects/ana/%C3%BC"


def ranking(api):
    return api.json("/v1/sessions/current/ranking", limit=1000)["items"]


def test_scores_page_in_order(api):
    everything = api.scores()
    assert [result["seq"] for result in everything] == list(range(1, 601))
    assert api.json("/v1/scores", after=17, limit=5)["items"] == everything[17:22]
    assert api.json("/v1/scores", after=600)["items"] == []


def test_showings_are_fused_and_any_id_is_just_text(api):
    rate = api.post("/v1/sessions/current/close").json()["target_rate"]
    for image_id in ODD_IDS:
        scores = [result["score"] for result in api.scores() if result["image_id"] == image_id]
        image = api.json(f"/v1/images/{quote(image_id, safe='')}")
        assert (image["image_id"], image["presentations"]) == (image_id, 2)
        assert image["first_score"] == pytest.approx(sum(scores))
        assert image["probability"] == pytest.approx(expit(image["score"] + logit(rate)))
    assert api.get("/v1/images/7").status_code == 404


def test_the_ranking_is_by_probability(api):
    api.post("/v1/sessions/current/close")  # an open session's moves between requests
    images = ranking(api)
    probabilities = [image["probability"] for image in images]
    assert probabilities == sorted(probabilities, reverse=True)
    assert len(images) == 600 - len(ODD_IDS)
    assert api.json("/v1/sessions/current/ranking", limit=3, offset=2)["items"] == images[2:5]


def test_labels_are_repeatable_and_correctable(api):
    before, last = api.learned(), ranking(api)[-1]
    image_id, shown = last["image_id"], last["presentations"]
    with subscribed(api.endpoint, b"model") as announced:
        for _ in range(2):
            assert api.label(image_id, "target").json()["label"] == "target"
        wait_for(
            lambda: (
                announced()
                and announced()[-1]["session"]["n_targets"] == before["n_targets"] + shown
            )
        )
    assert api.learned()["response_uv"] != pytest.approx(before["response_uv"], rel=1e-4)
    api.label(image_id, "nontarget")
    wait_for(lambda: api.learned()["n_targets"] == before["n_targets"])
    wait_for(lambda: api.learned()["response_uv"] == pytest.approx(before["response_uv"], rel=1e-4))
    assert api.label("never shown", "target").status_code == 404
    assert "'target', 'nontarget' or 'unsure'" in api.label(image_id, "maybe").json()["detail"]


def test_rescoring_keeps_what_was_published_and_adds_nothing_twice(api):
    published, before = api.scores(), {image["image_id"]: image for image in ranking(api)}
    for _ in range(2):
        assert api.post("/v1/sessions/current/rescore").json()["n_results"] == 600
    assert api.scores() == published
    for image in ranking(api):
        assert image["first_score"] == before[image["image_id"]]["first_score"]
        assert image["score"] == pytest.approx(before[image["image_id"]]["score"], abs=1.5)


def test_closing_commits_a_version_that_can_be_compared_fetched_and_rolled_back(api, tmp_path):
    closed = api.post("/v1/sessions/current/close").json()
    assert closed["outcome"] == "committed as version 2"
    assert api.post(f"/v1/sessions/{closed['id']}/close").json() == closed
    comparison = api.json("/v1/model/versions/1/compare/2")
    assert comparison["sessions_added"] == [f"ana/ü/{closed['id']}"]
    assert 0.8 < comparison["response_correlation"] < 1
    (tmp_path / "2.npz").write_bytes(api.get("/v1/model/versions/2/file").content)
    assert len(load_model(tmp_path / "2.npz").detector.population.sessions) == 6

    assert api.post("/v1/sessions", json={"subject": "ben"}).json()["version"] == 2
    model = api.post("/v1/model/versions/1/rollback").json()
    assert (model["version"], model["session"]["model_version"]) == (1, "1.0")
    assert [version["n_people"] for version in model["versions"]] == [4, 5]
    assert api.json("/v1/images/007")["session_id"] == closed["id"]
    assert api.get("/v1/images/007", params={"session": "current"}).status_code == 404


@pytest.mark.slow
def test_a_session_with_swapped_labels_is_not_committed(api):
    for image in ranking(api):
        api.label(image["image_id"], "nontarget" if image["label"] == "target" else "target")
    assert "swapped" in api.post("/v1/sessions/current/close").json()["outcome"]
    assert api.json("/v1/model")["version"] == 1


def test_a_person_can_be_exported_and_deleted(api, folder):
    assert api.delete(SUBJECT).status_code == 409
    session = api.post("/v1/sessions/current/close").json()["id"]
    with zipfile.ZipFile(io.BytesIO(api.get(SUBJECT).content)) as archive:
        table = archive.read(f"{session}/results.csv").decode()
        assert [row["status"] for row in csv.DictReader(io.StringIO(table))] == ["scored"] * 600
        assert ",'=1+1," in table
        epochs = np.load(io.BytesIO(archive.read(f"{session}/epochs-000000001.npz")))["epochs"]
        assert epochs.shape == (600, 32, 26)
        assert "population/1.npz" in archive.namelist()

    assert api.delete(SUBJECT).status_code == 204
    assert api.get(SUBJECT).status_code == 404
    assert api.scores() == []
    assert api.json("/v1/model/versions/1/compare/2")["response_correlation"] == pytest.approx(1)
    assert api.post("/v1/sessions").json()["first_seq"] == 601
    left = b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())
    for trace in ("ana/ü".encode(), b"ana/\\u00fc", b"tile-00300", epochs[300].tobytes()[:64]):
        assert trace not in left


def test_metrics(api):
    text = api.get("/metrics").text
    for line in (
        'rsvp_results_total{status="gap"} 0',
        "rsvp_ready 0",
        "rsvp_gaps_total 0",
        "rsvp_latency_seconds_count 0",
        "rsvp_lag_seconds",
    ):
        assert line in text


@pytest.mark.slow
def test_the_api_keeps_to_its_schema(api):
    schema = schemathesis.openapi.from_url(f"{api.url}/openapi.json")
    operations = [found.ok() for found in schema.get_all_operations()]
    assert len(operations) > 15
    for operation in operations:
        if operation.path in ("/ready", "/v1/events"):  # 503 is an answer; a stream has no end
            continue
        modes = [
            operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode
        ]

        @settings(max_examples=15, suppress_health_check=list(HealthCheck))
        @given(st.one_of(modes))
        def conforms(case):
            case.call_and_validate(timeout=90)

        conforms()


def test_an_errors_body_is_short_however_long_the_request(api):
    for answer in (
        api.post("/v1/events", json={"showings": [{}] * 15_000}),
        api.post("/v1/events", json={"a" * 60_000: 1}),
        api.get(f"/v1/sessions/{'a' * 10_000}"),
    ):
        assert (answer.is_client_error, len(answer.content) < 1000) == (True, True)
