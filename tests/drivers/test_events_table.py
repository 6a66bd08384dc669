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


IS_TARGET = [False, False, True, False, False, False]


@pytest.fixture
def events(tmp_path):
    def events(settings=None, **columns):
        """Of a table with those columns, beside the onsets."""
        rows = enumerate(zip(*columns.values(), strict=True))
        lines = [("onset", *columns), *((str(n), *row) for n, row in rows)]
        path = tmp_path / "x_events.tsv"
        path.write_text("\n".join(map("\t".join, lines)), "utf-8")
        return read_events_table(path, Vocabulary(**settings or {}), 256, 2000)

    return events


def spelt(other, target):
    return [target if each else other for each in IS_TARGET]


def classes(found):
    return [marker.kind.label for marker in found.markers]


NUMBERS = ["0 1", "1 2", "-1 1", "-1 +1", "0.0 1.0", "1,00 2,00", "0.00E+00 1.00E+00"]
WORDS = ["NonTarget Target", "non_target targets", "not-target TGT"]
ANSWERS = ["False True", "no yes", "N Y", "NT T", "FALSCH WAHR"]


@pytest.mark.parametrize(
    ("column", "spellings"),
    [
        *((column, NUMBERS + WORDS + ANSWERS) for column in ("label", "Class")),
        *((column, NUMBERS[2:5] + WORDS + ANSWERS) for column in ("is_target", "target")),
        *((column, NUMBERS + WORDS) for column in ("trial_type", "value")),
    ],
)
def test_classes_are_read_as_they_were_meant(events, column, spellings):
    for pair in spellings:
        for ids in ({}, {"image_id": "abcdef"}):
            found = events(**{column: spelt(*pair.split())}, **ids)
            assert (classes(found), found.notes, found.unmatched) == (IS_TARGET, [], {}), pair


@pytest.mark.parametrize(
    ("settings", "pair"),
    [
        ({"nontarget": 1, "target": 2, "ignore": 0}, "0 1"),  # those are of the triggers
        ({"numbers_are": "ids"}, "0 1"),
        ({"nontarget": 2, "target": 1}, "2 1"),
        ({"nontarget": 1, "target": -1}, "1 -1"),
    ],
)
def test_labels_beside_a_config(events, settings, pair):
    assert classes(events(settings, label=spelt(*pair.split()), image_id="abcdef")) == IS_TARGET


@pytest.mark.parametrize(
    ("labels", "named"),
    [
        (spelt("2", "1"), "1, 2"),
        (spelt("1", "0"), "0, 1"),
        (spelt("", "1"), r"\(1\)"),
        ("001002", "0, 1, 2"),
        (spelt("nontarget", "tank"), "'tank'"),
        ([*spelt("nontarget", "target")[:5], "taget"], "'taget'"),
    ],
)
def test_labels_in_doubt_are_refused_unless_another_column_tells(events, labels, named):
    with pytest.raises(SourceError, match=rf"`label`.*{named}.*\[events\] target"):
        events(label=labels, image_id="abcdef")
    found = events(label=labels, image_id="abcdef", trial_type=spelt("nontarget", "target"))
    assert (classes(found), found.markers[2].meta.keys()) == (IS_TARGET, {"label"})
    assert "`label`" in found.notes[0]


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"trial_type": spelt("standard", "rare")}, "'rare'"),
        ({"value": spelt("2", "1")}, "`value`"),
        ({"trial_type": spelt("car", "tank"), "value": spelt("0", "1")}, "tank"),
        ({"label": spelt("car", "tank")}, "tank"),
        ({"y": spelt("0", "1")}, "`y`"),
        ({"trial_type": ["image"] * 6, "condition": spelt("other", "target")}, "`condition`"),
        ({"target": "YYYYYY"}, "`target`"),  # a speller's letter
    ],
)
def test_what_is_not_understood_is_named_and_gives_no_class(events, columns, named):
    found = events(image_id="abcdef", **columns)
    assert classes(found) == [None] * 6
    assert named in str([found.notes, found.unmatched])


def test_a_label_that_was_filled_in_makes_no_image_of_another_event(events):
    names = ["fixation", "face", "face", "response"]
    found = events(trial_type=names, image_id=["", "a", "b", ""], label="0010")
    assert [marker.kind for marker in found.markers] == ["nontarget", "target", "button"]
    assert (found.unmatched, found.markers[0].meta) == ({"fixation": 1}, {"trial_type": "face"})


def test_ids_are_read_as_they_were_meant(events):
    def ids(settings=None, **columns):
        return [marker.image_id for marker in events(settings, **columns).markers]

    for names in (["007", "7", "7.0"], ["1.10", "1.1", "1e3"]):
        assert ids(image_id=names) == ids(stim_file=["n/a"] * 3, stim_name=names) == names
    assert ids(image_id=["17.0", "", "18.0"]) == ["17", "18"]
    for column in ("value", "label"):
        assert ids({"numbers_are": "ids"}, **{column: ["007", "2", "1"]}) == ["007", "2", "1"]
    assert "rounded" in events(image_id=["1.23457E+15"]).notes[0]
    assert "`photo`" in events(photo="abcdef", label=spelt("0", "1")).notes[0]


def test_other_columns_are_meta(events):
    columns = {"Block No": ["1", "2"], "rt": ["0.50", "n/a"], "code": ["007", "8"]}
    columns |= {"cue": ["none", "left"], "meta": ['{"at": [1, 2]}', ""], "sample": ["0", "256"]}
    assert [marker.meta for marker in events(image_id="ab", **columns).markers] == [
        {"Block No": 1, "rt": 0.5, "code": "007", "cue": "none", "at": [1, 2]},
        {"Block No": 2, "code": "8", "cue": "left"},
    ]
    found = events(image_id="ab", essay=["", "x" * 5000])
    assert (found.markers[1], "line 3" in found.notes[-1]) == (Marker(1, "image", "b", True), True)


cells = st.sampled_from(["0", "1", "2.5", "1e308", "-1", "n/a", "target", '"', "#", ""]) | st.text(
    max_size=4
)
columns = ["trial_type", "value", "image_id", "is_target", "label", "target", "meta"]
headers = st.lists(st.sampled_from(columns), max_size=3)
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
