"""ActiView's bytes, and the times that they are given."""

import numpy as np
import pytest

from rsvp_triage.drivers import ActiViewLayout, LayoutError
from rsvp_triage.drivers._actiview.layout import check_channels, decode, encode
from rsvp_triage.drivers._actiview.stamps import Arrival, Stamps

MK2 = -(2**23) + 0x190000


def frames(n_analogue, *, status=True, offsets=20_000):
    random = np.random.default_rng(0)
    samples = random.uniform(-offsets, offsets, n_analogue) + random.normal(
        0, 10, (2048, n_analogue)
    )
    data = encode(np.column_stack([samples, MK2 + (np.arange(2048) % 200 < 16)]))
    return data if status else np.frombuffer(data, "u1").reshape(2048, -1)[:, :-3].tobytes()


def test_values_are_signed_and_only_voltages_are_scaled():
    data = np.frombuffer(bytes([0x20, 0, 0, 0xE0, 0xFF, 0xFF, 3, 0, 0x80]), np.uint8)
    assert decode(data, 3).tolist() == [[1, -1, 3 - 2**23]]


@pytest.mark.parametrize("offsets", [0, 20_000])
@pytest.mark.parametrize(
    ("n_analogue", "status", "words"),
    [
        (40, False, "40 channels, and none is Status.*tick"),
        (41, False, "41 channels, and none is Status"),
        (8, False, "none is Status"),
        (32, True, "33 channels, not 41.*8 EX.*ex = false"),
        (72, True, "73 channels, not 41.*(electrodes = 64|aib = true)"),
        (47, True, "48 channels, not 41.*sensors = true"),
    ],
)
def test_another_layout_is_found_from_the_data(n_analogue, status, words, offsets):
    check_channels(frames(40, offsets=offsets), ActiViewLayout())
    words = words if offsets or status else "none is Status"  # white noise has no stride
    with pytest.raises(LayoutError, match=words):
        check_channels(frames(n_analogue, status=status, offsets=offsets), ActiViewLayout())


def origins(arrivals_s):
    arrivals = [Arrival(b"", 16 * (n + 1), at_s) for n, at_s in enumerate(arrivals_s)]
    stamps = Stamps(2048, arrivals[:100])
    return np.array([origin_s for arrival in arrivals for _, origin_s in stamps.feed(arrival)])


ON_TIME_S = 50 + (16 * np.arange(1, 1281) - 1) / 2048


def test_late_blocks_and_a_stall_that_catches_up_move_no_stamp():
    arrivals_s = ON_TIME_S + np.random.default_rng(0).exponential(0.003, 1280)
    arrivals_s[500] += 2.5
    np.testing.assert_allclose(origins(np.maximum.accumulate(arrivals_s)), 50, atol=0.001)


def test_lost_samples_are_a_gap_where_they_were_lost():
    lost_s = 0.4 * (np.arange(1280) >= 600)
    np.testing.assert_allclose(origins(ON_TIME_S + lost_s), 50 + lost_s, atol=0.001)
