import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rsvp_triage.drivers import Header, TriggerDecoder, Vocabulary


def decode(values, cuts=(), **options):
    decoder, found = TriggerDecoder(256, **options), []
    for piece in np.split(np.array(values, np.float32), cuts):
        found += decoder.feed(piece)[0]
    return [tuple(trigger) for trigger in found + decoder.interrupt()]


def pulses(idle, *steps):
    values = np.full(100 * (len(steps) + 1), idle)
    for index, step in enumerate(steps, start=1):
        values[100 * index : 100 * index + 4] += step
    return values


@pytest.mark.parametrize("idle", [-8191999, -6684927, -8192000, 0])
def test_codes_are_read_above_any_idle_level(idle):
    assert decode(pulses(idle, 1, 10, 255)) == [(100, 1), (200, 10), (300, 255)]


def test_the_offset_is_learned_even_if_the_stream_starts_inside_a_pulse():
    for idle in (-6684927, -6684928):
        values = pulses(idle, 2)
        values[:3] += 1
        assert decode(values) == [(100, 2)]


def test_high_and_status_bits_do_not_leak_into_codes():
    values = pulses(0xFF00, 202, 1)
    for start, bit in ((50, 8), (102, 16), (150, 20), (201, 22)):
        values[start : start + 20] ^= 1 << bit
    assert decode(values) == [(100, 202), (200, 1)]


def test_a_wider_mask_reads_the_high_byte():
    assert decode(pulses(0, 256), mask=0xFFFF) == [(100, 256)]


def test_a_pulse_gives_one_onset_wherever_a_chunk_cuts_it():
    values = [5] * 3 + [0] * 97 + [7] * 6 + [0] * 10
    for cuts in [*([cut] for cut in range(len(values))), range(1, len(values))]:
        assert decode(values, list(cuts)) == [(100, 7)]


@pytest.mark.parametrize(
    ("edge", "expected"),
    [
        ([16, 17, 17], [(100, 17)]),
        ([17, 17, 16], [(100, 17)]),
        ([17, 17], [(100, 17)]),
        ([3], [(100, 3)]),
        ([1, 0, 1], [(100, 1), (102, 1)]),
        ([2, 2, 1, 1], [(100, 2), (102, 1)]),
    ],
)
def test_lines_that_settle_late_give_one_event_with_the_settled_code(edge, expected):
    assert decode([0] * 100 + edge + [0] * 5) == expected


def test_filtered_triggers_are_refused():
    decoder = TriggerDecoder(512)
    ringing = -6653817.5 + np.array([0] * 200 + [0.5, -1, 6, 11, 9.5, 11, 3.5, -1, 0], np.float32)
    assert decoder.feed(ringing)[0] == []
    assert decoder.ruined


def test_low_battery_is_noticed():
    decoder = TriggerDecoder(256)
    decoder.feed(np.full(5, -6684927.0))
    assert not decoder.battery_low
    decoder.feed(np.full(5, -6684927.0 + 2**22))
    assert decoder.battery_low


runs = st.lists(st.tuples(st.integers(0, 7) | st.just(np.nan), st.integers(1, 30)), max_size=40)


@given(runs, st.lists(st.integers(0, 600)), st.sampled_from([0, -6684927]))
def test_any_chunking_gives_the_same_events(runs, cuts, idle):
    values = [idle + code for code, length in runs for _ in range(length)]
    assert decode(values, sorted(cuts)) == decode(values)


@given(st.lists(st.tuples(st.integers(1, 40), st.integers(1, 255), st.integers(1, 9))))
def test_separate_pulses_are_all_found(plan):
    values, expected = [-6684927] * 80, []
    for rest, code, length in plan:
        expected.append((len(values) + rest, code))
        values += [-6684927] * rest + [-6684927 + code] * length
    assert decode(values) == expected


def watch(values):
    decoder = TriggerDecoder.of(Header("amp", (), 256), Vocabulary())
    return [code for _, code in decoder.feed(np.array(values, np.float32))[0]], decoder


@pytest.mark.parametrize("status", [0, -6684928, -6684927])
@pytest.mark.parametrize("rest", [255, 3, 128])
def test_a_port_may_rest_at_any_level_and_says_so(status, rest):
    codes = [1, 1, 2, 1, 4, 1]
    values = pulses(status + rest, *(code - rest for code in codes))
    values[:90] = status  # until the presenter first sets it
    found, decoder = watch(values)
    assert found[-len(codes) :] == codes
    assert len(found) <= len(codes) + 1
    assert decoder.resting_level == rest


def test_going_back_to_rest_is_no_event():
    assert decode([255] * 90 + [254] * 9 + [255] * 9) == [(90, 254)]


def test_code_255_that_carries_into_the_status_bits_is_no_pause():
    decoder = TriggerDecoder(256)
    found, pauses = decoder.feed(pulses(-6684927, 1, 255, 2).astype(np.float32))
    assert ([code for _, code in found], pauses) == ([1, 255, 2], [])


def test_minus_one_between_changes_is_no_code():
    values = np.full(400, -1)
    values[[100, 103, 200, 203]] = 1, 0, 2, 0
    assert decode(values) == [(100, 1), (200, 2)]


def test_a_port_that_is_never_cleared_is_noticed():
    held = np.repeat([0, 1, 1, 2, 1, 1, 1, 2, 1, 2], 26)
    assert watch(held)[1].port.is_never_cleared
    assert not watch(pulses(0, 1, 1, 2, 1, 1, 1, 2, 1))[1].port.is_never_cleared


words = st.floats(width=32) | st.integers(-(2**24), 2**24) | st.integers(-6684928, -6684600)


@given(st.lists(st.tuples(words, st.integers(1, 90)), max_size=30), st.integers(1, 0xFFFFFF))
def test_any_words_give_events_in_order_and_within_the_mask(runs, mask):
    values = [word for word, length in runs for _ in range(length)]
    found = decode(values, mask=mask)
    assert [at for at, _ in found] == sorted({at for at, _ in found})
    assert all(0 <= at < len(values) and 0 < code <= mask for at, code in found)


def test_a_loose_cms_is_read_from_the_status_word():
    decoder = TriggerDecoder(256)
    for word, is_loose in ((-6684927.0, False), (-6684927.0 - 2**20, True), (3.0, False)):
        decoder.feed(np.full(5, word))
        assert decoder.cms_out_of_range == is_loose
