"""The routes behind the review queue and the console's plots."""

import csv
import io
import shutil
import sys
from urllib.parse import quote

import numpy as np
import pytest

from rsvp_triage.drivers import Simulation
from rsvp_triage.service._errors import ServiceError
from rsvp_triage.service._images.folders import Folders
from rsvp_triage.service.client import Client
from support.live import playing, serving, unique_name, wait_for
from support.recordings import whole, with_samples

SESSION = "/v1/sessions/current"


def ranking(api, **params):
    return api.json(f"{SESSION}/ranking", limit=10_000, **params)["items"]


def test_reviewing_takes_images_out_of_the_queue_and_of_the_expected_count(search):
    planted = ranking(search, known=True)
    first, second, *rest = [image["image_id"] for image in ranking(search, known=False)]
    search.label(first, "target")
    search.label(second, "nontarget")
    left, review = ranking(search, reviewed=False, known=False), search.json(f"{SESSION}/review")
    assert [image["image_id"] for image in left] == rest
    assert [image["image_id"] for image in ranking(search, reviewed=True)] == [first, second]
    assert {image["label"] for image in planted} == {"target"}
    counts = [review[f"n_{name}"] for name in ("images", "known", "reviewed", "targets_found")]
    assert counts == [len(planted) + len(rest) + 2, len(planted), 2, 1]
    low, high = review["targets_left_interval"]
    expected = sum(image["probability"] for image in left)
    assert low < review["expected_targets_left"] == pytest.approx(expected, rel=1e-3)
    assert expected < high


@pytest.mark.slow
def test_the_client_follows_a_sample_to_the_end_of_the_review(search):
    with Client(search.url) as client:
        order = client.sample(10_000)
        assert order != client.ranking(10_000, known=False)
        assert not client.review(0.5)["stopping"]["reached"]
        for image in order:
            client.label(image.image_id, "nontarget")
        assert client.sample() == []
        stopping = client.review(1.0)["stopping"]
    assert (stopping["reached"], stopping["ground"]) == (True, "complete")


def test_the_images_to_show_again_are_the_unreviewed_ones_nearest_to_even_odds(search):
    by_doubt = sorted(ranking(search, known=False), key=lambda i: abs(i["probability"] - 0.5))
    search.label(by_doubt[0]["image_id"], "target")
    assert search.json(f"{SESSION}/reshow", limit=30)["items"] == by_doubt[1:31]
    once = search.json(f"{SESSION}/reshow", limit=1000, max_showings=2)["items"]
    assert len(once) == sum(image["presentations"] == 1 for image in by_doubt[1:])


def test_the_daemon_ranks_again_by_itself_and_leaves_results_alone(searched_folder, tmp_path):
    folder = shutil.copytree(searched_folder, tmp_path / "data")
    with serving(folder, session__subject="ana/ü") as api:
        published, before = api.scores(), ranking(api)
        assert api.learned()["press_delay_s"] == pytest.approx(0.5, rel=0.2)
        for image in before[-60:]:
            api.label(image["image_id"], "target")
        scores = {image["image_id"]: image["score"] for image in before}
        wait_for(lambda: any(abs(i["score"] - scores[i["image_id"]]) > 1 for i in ranking(api)))
        assert api.scores() == published


def test_the_table_is_the_ranking_with_no_formula_in_it(search):
    api = search
    rows = list(csv.DictReader(io.StringIO(api.get(f"{SESSION}/ranking.csv").text, newline="")))
    assert not any(row["image_id"].startswith("=") for row in rows)
    found = [(row["image_id"].removeprefix("'"), float(row["score"])) for row in rows]
    assert found == [(image["image_id"], image["score"]) for image in ranking(api)]


def test_the_mean_responses_show_the_simulated_p300(api):
    found = api.json(f"{SESSION}/responses")
    targets, others = (np.array(found[kind]["mean_uv"]) for kind in ("targets", "others"))
    assert found["targets"]["n_epochs"] == api.learned()["n_targets"]
    difference = (targets - others)[found["channels"].index("Pz")]
    assert 0.3 < found["times_s"][difference.argmax()] < 0.55


def test_channel_quality_is_known_before_any_image(tmp_path):
    recording, name = Simulation(5, seconds=30).recording(), unique_name()
    samples, times_s = whole(recording)
    samples[:, [12, -1]] = 0
    samples[:, 31] *= 6
    with (
        serving(tmp_path, streams__eeg=name) as api,
        playing(with_samples(recording, samples, times_s, markers=()), name, speed=2),
    ):
        channels = wait_for(lambda: api.json("/v1/signal")["channels"])
        assert api.scores() == []
    qualities = {channel["name"]: channel["quality"] for channel in channels}
    assert [qualities[site] for site in ("Pz", "Cz", "Oz")] == ["bad", "noisy", "good"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs symbolic links")
def test_thumbnails_come_from_their_folder_and_nowhere_else(tmp_path):
    folder = tmp_path / "tiles"
    (folder / "sub").mkdir(parents=True)
    for name in ("tiles/a.b.png", "tiles/sub/ü.JPG", "tiles/x.svg", "tiles/x.txt", "private.png"):
        (tmp_path / name).write_text(name)
    (folder / "link.png").symlink_to(tmp_path / "private.png")
    (folder / "up").symlink_to(tmp_path)
    (folder / "loop.png").symlink_to(folder / "loop.png")
    outside = ["../private.png", "sub/../../private", str(tmp_path / "private.png"), "link"]
    outside += ["..\\private.png", "C:\\..\\private.png"]
    for image_id in [*outside, "up/private", "x.svg", "x.txt", "sub", "loop", "a\0", "a" * 999]:
        assert Folders(thumbnails=folder).thumbnail_of(image_id) is None
    for image_id in ("sub\\ü", "D:\\lab\\tiles\\sub\\ü.JPG"):
        assert Folders(thumbnails=folder).thumbnail_of(image_id).name == "ü.JPG"
    with serving(tmp_path / "data", thumbnails=folder) as api:
        for image_id, media in (("a.b", "png"), ("a.b.png", "png"), ("sub/ü", "jpeg")):
            response = api.get(f"/v1/thumbnails/{quote(image_id, safe='')}")
            assert response.headers["content-type"] == f"image/{media}"
            assert response.text.startswith(f"tiles/{image_id}")
        assert api.get("/v1/thumbnails/..%2Fprivate.png").status_code == 404
    with (
        pytest.raises(ServiceError, match="not a folder"),
        serving(tmp_path / "data", thumbnails=tmp_path / "missing"),
    ):
        pass
