import json
import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rsvp_triage.drivers import MAX_ID_CHARS, Kind, Marker, Vocabulary
from rsvp_triage.drivers._marker_reader import MarkerReader
from rsvp_triage.drivers._markers import format_marker, parse_marker


def parse(value, **settings):
    return parse_marker(value, 1.0, Vocabulary(**settings))


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (b"tile-17\r\n", Marker(1, Kind.IMAGE, "tile-17")),
        (b"2", Marker(1, Kind.IMAGE, "2")),
        (b"{0A1B-2C}", Marker(1, Kind.IMAGE, "{0A1B-2C}")),
        (b'{"image_id": "a/b", "label": "target"}', Marker(1, Kind.TARGET, "a/b")),
        (b'{"image_id": 7, "label": "Non-Target"}', Marker(1, Kind.NONTARGET, "7")),
        (b'{"image_id": "a", "label": "maybe"}', Marker(1, Kind.IMAGE, "a", damaged=True)),
        (b'{"image_id": "cut sh', Marker(1, damaged=True)),
        (b"caf\xe9", Marker(1, Kind.IMAGE, "caf\\xe9", damaged=True)),
        (b"x" * (MAX_ID_CHARS + 1), Marker(1, damaged=True)),
        (b'{"event": "button"}', Marker(1, Kind.BUTTON)),
        (b'{"state": 2}', '{"state": 2}'),
        (b"", ""),
        (2.0, Marker(1, Kind.TARGET)),
    ],
    ids=lambda value: str(value)[:30],
)
def test_markers(value, expected):
    assert parse(value) == expected


@pytest.mark.parametrize(
    ("meta", "expected"),
    [
        ('{"block": 3, "at": [1.5, "ü"]}', {"block": 3, "at": [1.5, "ü"]}),
        ('{"rt": NaN, "far": 1e999}', {"rt": None, "far": None}),
        ("{}", None),
        ("null", None),
    ],
)
def test_a_marker_brings_its_meta(meta, expected):
    marker = parse(f'{{"image_id": "a", "meta": {meta}}}')
    assert marker == Marker(1, Kind.IMAGE, "a", meta=expected) == parse(format_marker(marker))


@pytest.mark.parametrize(
    "meta",
    ['"easy"', '{"a": "\\ud800"}', json.dumps({"a": "x" * 4096}), '{"a":' * 300 + "1" + "}" * 300],
    ids=["text", "surrogate", "long", "deep"],
)
def test_meta_that_cannot_be_kept_costs_neither_the_id_nor_the_class(meta):
    text = f'{{"image_id": "a", "label": "target", "meta": {meta}}}'
    assert parse(text) == Marker(1, Kind.TARGET, "a", damaged=True)


def test_markers_can_be_event_names():
    assert parse(b"Oddball/3", markers_are="names") == Marker(1, Kind.TARGET)
    assert parse(b"Trial started", markers_are="names") == "Trial started"


def test_a_configured_code_outranks_a_default():
    vocabulary = Vocabulary(button=(2,), target=("S 10", 7))
    assert vocabulary.meaning(2) is Kind.BUTTON
    assert vocabulary.meaning("Stimulus/S  7") is Kind.TARGET
    assert vocabulary.meaning("Response/R  7") is None


json_values = st.recursive(st.none() | st.floats() | st.text() | st.integers(), st.lists)
documents = st.dictionaries(st.sampled_from(["image_id", "label", "event"]), json_values)


@pytest.mark.slow
@given(st.binary() | documents.map(json.dumps) | st.text(st.characters()))
def test_any_marker_gives_an_id_that_can_be_stored(value):
    marker = parse(value)
    if isinstance(marker, Marker) and marker.image_id is not None:
        assert 0 < len(marker.image_id.encode().decode()) <= MAX_ID_CHARS
        assert "\0" not in marker.image_id


@given(st.text(st.characters(codec="utf-8", min_codepoint=1), min_size=1), st.sampled_from(Kind))
def test_a_formatted_marker_parses_to_itself(image_id, kind):
    marker = Marker(1.0, kind, None if kind is Kind.BUTTON else image_id)
    assert parse(format_marker(marker).encode()) == marker


