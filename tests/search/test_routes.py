"""A search over HTTP, against both stores."""

import csv
import io
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from rsvp_triage.drivers import Simulation, local_clock
from rsvp_triage.service._records import Cut, Status
from rsvp_triage.service.client import Client
from support.live import ODD_IDS, playing, serving, unique_name, wait_for
from support.recordings import whole, with_samples
from support.searches import SEARCH, make_folders, mark, searches_in, show
from support.stations import items_of, sit

SEARCHED = Simulation(5, seconds=32, target_rate=0.05, labelled=False, planted_rate=0.04)


@pytest.fixture
def api(tmp_path, database, model, model_file):
    """Two people have seen the same 300 images, on another day."""
    with searches_in(tmp_path, database, model=model_file) as searches:
        for person in (5, 6):
            cuts = list(items_of(replace(SEARCHED, person=person, planted_rate=0), model.recipe))
            cuts[:7] = [cut._replace(image_id=key) for cut, key in zip(cuts, ODD_IDS, strict=False)]
            cuts[-1] = cuts[-1]._replace(label=True)
            sit(searches.station, f"person-{person}", cuts)
        searches.station.close_session("current")
        searches.finish()
    with serving(tmp_path, search__name="ships", search__database=database) as api:
        yield api


def ranked(api, **query):
    return [image["image_id"] for image in api.json(f"{SEARCH}/ranking", **query)["items"]]


def test_one_ranking_one_set_of_marks_and_the_finds(api):
    images = api.json(f"{SEARCH}/ranking", limit=1000)["items"]
    assert [(i["presentations"], i["scored"]) for i in images] == [(2, 2)] * 300
    assert [i["score"] for i in images] == sorted((i["score"] for i in images), reverse=True)
    assert ranked(api, limit=5, offset=3) == [image["image_id"] for image in images[3:8]]
    for image_id in [*ODD_IDS, "tile-00299", "tile-00050"]:
        assert api.label(image_id, "target").json()["reviewed"]
    api.label("tile-00050", "nontarget")
    found = list(csv.DictReader(io.StringIO(api.get(f"{SEARCH}/found.csv").text, newline="")))
    assert {row["image_id"].removeprefix("'") for row in found} == set(ODD_IDS)
    assert set(ranked(api, reviewed=True, known=False)) == {*ODD_IDS, "tile-00050"}
    assert ranked(api, known=True) == ["tile-00299"]
    for session in api.json("/v1/sessions")["items"][1:3]:
        assert api.json("/v1/images/007", session=session["id"])["label"] == "target"
    (search,) = api.json("/v1/searches")["items"]
    assert [search[key] for key in ("n_shown", "n_reviewed", "n_targets_found")] == [299, 8, 7]
    rest = api.json(f"{SEARCH}/ranking", limit=1000, reviewed=False, known=False)["items"]
    assert search["expected_targets_left"] == pytest.approx(
        sum(i["probability"] for i in rest), rel=0.1
    )
    assert not api.json(f"{SEARCH}/reshow", max_showings=2)["items"]
    assert (
        len(api.json(f"{SEARCH}/reshow")["items"])
        == len(api.json(f"{SEARCH}/sample")["items"])
        == 20
    )
    assert (
        api.label("no such", "target").status_code == api.get("/v1/searches/x").status_code == 404
    )
    again = {item["image_id"] for item in api.post(f"{SEARCH}/blocks").json()["items"]}
    assert len(again) == 200
    assert again < {image["image_id"] for image in rest}


def test_two_reviewers_are_never_given_the_same_image(api):
    def claim(reviewer, **more):
        body = {"reviewer": reviewer, "limit": 5, **more}
        return [i["image_id"] for i in api.post(f"{SEARCH}/claims", json=body).json()["items"]]

    top = ranked(api, known=False)
    assert (claim("a"), claim("b"), claim("a")) == (top[:5], top[5:10], top[:5])
    claim("a", limit=1, keep=[top[2]])
    assert claim("c", limit=3) == [top[1], top[3], top[4]]


def test_a_person_is_exported_and_deleted_from_the_search_too(api, tmp_path):
    api.label("007", "target")
    with zipfile.ZipFile(io.BytesIO(api.get("/v1/subjects/person-5").content)) as archive:
        assert archive.read("searches.csv").count(b"ships") == 300
    assert api.delete("/v1/subjects/person-5").status_code == 204
    for image in api.json(f"{SEARCH}/ranking", limit=1000)["items"]:
        assert image["presentations"] == 1
    assert api.delete("/v1/subjects/person-6").status_code == 204
    assert (ranked(api), api.json(SEARCH)["n_images"]) == (["007"], 1)
    assert not any(b"person-5" in path.read_bytes() for path in tmp_path.rglob("*.*"))


