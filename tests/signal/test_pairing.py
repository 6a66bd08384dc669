import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rsvp_triage.drivers import Kind, Marker
from rsvp_triage.service._records import Flag
from rsvp_triage.service._signal.stream_warnings import warnings_of
from support.streams import START_S, markers_at, part, pipeline, play, stream

fates = st.sampled_from(["both"] * 3 + ["lost marker", "lost trigger", "repeated"])
images = st.lists(st.tuples(fates, st.floats(-0.012, 0.012)), min_size=1, max_size=40)


@settings(max_examples=150)
@given(images, st.sampled_from([0.05, 0.1]), st.sampled_from([-0.5, 0.0, 0.5]))
def test_every_image_is_one_record_under_its_own_id(plan, interval_s, delay_s):
    onsets_s = 1 + interval_s * np.arange(len(plan))
    fate, jitter_s = map(np.array, zip(*plan, strict=True))
    # Side by side at 20 a second, a lone trigger and a lone marker look like one image.
    fate[1:][(fate[1:] != "both") & (fate[:-1] != "both")] = "both"
    sent = markers_at(onsets_s + jitter_s)
    markers = np.repeat(np.arange(len(sent)), (fate != "lost marker") * 1 + (fate == "repeated"))
    chunk = stream(onsets_s[-1] + 1, onsets_s[fate != "lost trigger"])
    cuts = play(pipeline(expects_markers=True), chunk, [sent[i] for i in markers], delay_s=delay_s)
    cuts.sort(key=lambda cut: cut.onset_s)
    expected = [None if f == "lost marker" else m.image_id for f, m in zip(fate, sent, strict=True)]
    assert [cut.image_id for cut in cuts] == expected
    errors_s = np.abs([cut.onset_s for cut in cuts] - onsets_s - START_S)
    assert np.all(errors_s <= np.where(fate == "lost trigger", 0.0121, 0.5 / 256 + 1e-9))


def test_a_lost_marker_delays_nobody():
    through, chunk = pipeline(expects_markers=True), stream(3, [1.0, 1.1])
    through.mark(markers_at([1.0, 1.1])[1:])
    first, second = through.feed(part(chunk, slice(500)))
    assert (first.image_id, first.flags) == (None, (Flag.NO_MARKER,))
    assert second.image_id == "image-1"


def test_markers_that_come_in_a_late_burst_keep_their_images():
    onsets_s = 1 + np.arange(20) / 10
    through, chunk = pipeline(expects_markers=True), stream(5, onsets_s)
    cuts = through.feed(part(chunk, slice(768))) + through.mark(markers_at(onsets_s))
    cuts += through.feed(part(chunk, slice(768, None)))
    assert [cut.image_id for cut in cuts] == [f"image-{n}" for n in range(20)]


def test_a_marker_that_comes_after_its_image_was_published_adds_no_record():
    through = pipeline(expects_markers=True)
    cuts = play(through, stream(8, [1.0]), markers_at([1.0]), delay_s=5)
    assert [cut.image_id for cut in cuts] == [None]
    assert "marker_wait_s" in warnings_of(through)["late_markers"]


def test_labels_that_disagree_teach_nothing():
    (cut,) = play(pipeline(), stream(3, [1.0], code=1), [Marker(START_S + 1, Kind.TARGET, "a")])
    assert (cut.label, cut.flags) == (None, (Flag.LABEL_CONFLICT,))


def test_delays_are_made_up_for():
    (plain,) = play(pipeline(), stream(3, [1.125]))
    late = pipeline(events__display_delay_s=0.125, events__marker_offset_s=0.2)
    (cut,) = play(late, stream(3, [1.0]), markers_at([0.8]))
    assert (cut.image_id, cut.onset_s) == ("image-0", plain.onset_s)
    np.testing.assert_array_equal(cut.epoch, plain.epoch)


def test_unknown_codes_are_counted_and_explained():
    chunk = stream(3, [1.0, 1.5], code=49)
    chunk.samples[386:388, -1] = 50
    through = pipeline()
    assert play(through, chunk) == []
    assert "49 x2, 50 x1 (49 is the text '1'" in warnings_of(through)["unknown_codes"]
