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
from support.searches import SEARCH, make_folders, searches_in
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
        assert archive.read("searches.csv").count(b"ships,") == 300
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


def test_images_of_the_folder_that_come_with_a_class_are_warned_of(tmp_path):
    def show(image_id, label):
        api.daemon._station.epoch_scorer.record(
            Cut(0.0, 0.8, Status.GAP, image_id, label, (), None)
        )
        wait_for(lambda: image_id in ranked(api, known=True))

    with serving(tmp_path / "data", search__name="ships", **make_folders(tmp_path, 3)) as api:
        show("a calibration image", False)
        assert "classed" not in api.health()["warnings"]
        show("sub/t1.png", False)
        assert "'sub/t1.png'" in wait_for(lambda: api.health()["warnings"].get("classed"))
