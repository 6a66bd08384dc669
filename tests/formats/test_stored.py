"""What a release stored must open whole in every later one. The samples are never rewritten.

They come from simulated EEG on four channels; v3 is as kill -9 left it. v3-folder searched the
images of `make_folders`. In v3-server, stations a and b shared the database in dump.sql, and b
holds a mark that it could not send. Station c was away when its analyst, p9, was deleted. p8 was
deleted too, and then came back. v4 is one search as a data folder and as its server's dump, with
the file of vectors that it was given. v4-scenes is a renamed search of one scene in tiles, with an
example, placed finds and notes, beside a deleted search.
`expected.json` holds what that release made of them.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from rsvp_triage.models import load_model
from rsvp_triage.models._mem.modes import basis
from rsvp_triage.service._settings import load_settings
from support.live import serving, wait_for
from support.searches import SEARCH, info, items, make_folders, searches_in, show
from support.vectors import ranked, settled

HERE = Path(__file__).parent
EXPECTED = {
    v: json.loads((HERE / v / "expected.json").read_text("utf-8"))
    for v in ("v1", "v2", "v3", "v3-folder", "v3-server", "v4", "v4-scenes")
}

# That release fused these two with an outdated separation for one showing of each. Their scores are
# the sums of their showings' (0.22959 and 0.0068157), over one plus the learned correlation.
for image, total in zip(
    EXPECTED["v3"]["answers"][f"{SEARCH}/ranking?reviewed=true"]["items"],
    (0.22959, 0.0068157),
    strict=True,
):
    image["score"] = total / 1.26733

# That release's range could collapse, and its bound was good for one look only.
(review,) = (
    answer for path, answer in EXPECTED["v2"]["answers"].items() if path.endswith("review")
)
del review["targets_left_interval"], review["stopping"]["recall_at_least"]
del review["stopping"]["missed_at_most"]

# Those releases called any file that they could not read damaged.
for sample in ("v3-folder", "v3-server"):
    for each in EXPECTED[sample]["answers"][f"{SEARCH}/skipped"]["items"]:
        if "damaged" in each["reason"]:
            del each["reason"]


def holds(found, expected):
    """Later releases may add fields."""
    if isinstance(expected, dict):
        return all(holds(found[key], value) for key, value in expected.items())
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(holds, found, expected))
    return found == (pytest.approx(expected, rel=1e-4) if type(expected) is float else expected)


@pytest.mark.parametrize(
    ("v", "name"), [(v, n) for v in EXPECTED for n in EXPECTED[v].get("scores", [])]
)
def test_a_model_file_gives_the_same_score(v, name):
    model = load_model(HERE / v / f"{name}.npz")
    n_times, snapshot = model.recipe.layout.n_times, model.detector.frozen("p1")
    epoch = 5 * np.sin(np.arange(4 * n_times) / 3).reshape(4, n_times)
    score = snapshot.calibration.score(snapshot.scorer(epoch).log_ratio)
    assert score == pytest.approx(EXPECTED[v]["scores"][name], abs=1e-3)


def test_a_format_1_model_gives_early_scores():
    model = load_model(HERE / "v1" / "mem.npz")
    n_bins, snapshot = model.recipe.until(0.4).layout.n_times, model.detector.frozen("p1")
    response = model.detector.summaries[0].response.T @ basis(model.recipe.layout.n_times)
    early = snapshot.first_bins(n_bins).scorer
    assert early(response[:, :n_bins]).log_ratio > early(0 * response[:, :n_bins]).log_ratio


@pytest.mark.parametrize(
    ("v", "last_seq", "n_results"), [("v1", 60, 60), ("v2", 150, 150), ("v3", 31, 30)]
)
def test_a_data_folder_gives_the_same_answers(tmp_path, v, last_seq, n_results):
    with serving(shutil.copytree(HERE / v / "data", tmp_path / "data")) as api:
        for path, answer in EXPECTED[v]["answers"].items():
            assert holds(api.get(path).json(), answer), path
        assert api.health()["last_seq"] == last_seq
        session = api.scores()[0]["session_id"]
        assert api.post(f"/v1/sessions/{session}/rescore").json()["n_results"] == n_results


def test_a_person_can_be_deleted_from_a_format_1_folder(tmp_path):
    with serving(shutil.copytree(HERE / "v1" / "data", tmp_path / "data")) as api:
        assert api.delete("/v1/subjects/p3").status_code == 204
        first, second = api.json("/v1/model/versions")["items"]
        assert second["n_sessions"] == first["n_sessions"]
        assert api.json("/v1/model/versions/1/compare/2")["sessions_added"] == []


def test_a_format_1_folder_takes_a_search(tmp_path):
    folder, flags = (
        shutil.copytree(HERE / "v1" / "data", tmp_path / "data"),
        make_folders(tmp_path, 9),
    )
    with searches_in(folder, **flags) as searches:
        show(searches, ["sub/t1.png"], np.ones((4, 26), np.float32))
        assert (info(searches).n_shown, info(searches).n_unseen) == (1, 8)
        assert len(searches.station.store.results.page(0, 99)) == 61


def differences(api, v):
    """As if it had EEG, without which the unseen images would be listed too."""
    api.daemon._searches.has_eeg = lambda: True
    return [
        p for p, answer in EXPECTED[v]["answers"].items() if not holds(api.get(p).json(), answer)
    ]


def folder_as_it_was(root):
    flags = make_folders(root, 12, 2)
    (root / "tiles/broken.png").write_text("no image")
    return flags


def test_a_searched_folder_gives_the_same_answers_and_then_follows_its_files(tmp_path):
    data = shutil.copytree(HERE / "v3-folder" / "data", tmp_path / "data")
    with serving(data) as api:
        assert not differences(api, "v3-folder")
    assert not (data / "searches.sqlite").exists()
    with serving(data, search__name="ships", **folder_as_it_was(tmp_path)) as api:
        wait_for(lambda: not api.json(SEARCH)["is_indexing"])
        assert not differences(api, "v3-folder")
    (tmp_path / "tiles/sub").rename(tmp_path / "tiles/moved")
    with searches_in(data) as searches:
        found = {
            key
            for key, image in items(searches).items()
            if image.reviewed and image.label == "target"
        }
        assert found == {"moved/t1.png", "moved/t11.png", "auto-000008"}


@pytest.mark.parametrize("order", ["abc", "cba"])
def test_a_shared_database_and_its_stations_open_whole(tmp_path, cluster, order):
    url, flags = cluster.new_database(), folder_as_it_was(tmp_path)
    cluster.restore(url, (HERE / "v3-server" / "dump.sql").read_bytes())
    for name in order:
        data = shutil.copytree(HERE / "v3-server" / name, tmp_path / name)
        with searches_in(data, url, **flags) as searches:
            searches.finish()
            people = {session.subject for session in searches.store.sessions.all()} - {None}
            assert people == {"a": {"p8"}, "b": {"p6"}, "c": set()}[name]
    with serving(tmp_path / "a", search__name="ships", search__database=url) as api:
        wait_for(lambda: not api.json(SEARCH)["is_indexing"])
        assert not differences(api, "v3-server")
        assert not any(image["disputed"] for image in api.json(f"{SEARCH}/ranking")["items"])


@pytest.mark.parametrize("source", ["folder", "server"])
def test_a_search_with_vectors_draws_and_an_audit_opens_whole(tmp_path, request, source):
    data, url, expected = tmp_path / "data", None, EXPECTED["v4"]
    if source == "folder":
        shutil.copytree(HERE / "v4" / "data", data)
    else:
        url = (cluster := request.getfixturevalue("cluster")).new_database()
        cluster.restore(url, (HERE / "v4" / "dump.sql").read_bytes())
    with serving(data, search__database=url) as api:
        assert holds(settled(api), expected["search"])
        images = sorted(api.json(f"{SEARCH}/ranking")["items"], key=lambda i: i["image_id"])
        assert holds(images, expected["images"])
        assert source == "server" or not differences(api, "v4")
        view = api.daemon._searches.view("ships")
        assert len(view.tally().is_hit) == 3
        assert np.isfinite(view.ranking.audit.score).sum() == 2
        assert view.state.review_seconds == {"p6": [2.0, 4.0]}


def test_a_search_of_a_scene_opens_whole(tmp_path):
    with serving(shutil.copytree(HERE / "v4-scenes" / "data", tmp_path / "data")) as api:
        assert not differences(api, "v4-scenes")


def test_a_file_of_vectors_is_taken(tmp_path):
    flags = make_folders(tmp_path, 12, 2) | {"search__embeddings": HERE / "v4" / "vectors.npz"}
    with searches_in(tmp_path / "data", **flags) as searches:
        assert ranked(searches).model == EXPECTED["v4"]["search"]["vectors"]["model"]


def test_a_config_gives_the_same_settings():
    settings = load_settings(HERE / "v1" / "config.toml").model_dump(mode="json")
    assert holds(settings, EXPECTED["v1"]["settings"])
