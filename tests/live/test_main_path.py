"""From LSL to ZeroMQ and HTTP, with sender and daemon in processes of their own."""

import csv
import re

import numpy as np
import pytest

from rsvp_triage.drivers import Simulation
from rsvp_triage.models import auc
from support.live import serving_apart, subscribed, succeeds, unique_name
from support.processes import running
from support.recordings import write_bdf
from support.searches import make_folders


def replay_through(api, path, name, count, *flags):
    """Results as a subscriber gets them, checked against HTTP."""
    before = api.health()["last_seq"]
    words = ["replay", path, "--name", name, "--speed", 25, *flags]
    with subscribed(api.endpoint) as received, running(*words) as sender:
        results = received(count)
        assert sender.wait(180) == 0
        api.wait_for_reason("")
        assert received() == api.scores()[before:]
    assert [result["seq"] for result in results] == list(range(before + 1, before + count + 1))
    assert {result["status"] for result in results} == {"scored"}
    return results


@pytest.mark.slow
def test_live_scores_equal_offline_scores(model_file, tmp_path):
    name, table = unique_name(), tmp_path / "scores.csv"
    path = write_bdf(tmp_path / "x.bdf", Simulation(5, seconds=30, image_rate_hz=20).recording())
    succeeds("score", path, "--model", model_file, "--adapt", "off", "--out", table, fresh=True)
    with table.open(newline="") as file:
        offline = list(csv.DictReader(file))
    flags = ["--model", model_file, "--adapt", "off", "--eeg-stream", name]
    with serving_apart(tmp_path / "data", *flags, fresh=True) as api:
        live = replay_through(api, path, name, len(offline))
    for field in ("image_id", "model_version"):
        assert [result[field] for result in live] == [row[field] for row in offline]
    for field in ("score", "probability"):  # to rounding: vectorised sums vary in their order
        expected = [float(row[field]) for row in offline]
        assert [result[field] for result in live] == pytest.approx(expected, abs=1e-10)


@pytest.fixture(scope="module")
def cap32_model(real_data, tmp_path_factory):
    path = tmp_path_factory.mktemp("cap32") / "model.npz"
    succeeds("train", *sorted(real_data.glob("erp/cap32/*ses-0[12]*.bdf")), "--out", path)
    return path


@pytest.mark.slow
@pytest.mark.parametrize("dress", [[], ["--biosemi"]], ids=["plain", "biosemi"])
def test_a_real_session_is_scored_live(real_data, cap32_model, tmp_path, dress):
    name, is_target, scores = unique_name(), [], []
    # At 25 times the speed, the default wait for a marker is a tenth of a second.
    (config := tmp_path / "lab.toml").write_text("[events]\nmarker_wait_s = 30\n")
    flags = ["--model", cap32_model, "--subject", "01", "--adapt", "off", "--config", config]
    flags += ["--eeg-stream", name, "--marker-stream", f"{name}-markers"]
    with serving_apart(tmp_path, *flags) as api:
        for path in sorted(real_data.glob("erp/cap32/*ses-03*.bdf")):
            with path.with_name(path.name.replace("eeg.bdf", "events.tsv")).open() as file:
                events = list(csv.DictReader(file, delimiter="\t"))
            results = replay_through(api, path, name, len(events), *dress)
            assert [r["image_id"] for r in results] == [event["image_id"] for event in events]
            is_target += [event["trial_type"] == "target" for event in events]
            scores += [result["score"] for result in results]
        ranking = api.json("/v1/sessions/current/ranking", limit=1000)["items"]
    assert auc(np.array(is_target), np.array(scores)) >= 0.85
    assert {image["presentations"] for image in ranking} == {15}
    assert {image["label"] for image in ranking[: len(ranking) // 7]} == {"target"}


@pytest.mark.slow
def test_the_demo_scores_every_image_and_says_that_it_is_simulated(tmp_path):
    done = succeeds("demo", "--seconds", 11, cwd=tmp_path, fresh=True)
    said = r"simulated.*images scored +90 of 90.*AUC +([01]\.\d+) as published.*latency"
    assert float(re.search(said, done.stdout, re.S)[1]) > 0.6, done.stdout
    assert (done.stderr, list(tmp_path.iterdir())) == ("", [])


@pytest.mark.slow
def test_the_demo_rehearses_on_own_images_and_leaves_nothing(tmp_path):
    make_folders(tmp_path, 30, 6)
    before = sorted(tmp_path.rglob("*"))
    flags = ["--images", "tiles", "--planted", "known", "--seconds", 7]
    said = succeeds("demo", *flags, cwd=tmp_path, fresh=True).stdout
    assert re.search(r"hidden:known.*\(target\).*Summary \(simulated", said, re.S), said
    assert sorted(tmp_path.rglob("*")) == before
