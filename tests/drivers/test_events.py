import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rsvp_triage.drivers._events import Vocabulary
from rsvp_triage.drivers._markers import MAX_ID_CHARS, format_marker, parse_marker
from rsvp_triage.drivers._types import Kind, Marker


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
