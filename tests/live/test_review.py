"""The routes behind the review queue and the console's plots."""

import csv
import io
from urllib.parse import quote

import numpy as np
import pytest

from rsvp_triage.drivers._simulator import Simulation
from rsvp_triage.service._console.thumbnails import find_thumbnail
from rsvp_triage.service._errors import NotFoundError, ServiceError
from support.live import ODD_IDS, playing, serving, unique_name, wait_for
from support.recordings import whole, with_samples

SESSION = "/v1/sessions/current"


def ranking(api, **params):
    return api.json(f"{SESSION}/ranking", limit=10_000, **params)["items"]


def test_reviewing_takes_images_out_of_the_queue_and_of_the_expected_count(api):
    first, second, *rest = [image["image_id"] for image in ranking(api)]
    api.post(f"{SESSION}/close")  # so that the target rate stands still
    api.label(first, "target")
    api.label(second, "nontarget")
    left = ranking(api, reviewed=False)
    assert [image["image_id"] for image in left] == rest
    assert [image["image_id"] for image in ranking(api, reviewed=True)] == [first, second]
    assert api.json(f"{SESSION}/review") == {
        "n_images": len(rest) + 2,
        "n_reviewed": 2,
        "n_targets_found": 1,
        "expected_targets_left": pytest.approx(sum(i["probability"] for i in left), rel=1e-3),
    }


def test_the_images_to_show_again_are_the_unreviewed_ones_nearest_to_even_odds(api):
    api.post(f"{SESSION}/close")
    by_doubt = sorted(ranking(api), key=lambda image: abs(image["probability"] - 0.5))
    api.label(by_doubt[0]["image_id"], "target")
    assert api.json(f"{SESSION}/reshow", limit=30)["items"] == by_doubt[1:31]
    once = api.json(f"{SESSION}/reshow", limit=1000, max_showings=2)["items"]
    assert len(once) == len(by_doubt) - len(ODD_IDS) - (by_doubt[0]["presentations"] == 1)


def test_the_table_is_the_ranking_with_no_formula_in_it(api):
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


def test_thumbnails_come_from_their_folder_and_nowhere_else(tmp_path):
    folder = tmp_path / "tiles"
    (folder / "sub").mkdir(parents=True)
    for name in ("tiles/a.b.png", "tiles/sub/ü.JPG", "tiles/x.svg", "tiles/x.txt", "private.png"):
        (tmp_path / name).write_text(name)
    (folder / "link.png").symlink_to(tmp_path / "private.png")
    (folder / "up").symlink_to(tmp_path)
    (folder / "loop.png").symlink_to(folder / "loop.png")
    outside = ["../private.png", "sub/../../private", str(tmp_path / "private.png"), "link"]
    for image_id in [*outside, "up/private", "x.svg", "x.txt", "sub", "loop", "a\0", "a" * 999]:
        with pytest.raises(NotFoundError):
            find_thumbnail(folder, image_id)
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
