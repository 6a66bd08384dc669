"""Clocks that drift, jitter and jump; samples that go missing; markers out of step."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rsvp_triage.drivers import Chunk, Marker
from rsvp_triage.service._records import Status
from rsvp_triage.service._signal.clock import SampleClock
from rsvp_triage.service._signal.stream_warnings import warnings_of
from rsvp_triage.service._signal.timeline import MAX_WAITING_MARKERS
from support.streams import START_S, epochs_of, markers_at, part, pipeline, play, stream

ONSETS_S = np.arange(1, 9, 0.125)
CLEAN = stream(10, ONSETS_S)
EXPECTED = epochs_of(play(pipeline(), CLEAN))


def statuses(cuts):
    assert sorted(cut.image_id for cut in cuts) == sorted(m.image_id for m in markers_at(ONSETS_S))
    return np.array([cut.status for cut in sorted(cuts, key=lambda c: int(c.image_id[6:]))])


def test_a_marker_cuts_the_same_epoch_as_a_trigger():
    cuts = play(pipeline(trigger=False), CLEAN, markers_at(ONSETS_S))
    np.testing.assert_array_equal(epochs_of(cuts), EXPECTED)


def test_an_image_is_cut_by_the_very_sample_that_ends_its_epoch():
    through, chunk = pipeline(), stream(3, [1.0])
    needed = 256 + 205
    assert through.feed(part(chunk, slice(needed - 1))) == []
    (cut,) = through.feed(part(chunk, slice(needed - 1, needed)))
    assert (cut.onset_s, cut.end_s) == pytest.approx((START_S + 1, chunk.times_s[needed - 1]))


@pytest.mark.parametrize("stamp", [1.7e9, 1.7e12, START_S - 3600, np.nan])
def test_markers_on_another_clock_are_reported(stamp):
    through = pipeline(trigger=False)
    (cut,) = play(through, CLEAN, [Marker(stamp, image_id="far")])
    assert (cut.status, cut.image_id) == (Status.CLOCK_MISMATCH, "far")
    assert "local_clock" in warnings_of(through)["clock_mismatch_markers"]


def test_markers_on_another_clock_do_not_double_the_records_of_triggers():
    markers = [Marker(1.7e9 + onset_s, image_id="far") for onset_s in ONSETS_S]
    np.testing.assert_array_equal(epochs_of(play(pipeline(), CLEAN, markers)), EXPECTED)


def test_markers_that_wait_for_eeg_are_bounded():
    cuts = pipeline().mark(markers_at(np.arange(MAX_WAITING_MARKERS + 5)))
    assert [cut.status for cut in cuts] == [Status.NO_EEG] * 5


def test_half_an_hour_at_a_wrong_rate_does_not_slide():
    true_s = START_S + np.arange(1800 * 256) / 256.05
    stamps = true_s + np.repeat(np.random.default_rng(0).normal(0, 0.002, len(true_s) // 4), 4)
    (piece,) = SampleClock(256).feed(Chunk(np.zeros((len(stamps), 1)), stamps))
    assert np.abs(piece.times_s - true_s)[256:].max() < 0.5 / 256


def test_bunched_stamps_make_no_gaps_and_the_same_epochs():
    bunched = np.repeat(CLEAN.times_s[8::9], 9) + np.tile(np.arange(9) * 1e-6, 2560 // 9)
    through = pipeline()
    cuts = play(through, Chunk(CLEAN.samples[: len(bunched)], bunched), size=9)
    np.testing.assert_array_equal(epochs_of(cuts), EXPECTED)
    assert not warnings_of(through)


@settings(max_examples=25)
@given(st.integers(20, 300), st.integers(1, 700), st.sampled_from([0, 1000]))
def test_bursts_get_their_times_back_in_any_chunks_whenever_they_begin(burst, size, first):
    stamps, last = CLEAN.times_s.copy(), len(CLEAN.times_s) - 1
    stamps[first:] = stamps[
        np.minimum(first + np.arange(last + 1 - first) // burst * burst + burst - 1, last)
    ]
    clock, chunk = SampleClock(256), Chunk(CLEAN.samples, stamps)
    pieces = [
        p for at in range(0, last + 1, size) for p in clock.feed(part(chunk, slice(at, at + size)))
    ]
    times_s = np.concatenate([piece.times_s for piece in pieces + clock.flush()])
    np.testing.assert_allclose(times_s, CLEAN.times_s, atol=0.003)


@pytest.mark.parametrize("stall_s", [0.1, 1.5])
def test_a_sender_that_stalls_and_catches_up_has_lost_nothing(stall_s):
    stamps = CLEAN.times_s.copy()
    stamps[1000:] = np.maximum(stamps[1000:], stamps[1000] + stall_s)
    cuts = play(pipeline(), Chunk(CLEAN.samples, stamps))
    np.testing.assert_array_equal(epochs_of(cuts), EXPECTED)


@pytest.mark.parametrize("trigger", [True, False])
@pytest.mark.parametrize("lost_s", [0.05, 1.0, 3.0])
def test_epochs_across_a_gap_are_rejected_and_later_ones_aligned(trigger, lost_s):
    kept = (CLEAN.times_s < START_S + 5.01) | (CLEAN.times_s > START_S + 5.01 + lost_s)
    through = pipeline(trigger=trigger)
    cuts = play(through, part(CLEAN, kept), markers_at(ONSETS_S))
    across = (ONSETS_S + 0.8 > 5.01) & (5.01 + lost_s > ONSETS_S)
    np.testing.assert_array_equal(statuses(cuts), np.where(across, Status.GAP, Status.SCORED))
    last = next(cut for cut in cuts if cut.image_id == f"image-{len(ONSETS_S) - 1}")
    assert np.corrcoef(np.diff(last.epoch).ravel(), np.diff(EXPECTED[-1]).ravel())[0, 1] > 0.99
    assert through.counts["gaps"] == 1


@pytest.mark.parametrize(("step_s", "n_lost"), [(-5.0, 0), (200_000.0, 6)])
def test_a_clock_that_jumps_starts_a_new_segment(step_s, n_lost):
    stepped = Chunk(CLEAN.samples, CLEAN.times_s + step_s * (CLEAN.times_s >= START_S + 5.06))
    markers = markers_at(ONSETS_S + step_s * (ONSETS_S > 5.06))
    through = pipeline()
    cuts = play(through, stepped)
    assert len(cuts) == len(ONSETS_S)
    assert sum(cut.status is Status.GAP for cut in cuts) == n_lost
    assert cuts[-1].onset_s == pytest.approx(markers[-1].time_s)
    assert through.counts["gaps"] + through.counts["clock_jumps"] == 1


@pytest.mark.parametrize("step_s", [-5.0, 200_000.0])
def test_markers_keep_their_images_when_both_clocks_jump(step_s):
    stepped = Chunk(CLEAN.samples, CLEAN.times_s + step_s * (CLEAN.times_s >= START_S + 5.06))
    markers = markers_at(ONSETS_S + step_s * (ONSETS_S > 5.06))
    due = dict(zip((ONSETS_S * 256).astype(int).tolist(), markers, strict=True))
    through, cuts = pipeline(expects_markers=True), []
    for start in range(0, len(stepped.times_s), 8):
        cuts += through.mark([due[start]] if start in due else [])
        cuts += through.feed(part(stepped, slice(start, start + 8)))
    cuts += through.finish(Status.TRUNCATED)
    assert [cut.image_id for cut in cuts] == [marker.image_id for marker in markers]


@pytest.mark.parametrize("trigger", [True, False])
@pytest.mark.parametrize("delay_s", [-0.5, 2.0])
def test_early_and_late_markers_are_scored(trigger, delay_s):
    through = pipeline(trigger=trigger, expects_markers=True)
    cuts = play(through, CLEAN, markers_at(ONSETS_S), delay_s=delay_s)
    assert set(statuses(cuts)) == {Status.SCORED}
    np.testing.assert_array_equal(epochs_of(cuts), EXPECTED)


def test_a_marker_older_than_the_buffer_has_expired():
    (cut,) = play(pipeline(), stream(70), markers_at([2.0]), size=512, delay_s=65)
    assert cut.status is Status.EXPIRED


def test_a_burst_of_markers_across_the_rings_wrap_is_cut_as_if_on_time():
    onsets_s, chunk = 55 + np.arange(200) / 20, stream(70)
    on_time = play(pipeline(), chunk, markers_at(onsets_s), size=64)
    at_once = play(pipeline(), chunk, markers_at(onsets_s), size=64, delay_s=100)
    assert len(at_once) == 200
    np.testing.assert_array_equal(epochs_of(at_once), epochs_of(on_time))


def test_images_whose_epochs_the_stream_never_completes_are_accounted_for():
    cuts = play(pipeline(), part(CLEAN, slice(1800)), markers_at(ONSETS_S), size=1200)
    complete = ONSETS_S + 0.8 <= 1800 / 256
    np.testing.assert_array_equal(statuses(cuts), np.where(complete, "scored", "truncated"))


@settings(max_examples=25)
@given(st.integers(1, 3000), st.sampled_from([128.0, 250.0, 2048.0]))
def test_cuts_do_not_depend_on_chunk_size(size, rate_hz):
    chunk = stream(4, np.arange(0.5, 3, 0.05), rate_hz)
    kept = np.abs(chunk.times_s - START_S - 2) > 0.11
    jitter = np.random.default_rng(1).normal(0, 0.001, kept.sum())
    chunk = Chunk(chunk.samples[kept], chunk.times_s[kept] + jitter)
    cuts, expected = (play(pipeline(rate_hz), chunk, size=n) for n in (size, 10**6))
    assert [cut[:6] for cut in cuts] == [cut[:6] for cut in expected]
    np.testing.assert_equal([cut.epoch for cut in cuts], [cut.epoch for cut in expected])
