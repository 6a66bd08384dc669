import csv
import logging
from dataclasses import replace

import mne
import numpy as np
import pytest

from rsvp_triage.drivers import Simulation
from rsvp_triage.drivers._names import CAP32
from rsvp_triage.models import auc, load_model
from rsvp_triage.service._errors import USER_ERRORS
from rsvp_triage.service._offline.recordings import runs_of
from rsvp_triage.service._offline.scoring import score_runs
from rsvp_triage.service._offline.training import labelled_session
from rsvp_triage.service._settings import Settings, load_settings
from support import xdf
from support.live import error_of, succeeds
from support.recordings import run_of, score, whole, write_bdf

SHORT = Simulation(1, 2, seconds=20, target_rate=0.1)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    return [
        write_bdf(
            folder / f"sub-0{person}_ses-0{session}_eeg.bdf",
            Simulation(person, session, seconds=100, target_rate=0.08).recording(),
        )
        for person, session in ((1, 1), (2, 1), (1, 2))
    ]


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_train_merge_and_score(files, tmp_path):
    parts, merged, table = (
        [tmp_path / "a.npz", tmp_path / "b.npz"],
        tmp_path / "m.npz",
        tmp_path / "s.csv",
    )
    succeeds("train", files[0], "--out", parts[0])
    succeeds("train", files[1], "--out", parts[1], "--subject", "Zoë")
    assert "people: 2" in succeeds("merge", *parts, "--out", merged).stdout
    assert set(load_model(merged).detector.population.people) == {"01", "Zoë"}
    succeeds("score", files[2], files[2], "--model", merged, "--out", table, "--label-delay", 1)
    rows = read_csv(table)
    assert [int(row["seq"]) for row in rows] == list(range(1, 2 * 980 + 1))
    assert len({row["session_id"] for row in rows}) == 1
    assert [float(rows[i]["onset"]) for i in (0, 980)] == [1.0, 1.0]
    assert rows[0]["file"] == str(files[2])
    is_target = np.array([row["label"] == "target" for row in rows[:980]])
    assert auc(is_target, np.array([float(row["score"]) for row in rows[:980]])) > 0.75


def test_ids_from_an_events_table_reach_the_csv_as_text(model_file, tmp_path):
    path = write_bdf(tmp_path / "run_eeg.bdf", Simulation(seconds=3, labelled=False).recording())
    events = "onset\timage_id\ttrial_type\n1.0\t=1+1\ttarget\n1.1\ta,b\tnontarget\n"
    (tmp_path / "run_events.tsv").write_text(events)
    succeeds("score", path, "--model", model_file, "--out", tmp_path / "s.csv")
    found = [(row["image_id"], row["label"]) for row in read_csv(tmp_path / "s.csv")]
    assert found[:3] == [("'=1+1", "target"), ("a,b", "nontarget"), ("auto-000003", "")]


@pytest.mark.slow
def test_errors_are_one_line_and_leave_the_old_output(files, model_file, tmp_path):
    out, config = tmp_path / "s.csv", tmp_path / "c.toml"
    out.write_text("kept")
    config.write_text("[events]\nnontarget = [7]\ntarget = [8]")
    score_words = ["score", "--model", model_file, "--out", out]
    assert "unknown trigger codes 1 x" in error_of(*score_words, files[0], "--config", config)
    assert "there is no file" in error_of(*score_words, files[0], tmp_path / "none.bdf")
    assert "is also an input" in error_of("train", files[0], "--out", files[0])
    assert "choose from mem" in error_of("train", files[0], "--out", out, "--detector", "x")
    assert out.read_text("utf-8") == "kept"
    assert {path.name for path in tmp_path.iterdir()} == {"s.csv", "c.toml"}


def as_fif(path, simulation):
    samples = whole(simulation.recording()).samples[:, :32]
    raw = mne.io.RawArray(
        samples.T * 1e-6, mne.create_info(list(CAP32), 256, "eeg"), 5000, verbose=False
    )
    names = np.where(simulation.is_target, "Target", "NonTarget")
    raw.set_annotations(mne.Annotations(simulation.onsets / 256, 0, names))
    raw.save(path, verbose=False)
    return path


def as_xdf(path, simulation):
    recording = simulation.recording()
    times_s, _, ids, *_ = zip(*recording.markers, strict=True)
    amplifier = xdf.eeg(*whole(recording), [channel.name for channel in recording.header.channels])
    return xdf.write_xdf(path, xdf.markers(ids, times_s, rate_hz=10), amplifier)


WRITERS = {
    "x.bdf": lambda path, simulation: write_bdf(path, simulation.recording()),
    "x_raw.fif": as_fif,
    "x.xdf": as_xdf,
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_format_scores_as_its_samples_do_even_when_cut_short(model, tmp_path, caplog, name):
    path, expected = WRITERS[name](tmp_path / name, SHORT), score([run_of(SHORT)], model)
    runs = runs_of([path], Settings(), subject="p1")
    np.testing.assert_allclose(score(runs, model), expected, atol=0.02)

    path.write_bytes(path.read_bytes()[: int(0.6 * path.stat().st_size)])
    with caplog.at_level(logging.WARNING):
        scores = score(runs, model)[1]
    scores = scores[np.isfinite(scores)]
    assert "cut short" in caplog.text
    assert 80 < len(scores) < 120
    np.testing.assert_allclose(scores, expected[1][: len(scores)], atol=0.02)


@pytest.mark.parametrize("name", ["x.bdf", "x.edf", "x.fif", "x.set", "x.vhdr", "x.xdf", "x.txt"])
@pytest.mark.parametrize("content", [b"", b"\xffnonsense" * 99])
def test_a_file_that_is_not_what_it_says_is_refused(model, tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(USER_ERRORS, match=name):
        list(score_runs(runs_of([tmp_path / name], Settings()), model, Settings()))


def test_the_2008_selection_rules(model):
    simulation = Simulation(seconds=120, target_rate=0.03, press_rate=0.5)
    runs, onsets_s = [run_of(simulation)], simulation.onsets / 256
    settings = load_settings(training__guard_s=0.95, training__press_within_s=0.9)
    is_target = labelled_session(runs, model.recipe, settings).is_target
    clear = np.abs(onsets_s[:, None] - onsets_s[simulation.is_target]).min(axis=1) >= 0.95
    assert (~is_target).sum() == clear.sum()
    assert 0.3 < is_target.sum() / simulation.is_target.sum() < 0.8
    with pytest.raises(USER_ERRORS, match="0 usable targets"):
        labelled_session([run_of(replace(simulation, press_rate=0))], model.recipe, settings)
