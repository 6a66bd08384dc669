"""Recordings as other amplifiers, presenters and programs save them."""

import edfio
import mne
import numpy as np
import pytest
from eeglabio.raw import export_set

from rsvp_triage.drivers import Simulation
from rsvp_triage.drivers._names import CAP32
from rsvp_triage.models import generic_covariance
from rsvp_triage.service._errors import USER_ERRORS
from rsvp_triage.service._offline.recordings import cut_recording, runs_of
from rsvp_triage.service._offline.training import train
from rsvp_triage.service._records import Flag, Status
from rsvp_triage.service._settings import Settings, load_settings
from support import xdf
from support.recordings import whole
from support.streams import epochs_of

SIMULATION = Simulation(1, seconds=12, target_rate=0.1)
SAMPLES, TIMES_S = whole(SIMULATION.recording())
EEG, CODES = SAMPLES[:, :32], SAMPLES[:, 32]
ONSETS_S, LABELS = SIMULATION.onsets / 256, SIMULATION.is_target.tolist()
IDS = [f"img_{n}" for n in range(len(LABELS))]
NAMES = np.where(LABELS, "target", "nontarget").tolist()
RECIPE = Settings().signal.recipe(CAP32)

AMPLIFIER = xdf.eeg(EEG, TIMES_S, CAP32)
TRIGGERED = xdf.eeg(SAMPLES, TIMES_S, [*CAP32, "Trigger"])
PRESENTER = xdf.markers(IDS, ONSETS_S)
STRAY = xdf.markers(list("abcdefg"), np.arange(7) * 1.37 + 1, "room2")


def cuts_of(*paths, **flags):
    settings, spatial = load_settings(**flags), generic_covariance(CAP32)
    runs = runs_of(paths, settings)
    return [cut for run in runs for cut in cut_recording(run.open(), RECIPE, spatial, settings)]


def ids_of(cuts):
    return [cut.image_id for cut in cuts]


@pytest.fixture
def recorded(tmp_path):
    return lambda *streams, **flags: cuts_of(xdf.write_xdf(tmp_path / "a.xdf", *streams), **flags)


@pytest.fixture
def is_as_clean(recorded):
    clean = epochs_of(recorded(AMPLIFIER, PRESENTER))
    return lambda cuts: np.abs(epochs_of(cuts) - clean).max() < 0.2


def test_codes_that_are_typed_as_eeg_never_enter_a_model(tmp_path, caplog):
    stream = xdf.eeg(np.column_stack([EEG, 100 * CODES]), TIMES_S, [*CAP32, "E33"])
    labelled = xdf.markers([[i, name] for i, name in zip(IDS, NAMES, strict=True)], ONSETS_S)
    path = xdf.write_xdf(tmp_path / "a.xdf", stream, labelled)
    assert train(runs_of([path], Settings()), "slda", Settings()).recipe.channels == CAP32
    assert "left out, as not EEG: E33" in caplog.text


def test_a_declared_factor_scales_the_eeg_and_not_the_codes(recorded, is_as_clean):
    counts = np.column_stack([np.round(10 * EEG), CODES])
    stream = xdf.eeg(counts, TIMES_S, [*CAP32, "Trigger"], scaling_factor=0.1)
    cuts = recorded(stream._replace(form="int16"))
    assert is_as_clean(cuts)
    assert [cut.label for cut in cuts] == LABELS


@pytest.mark.parametrize(("gain", "unit"), [(1e-3, "mV"), (1e3, "nV")])
def test_a_scale_that_no_eeg_has_is_named_with_its_remedy(
    recorded, is_as_clean, caplog, gain, unit
):
    stream = AMPLIFIER._replace(rows=gain * EEG)
    assert is_as_clean(recorded(stream, PRESENTER, channels__unit=unit))
    assert not caplog.text
    recorded(stream, PRESENTER)
    assert f'[channels] unit = "{unit}"' in caplog.text


def test_beside_triggers_only_markers_that_go_with_them_are_used(recorded, caplog):
    assert ids_of(recorded(TRIGGERED, STRAY, PRESENTER)) == IDS
    assert ids_of(recorded(TRIGGERED, STRAY)) == [None] * len(IDS)
    assert '[streams] marker = "room2"' in caplog.text


def test_a_trigger_channel_that_nothing_is_wired_to_leaves_it_to_the_markers(recorded):
    idle = TRIGGERED._replace(rows=np.column_stack([EEG, 0 * CODES]))
    assert ids_of(recorded(idle, PRESENTER)) == IDS