def test_a_presenter_needs_only_the_client(tmp_path, model_file):
    name, recording = unique_name(), Simulation(seconds=60).recording()
    samples, times_s = whole(recording)
    header = replace(recording.header, channels=recording.header.channels[:32])
    eeg = with_samples(recording, samples[:, :32], times_s, header=header, markers=())
    flags = make_folders(tmp_path, 12) | {"search__name": "ships", "streams__eeg": name}
    with (
        serving(tmp_path / "data", model=model_file, **flags) as api,
        playing(eeg, name, speed=1),
        Client(api.url) as client,
    ):
        wait_for(lambda: api.health()["ready"])
        assert client.clock_offset(local_clock) == pytest.approx(0, abs=0.05)
        block, start_s = client.block("ships"), local_clock()
        for number, item in enumerate(block["items"][:10]):
            assert client.picture(item["image_id"]).startswith(b"\xff\xd8")
            client.shown(item["image_id"], start_s + number / 10, late=number == 3)
        client.pressed(start_s + 0.5)
        client.return_block("ships", block["id"], 10)
        results = api.wait_for_scores(10)
        np.testing.assert_allclose(
            [r["onset"] - start_s for r in results], np.arange(10) / 10, atol=1e-6
        )
        assert ["late_frame" in r["flags"] for r in results] == [n == 3 for n in range(10)]
        assert len(client.search_ranking("ships")) == 10
        n_shown = sum(not item["planted"] for item in block["items"][:10])
        assert client.search("ships")["n_unseen"] == 12 - n_shown
        assert api.get("/v1/thumbnails/..%2Fknown%2Fk0.png").status_code == 404


def test_no_trigger_code_takes_an_image_of_the_folder_out_of_review(tmp_path, model_file):
    def show(image_id, label):
        cut = Cut(0.0, 0.8, Status.SCORED, image_id, label, (), np.ones((32, 26), np.float32))
        api.daemon._station.epoch_scorer.record(cut)

    flags = make_folders(tmp_path, 3) | {"model": model_file}
    with serving(tmp_path / "data", search__name="ships", **flags) as api:
        wait_for(lambda: not api.json(SEARCH)["is_indexing"])
        show("a calibration image", False)
        assert "classed" not in api.health()["warnings"]
        show("sub/t1.png", False)
        show("sub/t2.png", True)
        assert "'sub/t1.png'" in api.health()["warnings"]["classed"]
        assert ranked(api, known=True) == ["a calibration image"]
        for base, numbers in ((SEARCH, "012"), ("/v1/sessions/current", "12")):
            claims = api.post(f"{base}/claims", json={"reviewer": "one"}).json()["items"]
            wanted = {(f"sub/t{number}.png", None) for number in numbers}
            assert {(i["image_id"], i["label"]) for i in claims} == wanted
        api.daemon._station.learn()
        assert api.learned()["n_labelled"] == 1


def test_a_stale_window_cannot_overwrite_a_mark_and_any_mark_can_be_withdrawn(api):
    def label(label, replaces):
        body = {"image_id": "007", "label": label, "replaces": replaces, "reviewer": "one"}
        return api.post("/v1/labels", json=body)

    found = label("target", "").json()
    refusal = label("nontarget", "")
    assert (refusal.status_code, refusal.json()["image"]) == (409, found)
    assert api.json(SEARCH)["n_targets_found"] == 1
    agreed = label("target", "").json()
    assert label("nontarget", found["mark_id"]).status_code == 409
    assert label("nontarget", agreed["mark_id"]).json()["label"] == "nontarget"
    withdrawn = api.label("007", "unmarked").json()
    assert (withdrawn["label"], withdrawn["reviewed"]) == (None, False)
    assert api.json(SEARCH)["n_reviewed"] == 0


def test_a_mark_labels_showings_that_come_after_it(tmp_path, model_file):
    flags = make_folders(tmp_path, 3) | {"model": model_file}
    with searches_in(tmp_path / "data", **flags) as searches:
        mark(searches, "sub/t1.png", "target")
        show(searches, ["sub/t0.png", "sub/t1.png"], np.ones((32, 26), np.float32))
        searches.station.learn()
        assert searches.station.trainer.current.n_labelled == 1
        mark(searches, "sub/t1.png", "unmarked")
        searches.station.learn()
        assert searches.station.trainer.current.n_labelled == 0


def test_only_the_whole_search_says_stop_and_stale_blocks_are_refused(tmp_path, model_file):
    def events(**body):
        return api.post("/v1/events", json=body).status_code

    flags = make_folders(tmp_path, 3) | {"model": model_file, "session__subject": "ana"}
    with serving(tmp_path / "data", search__name="ships", **flags) as api:
        wait_for(lambda: not api.json(SEARCH)["is_indexing"])
        cut = Cut(0.0, 0.8, Status.SCORED, "sub/t0.png", None, (), np.ones((32, 26), np.float32))
        api.daemon._station.epoch_scorer.record(cut)
        api.label("sub/t0.png", "target")
        review = api.json("/v1/sessions/current/review")
        assert (review["n_images"], review["n_reviewed"]) == (1, 1)
        assert review["stopping"] == api.json(SEARCH)["stopping"]
        assert not review["stopping"]["reached"]

        block = api.post(f"{SEARCH}/blocks").json()["id"]
        assert events(search="ships", block=block) == 204
        assert events(search="boats") == events(search="ships", block="0" * 24) == 409
        api.post("/v1/sessions", json={"subject": "ben"})
        assert (api.health()["subject"], events(block=block)) == ("ben", 409)
