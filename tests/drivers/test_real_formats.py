"""Public sample files, checked against what their sources say of them."""

from collections import Counter

import numpy as np
import pytest

from rsvp_triage.drivers import (
    ChannelSettings,
    Kind,
    Montage,
    SourceError,
    TriggerDecoder,
    Vocabulary,
    open_recording,
)
from rsvp_triage.drivers._files.events_table import read_events_table
from support.recordings import whole

MK2 = "bdf.jl/MK2_speedmode{}_CMS_not_in_range_battery_charged.bdf"


@pytest.fixture
def sample(real_data):
    def sample(name, **events):
        return open_recording(real_data / "formats" / name, Vocabulary(**events), ChannelSettings())

    return sample


@pytest.mark.parametrize(
    ("name", "mask", "codes", "first"),
    [
        ("bdf.jl/Newtest17-256.bdf", 0xFF, {254: 40, 255: 40}, 212),
        (MK2.format(0), 0xFF, {254: 1}, 224),
        (MK2.format(6), 0xFFFF, {64766: 1}, 3254),
        ("mne-python/test.bdf", 0xFF, {128: 1}, 589),
        ("mne-python/test_bdf_stim_channel.bdf", 0xFF, {1: 7, 4: 1, 2: 1}, 242),
        ("mne-python/test_bin_raw.fif", 0xFF, {255: 5, 254: 3, 253: 2}, 486),
    ],
)
def test_trigger_channels(sample, name, mask, codes, first):
    recording = sample(name)
    column = Montage(recording.header, ChannelSettings()).trigger
    decoder = TriggerDecoder(recording.header.rate_hz, mask)
    found = decoder.feed(whole(recording).samples[:, column])[0] + decoder.interrupt()
    assert Counter(trigger.code for trigger in found) == codes
    assert found[0].sample == first


@pytest.mark.parametrize(
    ("name", "target", "n_targets", "n_eeg", "sd_uv"),
    [
        ("mne-python/test.vhdr", 255, 5, 26, 24),
        ("mne-python/test.edf", "type A", 3, 136, 24),
        ("eeglab/testbva.vhdr", 4, 12, 29, 10.5),
        ("eeglab/eeglab_data.set", "square", 80, 30, 23),
        ("pyedflib/test_utf8.edf", "中文*", 1, 1, 16),
    ],
)
def test_annotations_channels_and_units(sample, name, target, n_targets, n_eeg, sd_uv):
    recording = sample(name, target=(target,))
    montage = Montage(recording.header, ChannelSettings())
    eeg = whole(recording).samples[:, montage.pick(montage.eeg_names())]
    assert sum(marker.kind is Kind.TARGET for marker in recording.markers) == n_targets
    assert eeg.shape[1] == n_eeg
    assert np.median(eeg.std(axis=0)) == pytest.approx(sd_uv, rel=0.1)


def test_xdf_with_an_unusual_marker_type(sample):
    name = "bci-essentials/sub-P001_ses-S001_task-P300Checkboard_run-001_eeg.xdf"
    recording = sample(name, markers_are="names", image=("p300,*",))
    assert (len(recording.markers), recording.unmatched) == (39, {"Trial Started": 1})
    assert whole(recording).samples.shape == (19072, 16)


def test_every_sample_opens_or_is_refused_in_words(real_data, sample):
    refused, suffixes = set(), {".bdf", ".edf", ".vhdr", ".set", ".fif", ".xdf"}
    for path in (real_data / "formats").rglob("*"):
        try:
            if path.suffix in suffixes:
                recording = sample(path)
                Montage(recording.header, ChannelSettings()).eeg_names()
                assert len(whole(recording).samples)
        except SourceError:
            refused.add(path.name)
    assert refused == {"test_ctf_comp_raw.fif", "empty_streams.xdf"}


@pytest.mark.parametrize(
    ("folder", "rate_hz", "kinds", "first_s"),
    [
        ("openneuro-ds004018", 1000, {"nontarget": 8000, "target": 109}, 70.729),
        ("openneuro-ds003825", 1000, {"nontarget": 21984, "target": 264}, 10.724),
        ("nemar-nm000205", 1000, {"nontarget": 1344, "target": 56}, 71.909),
        (
            "openneuro-ds003061",
            256,
            {"nontarget": 522, "target": 113, "button": 113, "image": 112},
            4.449,
        ),
    ],
)
def test_published_events_tables(real_data, folder, rate_hz, kinds, first_s):
    (path,) = (real_data / "formats" / folder).glob("*_events.tsv")
    markers = read_events_table(path, Vocabulary(), rate_hz, duration_s=3100).markers
    assert Counter(marker.kind for marker in markers) == kinds
    assert markers[0].time_s == pytest.approx(first_s, abs=1e-3)
