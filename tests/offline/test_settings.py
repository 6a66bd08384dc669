from pathlib import Path

import pytest

from rsvp_triage.service._errors import USER_ERRORS
from rsvp_triage.service._settings import Adapt, load_settings

CONFIGS = sorted((Path(__file__).parents[2] / "configs").glob("*.toml"))
TEXT = '[session]\nsubject = "Zoë"\nadapt = "off"\n[channels]\nrename = { A1 = "Cz" }\n'


@pytest.fixture
def load(tmp_path):
    def load(content, **flags):
        (tmp_path / "c.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_settings(tmp_path / "c.toml", **flags)

    return load


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.name)
def test_a_shipped_config_loads_and_makes_a_recipe(path):
    settings = load_settings(path)
    assert settings != load_settings()
    assert settings.signal.recipe(("Cz", "Pz")).layout.n_times > 4


def test_flags_outrank_the_environment_which_outranks_the_file(load, monkeypatch):
    monkeypatch.setenv("RSVP_TRIAGE_SESSION__SUBJECT", "007")
    monkeypatch.setenv("RSVP_TRIAGE_EVENTS__TARGET", '[5, "hit"]')
    settings = load(TEXT)
    assert (settings.session.subject, settings.session.adapt) == ("007", Adapt.OFF)
    assert settings.events.target == (5, "hit")
    assert load(TEXT, session__subject="flag").session.subject == "flag"


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("session", "Session").replace("adapt", "ADAPT").replace("off", "Off"),
    ],
)
def test_a_config_reads_the_same_however_it_was_saved(load, content):
    assert load(content) == load(TEXT)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[session]\nsubjct = 'a'", r"did you mean \[session\] subject"),
        ("subject = 'a'", r"did you mean \[session\] subject"),
        ("[session]\ntarget_rate = 2", r"\[session\] target_rate: .*less than"),
        ("[session]\ntarget_rate = 0,02", "line 2.*decimals with a point"),
        ("[events]\ntarget = [1]\nnontarget = [1]", "listed twice"),
        ("[http]\naddress = 'localhost'", "HOST:PORT"),
        ("version = 2", "upgrade"),
        (TEXT.encode("cp1252"), "line 2.*UTF-8"),
    ],
)
def test_a_wrong_config_names_the_cause(load, content, message):
    with pytest.raises(USER_ERRORS, match=message):
        load(content)


def test_paths_start_from_the_config(load, tmp_path):
    settings = load('model = "m.npz"\n[zmq]\nclient_keys_dir = "keys"')
    assert (settings.model, settings.zmq.client_keys_dir) == (tmp_path / "m.npz", tmp_path / "keys")


def test_a_single_code_needs_no_brackets(load):
    assert load("[events]\ntarget = 9").events.target == (9,)