def test_restarted_streams_are_one_and_two_at_once_must_be_told_apart(recorded):
    def halves(stream, at):
        parts = (slice(at), slice(at, None))
        return [stream._replace(rows=stream.rows[p], times_s=stream.times_s[p]) for p in parts]

    assert ids_of(recorded(*halves(AMPLIFIER, 999), *halves(PRESENTER, 40))) == IDS
    twin = STRAY._replace(name="presenter", host="next-door")
    with pytest.raises(USER_ERRORS, match='marker = "presenter@'):
        recorded(AMPLIFIER, PRESENTER, twin)
    assert ids_of(recorded(AMPLIFIER, PRESENTER, twin, streams__marker="presenter@pc")) == IDS


def test_samples_that_were_stamped_in_bursts_get_their_times_back(recorded, is_as_clean, caplog):
    stamps = np.repeat(TIMES_S[127::128], 128) - np.tile(np.arange(128)[::-1], 24) * 1e-5
    assert is_as_clean(recorded(AMPLIFIER._replace(times_s=stamps), PRESENTER))
    assert "bursts" in caplog.text


def as_raw(*annotations):
    raw = mne.io.RawArray(1e-6 * EEG.T, mne.create_info(list(CAP32), 256, "eeg"), verbose=False)
    raw.set_annotations(mne.Annotations(ONSETS_S, 0, NAMES))
    for annotation in annotations:
        raw.annotations.append(*annotation)
    return raw


@pytest.mark.parametrize("name", ["boundary", "BAD boundary", "New Segment/"])
def test_a_join_flags_the_epochs_across_it(tmp_path, name):
    as_raw((5.05, 0, name)).save(tmp_path / "a_raw.fif", verbose=False)
    is_across = (ONSETS_S < 5.05) & (ONSETS_S + 0.8 > 5.05)
    flagged = [Flag.PAUSE in cut.flags for cut in cuts_of(tmp_path / "a_raw.fif")]
    assert flagged == is_across.tolist()


def test_a_split_recording_is_read_once_with_its_one_events_table(tmp_path):
    raw = mne.concatenate_raws([as_raw() for _ in range(6)], verbose=False).set_annotations(None)
    raw.save(tmp_path / "sub-01_eeg.fif", split_size="2MB", split_naming="bids", verbose=False)
    (tmp_path / "sub-01_events.tsv").write_text("onset\tstim_file\n1\tfirst\n70\tlast\n")
    parts = sorted(tmp_path.glob("*.fif"))
    assert len(parts) > 1
    cuts = cuts_of(*parts)
    assert [(cut.image_id, cut.status) for cut in cuts] == [("first", "scored"), ("last", "scored")]


def test_an_eeglab_file_in_matlabs_hdf5_format(tmp_path, is_as_clean):
    events = [NAMES, ONSETS_S, np.zeros(len(NAMES))]
    path = tmp_path / "a.set"
    export_set(str(path), 1e-6 * EEG.T, 256, list(CAP32), annotations=events, fmt="v7.3")
    assert path.read_bytes().startswith(b"MATLAB 7.3")
    assert is_as_clean(cuts_of(path))


def test_the_pause_in_a_discontinuous_edf_is_a_gap(tmp_path):
    signals = [
        edfio.EdfSignal(row, 256, label=name, physical_dimension="uV")
        for row, name in zip(EEG.T.astype(float), CAP32, strict=True)
    ]
    notes = [edfio.EdfAnnotation(at, None, "target") for at in (2.0, 6.5, 8.0)]
    data = edfio.Edf(signals, annotations=notes).to_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(11, 6, -1):  # from the eighth record on, all is three seconds later
        for mark in (b"\x14\x14\0", b"\x14target\x14\0"):
            old, new = (b"+%d%s" % (at, mark) for at in (second, second + 3))
            data = data.replace(old + b"\0" * (len(new) - len(old)), new)
            data = data.replace(old + b"+8\x14target\x14\0\0\0", new + b"+11\x14target\x14\0")
    (tmp_path / "a.edf").write_bytes(data)
    found = [(round(cut.onset_s, 2), cut.status) for cut in cuts_of(tmp_path / "a.edf")]
    assert found == [(2.0, Status.SCORED), (6.5, Status.GAP), (11.0, Status.SCORED)]
