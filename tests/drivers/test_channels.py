import pytest

from rsvp_triage.drivers import _biosemi
from rsvp_triage.drivers._channels import ChannelSettings, Montage
from rsvp_triage.drivers._errors import SourceError
from rsvp_triage.drivers._names import CAP32, PINS
from rsvp_triage.drivers._types import Channel, Header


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
