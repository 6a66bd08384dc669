"""`trials`, training on a data folder's marks, and deleting sessions and old epochs."""

import json
import shutil
from dataclasses import replace
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest

from rsvp_triage.drivers import Simulation, session_label
from rsvp_triage.models import load_model
from rsvp_triage.service._analysis.to_mne import write_epochs
from rsvp_triage.service._errors import ServiceError
from rsvp_triage.service._offline.from_folder import with_marks
from rsvp_triage.service._offline.training import train
from rsvp_triage.service._records import Cut, Status
from rsvp_triage.service._settings import Settings
from rsvp_triage.service._store.snapshot import Epochs, snapshot
from support.live import error_of, serving, succeeds, wait_for
from support.recordings import run_of
from support.stations import items_of, mark_in, sit, station_in

SIMULATION = Simulation(7, 0, seconds=30, target_rate=0.1)


@pytest.fixture(scope="module")
def lab(tmp_path_factory, model, model_file):
    """Ann's images came with labels. Ben saw the same with none, and his targets were marked."""
    folder = tmp_path_factory.mktemp("lab")
    cuts = [item for item in items_of(SIMULATION, model.recipe) if isinstance(item, Cut)]
    with station_in(folder, model=model_file) as station:
        given = [cut._replace(meta={"block": n // 100, "cue": [n]}) for n, cut in enumerate(cuts)]
        ann = sit(station, "ann", [*given, Cut(99.0, 99.8, Status.GAP, "lost", None)])
        ben = sit(station, "ben", [cut._replace(label=None) for cut in cuts])
        station.close_session(ben.id)
        for cut in cuts:
            if cut.label:
                mark_in(station, ben, cut.image_id, True)
        corrected = next(cut.image_id for cut in cuts if not cut.label)
        mark_in(station, ann, corrected, True)
        results = station.store.results.page(0, 10_000)
    return SimpleNamespace(**locals())


def test_pandas_reads_every_showing_with_its_latest_label(lab, tmp_path):
    succeeds("trials", "--data-dir", lab.folder, "--out", tmp_path / "t.csv")
    table = pd.read_csv(tmp_path / "t.csv")
    assert table.seq.tolist() == [result.seq for result in lab.results]
    np.testing.assert_allclose(table.score, np.array([r.score for r in lab.results], float))
    versions = [f"v{result.model_version}" for result in lab.results if result.model_version]
    assert table.model_version.dropna().tolist() == versions

    ann, ben = (table[table.person == name].set_index("image_id") for name in ("ann", "ben"))
    assert (ben.label == "target").tolist() == [cut.label for cut in lab.cuts]
    assert ben.given_label.isna().all()
    assert ann.loc[lab.corrected, ["label", "given_label"]].tolist() == ["target", "nontarget"]
    assert ann.status["lost"] == "gap"
    assert json.loads(ann.meta.iloc[150]) == {"block": 1, "cue": [150]}
    assert ann.meta_block.iloc[150] == 1
    assert pd.to_datetime(table.stored_at).is_monotonic_increasing


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # from within MNE, under pandas 3.1
def test_mne_reads_the_epochs_with_their_trials(lab, tmp_path):
    path, n = tmp_path / "t-epo.fif", len(lab.cuts)
    succeeds("trials", "--data-dir", lab.folder, "--out", path)
    epochs = mne.read_epochs(path, verbose="error")
    wanted = np.tile([cut.epoch for cut in lab.cuts], (2, 1, 1))
    np.testing.assert_allclose(epochs.get_data(units="uV"), wanted, atol=1e-3)
    assert epochs.metadata.image_id.tolist() == [cut.image_id for cut in lab.cuts] * 2
    assert epochs.metadata.person.tolist() == ["ann"] * n + ["ben"] * n
    assert len(epochs["target"]) == 2 * sum(cut.label for cut in lab.cuts) + 1
    assert len(epochs["meta_block == 1"]) == 100
    centres_s = epochs.shift_time(0.5 / epochs.info["sfreq"]).times
    np.testing.assert_allclose(centres_s, lab.model.recipe.layout.times_s, atol=1e-6)
    assert [each.name for each in tmp_path.iterdir()] == [path.name]


def test_what_cannot_be_written_is_named(lab, tmp_path):
    flags = "trials", "--data-dir", lab.folder, "--out"
    assert "-epo.fif" in error_of(*flags, tmp_path / "t.xlsx")
    assert "no session 'x'" in error_of(*flags, tmp_path / "t.csv", "--session", "x")
    with snapshot(lab.folder, Epochs.ALL) as store:
        other = replace(lab.model, recipe=lab.model.recipe.model_copy(update={"lowpass_hz": 9.0}))
        store.versions.begin(other, "another", "")
        store.sessions.update(lab.ben, version=store.versions.current().id)
        with pytest.raises(ServiceError, match="--session"):
            write_epochs(store, store.sessions.all(), tmp_path / "t-epo.fif")
    assert not list(tmp_path.iterdir())


def test_marks_train_the_model_that_labels_would_have(lab, tmp_path):
    (wanted,) = train([run_of(SIMULATION)], "mem", Settings()).detector.summaries
    flags = "train", "--data-dir", lab.folder, "--out", tmp_path / "m.npz"
    assert f"left out session {lab.ben.id}" in succeeds(*flags).stderr
    assert "people: 2" in succeeds(*flags, "--presume-nontargets").stdout
    ann, ben = load_model(tmp_path / "m.npz").detector.summaries
    np.testing.assert_allclose(ben.response, wanted.response, atol=1e-3)
    assert (ann.n_targets, ben.person) == (wanted.n_targets + 1, "ben")


def test_a_recording_takes_its_own_sessions_marks_or_else_everyones(lab):
    run = run_of(SIMULATION)
    with snapshot(lab.folder, Epochs.NONE) as store:
        own, other = with_marks([replace(run, session=session_label(lab.ann.id)), run], store)
    assert own.marks == {lab.corrected: True}
    assert len(other.marks) == sum(cut.label for cut in lab.cuts) + 1
    (summary,) = train([own], "mem", Settings()).detector.summaries
    assert summary.n_targets == len(other.marks)


def test_one_session_can_be_deleted(lab, tmp_path):
    with serving(shutil.copytree(lab.folder, tmp_path / "data")) as api:
        assert lab.ann.id in api.json("/v1/model/effects")["sessions"]
        for name in ("current", api.json("/v1/sessions/current")["id"]):
            assert api.delete(f"/v1/sessions/{name}").status_code == 409
        assert api.delete(f"/v1/sessions/{lab.ann.id}").status_code == 204
        assert api.delete(f"/v1/sessions/{lab.ann.id}").status_code == 404
        assert [result["session_id"] for result in api.scores()] == [lab.ben.id] * len(lab.cuts)
        assert "ann" not in api.json("/v1/model/effects")["people"]


@pytest.mark.slow
def test_old_epochs_go_and_all_else_stays(lab, tmp_path):
    folder = shutil.copytree(lab.folder, tmp_path / "data")
    with station_in(folder) as station:
        station.store.sessions.update(lab.ann, closed_at=lab.ann.opened_at - 8 * 86_400)
    with serving(folder, keep_epochs_days=7) as api:
        store = api.daemon._station.store
        ann, ben = map(store.sessions.get, (lab.ann.id, lab.ben.id))
        wait_for(lambda: not store.results.n_scored(ann) and not any(store.results.epochs(ann, 32)))
        assert store.results.n_scored(ben) == len(lab.cuts)
        assert len(api.scores()) == len(lab.results)
        assert store.labels.of(ann)
        assert api.post(f"/v1/sessions/{ann.id}/rescore").status_code == 409

        mark_in(api.daemon._station, ann, lab.corrected, False)
        assert ann.key not in store.labels.untaught()
        assert ann.id in api.json("/v1/model/effects")["sessions"]
