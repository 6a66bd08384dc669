"""What `--record` writes is what came in, as MNE, `score` and the BIDS validator read it."""

import csv
import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pytest

from rsvp_triage.drivers import Kind, Marker, Simulation
from rsvp_triage.drivers._files.edf import EdfFile
from rsvp_triage.drivers._types import Channel
from rsvp_triage.service._offline.recordings import runs_of
from rsvp_triage.service._offline.scoring import score_runs
from rsvp_triage.service._settings import load_settings
from support.live import ODD_IDS, playing, serving, unique_name
from support.recordings import whole, with_samples

IDS = [*ODD_IDS, "n/a", "-", "None", "a\rb", "a\tb", '"a', " a ", "id:5", "17.0"]
OTHERS = {  # each one's description, its type and unit in BIDS, and its values by the sample
    Channel("VEOG", "EOG", "mV"): ("VEOG", "uV", lambda n: 300 + np.sin(n)),
    Channel("AccX", "Accelerometer", "g"): ("MISC", "g", lambda n: 0.01 * np.cos(n)),
    Channel("Skin", "Temperature", "°C"): ("TEMP", "°C", lambda n: 33 + n / 1e4),
    Channel("Counter", "Misc", ""): ("MISC", "n/a", lambda n: 1.2e7 + n),
    Channel("Late", "Misc", "N"): ("MISC", "N", lambda n: 5000.0 * (n > 2600)),
}
DROPOUT = slice(900, 1000)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory, model_file):
    """The data set, the samples that were sent, and the live results."""
    folder, name = tmp_path_factory.mktemp("recorded"), unique_name()
    recording = Simulation(5, seconds=13, target_rate=0.2, press_rate=1).recording()
    samples, times_s = whole(recording)
    numbers = np.arange(len(samples))
    samples = np.column_stack([samples, *(each[2](numbers) for each in OTHERS.values())])
    samples[:, :32] += 20_000
    samples[DROPOUT, 3] = np.nan
    images = [marker for marker in recording.markers if marker.kind is not Kind.BUTTON]
    markers = [Marker(m.time_s, m.kind, IDS[n % len(IDS)]) for n, m in enumerate(images)]
    header = replace(recording.header, channels=(*recording.header.channels, *OTHERS))
    sent = replace(
        with_samples(recording, samples := samples.astype("f4"), times_s),
        header=header,
        markers=markers,
    )
    flags = {"streams__eeg": name, "streams__marker": f"{name}-markers", "session__adapt": "off"}
    with (
        serving(folder / "data", model=model_file, record=folder / "raw", **flags) as api,
        playing(sent, name, speed=5),
    ):
        live = api.wait_for_scores(len(markers))
    return folder / "raw", samples, live


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_every_channel_reads_back_within_a_step_in_its_own_unit(recorded):
    root, samples, _ = recorded
    first, second = sorted(root.rglob("*.bdf"))  # as one channel left its range
    described = rows_of(min(root.rglob("*_channels.tsv")))
    assert [(r["type"], r["units"]) for r in described[33:]] == [o[:2] for o in OTHERS.values()]
    raw = mne.io.read_raw_bdf(first, verbose=False)
    to_sent = np.array([1e6] * 32 + [1, 1e3, 1, 1, 1, 1])
    read = raw.get_data(stop=2560).T * to_sent
    steps = np.array([EdfFile(first, 3).calibration(column)[0] for column in range(38)])
    assert np.all(np.nanmax(np.abs(read - samples[:2560]), axis=0) <= steps)
    assert np.all(steps[34:37] <= [1e-7, 1e-3, 1])
    assert np.all(read[DROPOUT, 3] == read[DROPOUT.start - 1, 3])
    (note,) = raw.annotations
    assert (note["description"], note["onset"]) == ("BAD_dropout", pytest.approx(900 / 256))
    late = mne.io.read_raw_bdf(second, verbose=False).get_data("Late")
    assert late.max() == pytest.approx(5000, abs=0.02)


def test_it_scores_as_it_did_live_under_the_same_ids(recorded, model):
    root, _, live = recorded
    settings = load_settings(session__adapt="off")
    rows = score_runs(runs_of(sorted(root.rglob("*.bdf")), settings), model, settings)
    again = [row.result for row in rows if row.result.status == "scored"]
    assert [(r.image_id, list(r.flags)) for r in again] == [
        (r["image_id"], r["flags"]) for r in live
    ]
    np.testing.assert_allclose([r.score for r in again], [r["score"] for r in live], atol=0.05)
    assert any("bad_channel" in result["flags"] for result in live)


def test_the_bids_validator_finds_no_fault(recorded):
    program = shutil.which("bids-validator-deno", path=Path(sys.executable).parent)
    done = subprocess.run([program, recorded[0], "--json"], capture_output=True, check=False)
    issues = json.loads(done.stdout)["issues"]["issues"]
    # The rest ask for what only the lab knows, such as its name and the cap's maker.
    allowed = {"SIDECAR_KEY_RECOMMENDED", "JSON_KEY_RECOMMENDED", "NO_AUTHORS", "TOO_FEW_AUTHORS"}
    assert (done.returncode, [each for each in issues if each["code"] not in allowed]) == (0, [])
    assert "button" in {
        row["trial_type"] for row in rows_of(min(recorded[0].rglob("*_events.tsv")))
    }
