import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from rsvp_triage.drivers import Kind, Marker, SourceError, Vocabulary
from rsvp_triage.drivers._files.events_table import read_events_table

CLEAN = (
    "onset\tduration\ttrial_type\timage_id\n1.5\t0.1\tnontarget\tcafé\n1234.5\t0.1\ttarget\t007\n"
)
EXPECTED = [Marker(1.5, Kind.NONTARGET, "café"), Marker(1234.5, Kind.TARGET, "007")]


@pytest.fixture
def read(tmp_path):
    def read(content, rate_hz=256, duration_s=2000, **settings):
        path = tmp_path / "x_events.tsv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_events_table(path, Vocabulary(**settings), rate_hz, duration_s)[0]

    return read


VARIANTS = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "commas": CLEAN.replace("\t", ","),
    "spaces": CLEAN.replace("\t", "  "),
    "german": CLEAN.replace("\t", ";").replace(".", ","),
    "grouped": CLEAN.replace("1234.5", "1,234.5"),
    "grouped german": CLEAN.replace("1234.5", "1.234,5"),
    "case": CLEAN.replace("onset", "Onset").replace("trial_type", "Trial Type").replace("ta", "TA"),
    "empty rows": CLEAN.replace("\n", "\n\n\t\t\t\n"),
    "title": "Stimulus onset times, run 1\n\n" + CLEAN,
    "comments": CLEAN + "#end\n#padded\t\t\t\n# 9\t0.1\ttarget\tleft out\n",
    "quoted": '"' + CLEAN.replace("\t", '"\t"').replace("\n", '"\n"')[:-1],
    "unsorted": "".join(CLEAN.splitlines(True)[i] for i in (0, 2, 1)),
}


@pytest.mark.parametrize("content", VARIANTS.values(), ids=VARIANTS)
def test_a_table_reads_the_same_however_it_was_saved(read, content):
    assert read(content) == EXPECTED


def test_an_id_that_starts_like_a_comment_is_kept(read):
    assert read("image_id,onset\n#12,1.5\n") == [Marker(1.5, Kind.IMAGE, "#12")]


def test_a_code_page_is_not_guessed(read):
    with pytest.raises(SourceError, match=r"line 2: byte 0xe9.*\[events\] encoding"):
        read(CLEAN.encode("cp1252"))
    assert read(CLEAN.encode("cp1252"), encoding="cp1252") == EXPECTED
    assert read(CLEAN, encoding="cp1252") == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1.5", "soon"), "line 2: the onset 'soon'"),
        (CLEAN.replace("1.5", "#VALUE!"), "line 2: the onset '#VALUE!'"),
        ("onset\n1\n#REF!\n", "line 3: the onset '#REF!'"),
        (CLEAN.replace("\t", ",").replace(".", ","), "line 2 has more cells"),
        (CLEAN.replace("onset", "time"), "no column 'onset'"),
        (CLEAN.replace("duration", "onset"), "two columns"),
        (CLEAN.replace("café", '"café'), "quotation marks"),
        ("", "no column 'onset'"),
    ],
)
def test_a_table_that_cannot_be_read_says_why(read, content, message):
    with pytest.raises(SourceError, match=message):
        read(content)


def test_onsets_that_are_not_seconds(read):
    table = "onset\tistarget\n1000\t0\n1100\t1\n9000\t0\n"
    for options in ({"rate_hz": 1000}, {"rate_hz": 256}, {"rate_hz": 2048, "onset_unit": "ms"}):
        assert read(table, duration_s=10, **options)[1] == Marker(1.1, Kind.TARGET)
    with pytest.raises(SourceError, match="onset_unit"):
        read(table, rate_hz=2048, duration_s=10)


def test_seconds_stay_seconds_when_the_recording_was_cut_short(read):
    assert read(CLEAN, duration_s=100) == EXPECTED


def test_a_row_with_no_onset_is_skipped_and_named(read, tmp_path):
    assert read(CLEAN + "n/a\t0\ttarget\tx\n") == EXPECTED
    notes = read_events_table(tmp_path / "x_events.tsv", Vocabulary(), 256, 2000).notes
    assert "line 4" in notes[0]


def test_a_value_that_only_numbers_the_names_is_no_code(read):
    names = ["block_start", "fixation", "nontarget", "target"]  # as MNE-BIDS numbers them
    rows = [f"{n}\t{name}\t{n}\n" for n, name in enumerate(names, start=1)]
    table = "onset\ttrial_type\tvalue\n" + "".join(rows)
    assert read(table) == [Marker(3, Kind.NONTARGET), Marker(4, Kind.TARGET)]
    coded = "onset\ttrial_type\tvalue\n1\tstimulus\t1\n2\tstimulus\t2\n"
    assert read(coded) == [Marker(1, Kind.NONTARGET), Marker(2, Kind.TARGET)]


cells = st.sampled_from(["1", "2.5", "1e308", "-1", "n/a", "target", '"', "#", ""]) | st.text(
    max_size=4
)
headers = st.lists(st.sampled_from(["trial_type", "value", "image_id", "is_target"]), max_size=3)
tables = st.builds(
    lambda header, rows, mark: "\n".join(map(mark.join, [["onset", *header], *rows])),
    headers,
    st.lists(st.lists(cells, max_size=4), max_size=14),
    st.sampled_from("\t,; "),
)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=300)
@given(tables | st.binary())
def test_any_table_gives_markers_in_order_or_a_named_error(read, content):
    try:
        times_s = [marker.time_s for marker in read(content)]
    except SourceError as error:
        refusal = str(error)
    else:
        refusal = None
        assert times_s == sorted(times_s)
    assert refusal is None or "x_events.tsv" in refusal