def test_ignored_markers_and_a_cleared_port_are_no_images():
    ignore = ("Trial *", 9)
    for value in (b"trial started", b'{"image_id": "Trial 2"}', 9.0, 0.0):
        assert parse(value, ignore=ignore) is None
    assert parse(b"Trials.png", ignore=ignore) == Marker(1, Kind.IMAGE, "Trials.png")


def test_numbers_can_be_ids_while_configured_ones_keep_their_meaning():
    settings = {"numbers_are": "ids", "button": (999,)}
    assert [parse(value, **settings) for value in (2.0, 4, 999)] == [
        Marker(1, Kind.IMAGE, "2"),
        Marker(1, Kind.IMAGE, "4"),
        Marker(1, Kind.BUTTON),
    ]


def test_a_windows_path_in_json_that_was_put_together_by_hand():
    assert parse(rb'{"image_id": "D:\img\tank.png"}').image_id == r"D:\img\tank.png"


def test_a_code_page_that_is_configured_is_used():
    assert parse(b"caf\xe9", encoding="cp1252") == Marker(1, Kind.IMAGE, "café")


def read(rows, labels=(), **settings):
    reader = MarkerReader(Vocabulary(**settings))
    rows = [row if isinstance(row, list) else [row] for row in rows]
    return [reader.read(row, 1.0, labels) for row in rows], " ".join(reader.warnings().values())


@pytest.mark.parametrize(
    ("row", "labels", "settings"),
    [
        (["target", "a.png"], (), {}),
        (["2", "12.5", "a.png"], ("code", "timestamp", "image"), {}),
        (["7", "a.png", "2"], (), {"marker_channels": ("skip", "id", "event")}),
    ],
)
def test_several_channels_give_the_id_and_the_class(row, labels, settings):
    assert read([row], labels, **settings) == ([Marker(1, Kind.TARGET, "a.png")], "")


def test_a_channel_of_zeros_and_ones_gives_no_class_until_it_is_configured():
    rows, labels = [["a", "0"], ["b", "1"]], ("image", "label")
    found, complaint = read(rows, labels)
    assert ([marker.kind for marker in found], "'0' x1" in complaint) == ([Kind.IMAGE] * 2, True)
    found, complaint = read(rows, labels, nontarget=0, target=1)
    assert ([marker.kind for marker in found], complaint) == ([Kind.NONTARGET, Kind.TARGET], "")


def test_channels_that_could_be_anything_are_asked_about():
    assert "marker_channels" in read([["a.png", "2"]])[1]


def test_codes_that_are_taken_for_ids_are_pointed_out():
    assert 'markers_are = "names"' in read(["1", "0", "2", "0"] * 10)[1]


def test_the_remedy_for_messages_among_ids_works_when_copied():
    ids = [f"img_{n}.png" for n in range(40)]
    sent = [*ids[:20], "Block 1 ends", *ids[20:], "Block 2 ends"]
    copied = tomllib.loads(re.search(r"ignore = \[.+\]", read(sent)[1])[0])
    found, complaint = read(sent, **copied)
    assert ([marker.image_id for marker in found if marker], complaint) == (ids, "")


values = st.binary() | st.text() | st.floats() | st.integers(-(2**63), 2**63) | st.just("target")
vocabularies = st.fixed_dictionaries(
    {},
    optional={
        "markers_are": st.just("names"),
        "numbers_are": st.just("ids"),
        "encoding": st.sampled_from(["cp1252", "utf-16", "no such"]),
        "ignore": st.lists(st.text(max_size=5), max_size=2, unique=True),
        "marker_channels": st.lists(st.sampled_from(["id", "event", "skip"]), max_size=4),
    },
)


@given(st.lists(values, min_size=1, max_size=4), st.lists(st.text(), max_size=4), vocabularies)
def test_any_sample_under_any_settings_is_a_marker_or_none(row, labels, settings):
    (marker,), _ = read([row], labels, **settings)
    assert marker is None or len((marker.image_id or "x").encode().decode()) <= MAX_ID_CHARS
