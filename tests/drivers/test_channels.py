import re
import tomllib

import numpy as np
import pytest

from rsvp_triage.drivers import ChannelSettings, Header, Montage, SourceError, _biosemi
from rsvp_triage.drivers._names import CAP32, PINS
from rsvp_triage.drivers._types import Channel


def montage(names, /, **settings):
    header = Header("EEG-1", tuple(Channel(name, "") for name in names), 256)
    return Montage(header, ChannelSettings(**settings))


@pytest.mark.parametrize("count", [41, 57])
def test_the_biosemi_app_is_read_by_label(count):
    found = montage([channel.name for channel in _biosemi.HEADER.channels[:count]])
    assert (found.trigger, found.eeg_names()) == (0, CAP32)
    assert found.pick(["Pz", "oz", "Fz", "Cz"]) == [13, 16, 31, 32]


def test_a_daisy_chain_is_read_from_its_first_box():
    box = [channel.name for channel in _biosemi.HEADER.channels[1:]]
    found = montage(["Trig1", *(f"{name}_Box{n}" for n in (1, 2, 3, 4) for name in box)])
    assert len(found.names) == 225
    assert found.pick(found.eeg_names()) == list(range(1, 33))


def test_pins_of_a_larger_cap_are_not_taken_for_the_small_caps_sites():
    with pytest.raises(SourceError, match="needs Pz"):
        montage([*PINS, "B1"]).pick(["Pz"])
    assert montage([*PINS, "B1"], rename={"A31": "Pz"}).pick(["Pz"]) == [30]


def test_unlabelled_channels_take_the_configured_names():
    with pytest.raises(SourceError, match=r"needs Pz, but 'EEG-1' has Ch1, Ch2.*\[channels\]"):
        montage(["Ch1", "Ch2"]).pick(["Pz"])
    assert montage(["Ch1", "Ch2"], names=("Cz", "Pz")).pick(["Pz"]) == [1]


def test_a_name_that_occurs_twice_is_refused():
    with pytest.raises(SourceError, match="two channels"):
        montage(["Pz", "PZ"]).pick(["Pz"])


@pytest.mark.parametrize(
    "spelt",
    [
        ["EEG FP1-REF", "EEG T3-REF", "EEG T6-REF", "EEG CZ-REF"],
        ["EEG Fp1-LE", "EEG T3-LE", "EEG T6-LE", "EEG Cz-LE"],
        ["Fp1-A2", "T7-A2", "P8-A1", "Cz-A1"],
        ["Fp1.", "T7..", "P8..", "Cz.."],
        ["EEG.FP1", "EEG.T7", "EEG.P8", "EEG.CZ"],
        ["Fp1:Pz", "T7:Pz", "P8:Pz", "Cz:Pz"],
    ],
    ids=lambda spelt: spelt[0],
)
def test_spellings_are_the_same_sites(spelt):
    assert montage(spelt).eeg_names() == ("Fp1", "T7", "P8", "Cz")
    assert montage(["Fp1", "T7", "P8", "Cz"]).pick(spelt) == [0, 1, 2, 3]


def test_a_bipolar_chain_is_not_taken_for_its_first_sites():
    with pytest.raises(SourceError, match="needs Fp1"):
        montage(["Fp1-F7", "F7-T3", "T3-T5", "T5-O1"]).pick(["Fp1"])


def test_the_remedy_for_a_missing_site_works_when_copied():
    with pytest.raises(SourceError) as refusal:
        montage(["EEG left-REF", "EEG Cz-REF"]).pick(["Cz", "Pz"])
    copied = tomllib.loads(re.search(r"rename = \{.+\}", str(refusal.value))[0])
    assert montage(["EEG left-REF", "EEG Cz-REF"], **copied).pick(["Cz", "Pz"]) == [1, 0]


def test_one_config_serves_a_biosemi_stream_and_its_file():
    others = [*(f"EXG{n}" for n in range(1, 9)), "Ana1", "EyeX", "GyrX", "OxyI", "Mic", "Status"]
    found = montage([*PINS, *others], trigger="Trig1")
    assert (found.trigger, found.eeg_names()) == (45, CAP32)
    assert found.pick(["EX1", "EX2"]) == [32, 33]


TIMES_S = np.arange(512) / 256
NOISE = np.random.default_rng(0).normal(0, 20, (512, 7))
NOT_EEG = {
    "counter": np.arange(512) % 128,
    "clock": 1.7e9 + TIMES_S,
    "codes": 200.0 * (np.arange(512) % 26 == 0),
    "idle": np.zeros(512),
    "sensor": 9.81 + 0.001 * NOISE[:, 6],
}


def montage_with(extra, name="Ch7", unit="uV", **settings):
    channels = (*(Channel(f"Ch{n}") for n in range(1, 7)), Channel(name, "EEG", unit))
    header = Header("EEG-1", channels, 256, excerpt=np.column_stack([NOISE[:, :6], extra]))
    return Montage(header, ChannelSettings(**settings))


@pytest.mark.parametrize("values", NOT_EEG.values(), ids=NOT_EEG)
def test_the_samples_give_away_what_is_named_and_typed_as_eeg(values):
    assert "Ch7" in montage_with(NOISE[:, 6]).eeg_names()
    assert len(montage_with(values).eeg_names()) == 6
    assert "Ch7" in montage_with(values).omissions()
    assert montage_with(values, use=("Ch1", "Ch7")).eeg_names() == ("Ch1", "Ch7")


@pytest.mark.parametrize(
    ("name", "unit"),
    [("triggerStream", "uV"), ("Accel X", "uV"), ("Right AUX", ""), ("Ch7", "g"), ("Fnord", "uV")],
)
def test_so_do_its_name_and_unit(name, unit):
    assert len(montage_with(NOISE[:, 6], name, unit).eeg_names()) == 6


def test_an_electrode_that_is_flat_just_now_stays():
    assert "Pz" in montage_with(NOT_EEG["idle"], "Pz").eeg_names()


def test_a_model_that_reads_codes_is_named():
    assert "Ch7 (event codes)" in montage_with(NOT_EEG["codes"]).label_leaks(["Ch1", "Ch7"])
    assert montage_with(NOT_EEG["codes"]).label_leaks(["Ch1"]) is None
