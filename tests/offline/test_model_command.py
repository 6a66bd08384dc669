"""`model` and /v1/model/effects, on model files and on data folders that they must not change."""

import json
import runpy
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import mne
import numpy as np
import pytest
from PIL import Image

from rsvp_triage.drivers import Simulation
from rsvp_triage.models import Model, save_model
from rsvp_triage.service._analysis.effects import effects_report, model_in
from rsvp_triage.service._errors import StorageError
from rsvp_triage.service._offline.training import labelled_session
from rsvp_triage.service._settings import Settings
from rsvp_triage.service._store.snapshot import Epochs, snapshot
from support.hierarchies import RECIPE, simulate
from support.live import error_of, serving, succeeds
from support.recordings import run_of
from support.stations import items_of, sit

ROOT = Path(__file__).parents[2]
FORMATS = ROOT / "tests" / "formats"
SIMULATION = Simulation(7, 0, seconds=40, target_rate=0.1)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.slow
def test_a_model_file_gives_json_a_page_and_evokeds(tmp_path):
    sessions = simulate(np.random.default_rng(0), 1, 1, 1, n_sessions=2).summaries
    file, page, fif = tmp_path / "m.npz", tmp_path / "m.html", tmp_path / "m-ave.fif"
    save_model(Model.built_in(RECIPE).consisting_of(sessions), file)
    found = json.loads(succeeds("model", file, "--json", "--report", page, "--evoked", fif).stdout)

    assert found["channels"] == list(RECIPE.channels)
    levels = found["population"], found["people"]["p00"], found["sessions"]["s001"]
    whole = np.sum([level["mean"] for level in levels], axis=0)
    np.testing.assert_allclose(whole, levels[2]["response"]["mean"], atol=1e-5)
    for kind, name in (("average", "mean"), ("standard_error", "sd")):
        evoked = mne.read_evokeds(fif, "session/s001", kind=kind, verbose="error")
        np.testing.assert_allclose(evoked.data * 1e6, levels[2]["response"][name], atol=1e-4)
        np.testing.assert_allclose(evoked.times, found["times"], atol=1e-6)
    assert len(evoked.get_montage().ch_names) == 4
    html = page.read_text("utf-8")
    assert html.count("data:image/png") == 5
    assert "one person cannot tell" in html
    assert "unknown: one person cannot tell" in succeeds("model", file).stdout


def test_an_open_session_counts_and_its_response_is_in_microvolts(station, tmp_path, model):
    session = sit(station, "ann", items_of(SIMULATION, model.recipe))
    found = json.loads(succeeds("model", "--data-dir", tmp_path, "--json").stdout)
    assert set(found["sessions"]) >= {session.id, "p1/0", "p2/0"}
    assert station.store.sessions.get(session.id).closed_at is None

    labelled = labelled_session([run_of(SIMULATION)], model.recipe, Settings())
    targets, others = (labelled.epochs[labelled.is_target == c].mean(axis=0) for c in (True, False))
    response = np.ravel(found["sessions"][session.id]["response"]["mean"])
    assert np.polyfit(response, (targets - others).ravel(), 1)[0] == pytest.approx(1, abs=0.35)


def test_the_route_gives_the_same_as_the_command(tmp_path, model, model_file):
    with serving(tmp_path, model=model_file) as api:
        effects = api.json("/v1/model/effects")
        assert effects == effects_report(model).model_dump(mode="json")
        assert effects == json.loads(succeeds("model", "--data-dir", tmp_path, "--json").stdout)
        estimates = api.json("/v1/model")["variance_components"]["estimates"]
        assert estimates == effects["variance_components"]


@pytest.mark.parametrize("sample", sorted(path.parent.name for path in FORMATS.glob("*/data")))
def test_a_folder_of_any_released_format_is_read_whole_and_left_as_it_was(tmp_path, sample):
    folder = shutil.copytree(FORMATS / sample / "data", tmp_path / "50% of #1?")
    before = contents(folder)
    with snapshot(folder, Epochs.NONE) as store:
        seqs = [result.seq for result in store.results.page(0, 10_000)]
    assert effects_report(model_in(folder, Settings())).people
    assert contents(folder) == before
    with serving(folder) as api:
        assert seqs == [result["seq"] for result in api.scores()]


@pytest.mark.parametrize("lost", ["nothing", "rsvp-triage.sqlite-shm"])
def test_a_folder_that_a_crash_left_is_read_whole_and_left_as_it_was(
    station, tmp_path, tmp_path_factory, model, lost
):
    cuts = [item for item in items_of(SIMULATION, model.recipe) if len(item) > 1][:30]
    sit(station, "ann", cuts[:20])
    for cut in cuts[20:]:
        station.epoch_scorer.record(cut)
    assert station.store.database.pending()
    folder = tmp_path_factory.mktemp("crashed") / "data"
    before = contents(shutil.copytree(tmp_path, folder, ignore=shutil.ignore_patterns(lost)))
    with snapshot(folder, Epochs.ALL) as store:
        assert store.results.n_scored(store.sessions.get("current")) == 30
    assert contents(folder) == before


def test_errors_name_the_cause_and_create_nothing(tmp_path):
    assert "only mem" in error_of("model", FORMATS / "v1" / "slda.npz")
    assert "is not a folder" in error_of("model", "--data-dir", tmp_path / "typo")
    assert "has no rsvp-triage.sqlite" in error_of("model", "--data-dir", tmp_path)
    assert "-ave.fif" in error_of("model", "--evoked", tmp_path / "effects.fif")
    assert not contents(tmp_path)
    save_model(Model.built_in(RECIPE), tmp_path / "empty.npz")
    assert "no sessions yet" in error_of("model", tmp_path / "empty.npz")
    with serving(tmp_path / "new") as api:
        assert api.get("/v1/model/effects").status_code == 409
    assert "seen no EEG" in error_of("model", "--data-dir", tmp_path / "new")


def test_a_newer_or_damaged_folder_is_refused_by_its_own_name(tmp_path):
    path = shutil.copytree(FORMATS / "v2" / "data", tmp_path / "data") / "rsvp-triage.sqlite"
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(StorageError, match="has format 99") as refusal:
        model_in(path.parent, Settings())
    assert str(path) in str(refusal.value)
    path.write_bytes(b"not a database" * 99)
    with pytest.raises(StorageError, match="check that it is whole"):
        model_in(path.parent, Settings())


def test_the_example_plots_a_data_folder(tmp_path, monkeypatch):
    words = ["--data-dir", FORMATS / "v2" / "data", "--channel", "Cz", "--out", tmp_path / "e.png"]
    monkeypatch.setattr("sys.argv", ["plot_effects.py", *map(str, words)])
    names = runpy.run_path(str(ROOT / "examples" / "plot_effects.py"))
    assert len(names["axes"].lines) == 4  # the population and three people
    with Image.open(tmp_path / "e.png") as picture:
        assert picture.width > 300
