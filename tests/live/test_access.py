"""Who may read EEG results. Every socket here is on loopback."""

import socket

import pytest
import zmq
import zmq.auth

from rsvp_triage.service._errors import USER_ERRORS
from rsvp_triage.service._settings import Settings
from support.live import serving, subscribed, succeeds

TOKEN = "correct horse battery"


def test_everything_binds_to_loopback_by_default():
    assert Settings().http.address == "127.0.0.1:8750"
    assert Settings().zmq.endpoint == "tcp://127.0.0.1:8751"


@pytest.mark.parametrize(
    ("flag", "remedy"),
    [
        ({"http__address": "0.0.0.0:0"}, "token"),
        ({"http__address": "[::]:0"}, "token"),
        ({"zmq__endpoint": "tcp://*:0"}, "allow_unencrypted"),
        ({"zmq__endpoint": "tcp://0.0.0.0:0"}, "allow_unencrypted"),
        ({"zmq__secret_key_file": "daemon.key_secret"}, "set both"),
    ],
)
def test_an_unprotected_address_is_refused_before_it_is_bound(tmp_path, flag, remedy):
    with pytest.raises(USER_ERRORS, match=remedy), serving(tmp_path, **flag):
        pass


def test_a_token_is_required_once_it_is_set(tmp_path):
    with serving(tmp_path, http__token=TOKEN) as api:
        assert api.get("/health").status_code == 200
        for path in ("/v1/scores", "/ready", "/metrics"):
            for given in ("", "Bearer wrong", f"Basic {TOKEN}"):
                assert api.get(path, headers={"authorization": given}).status_code == 401
        headers = {"authorization": f"Bearer {TOKEN}", "host": "station.example"}
        assert api.get("/v1/scores", headers=headers).status_code == 200


def test_a_foreign_page_can_neither_read_nor_post(tmp_path):
    with serving(tmp_path) as api:
        for headers in (
            {"host": "elsewhere.example"},
            {"host": "localhost.elsewhere.example:8750"},
            {"origin": "https://elsewhere.example"},
            {"origin": "http://127.0.0.1:1"},
            {"origin": "null"},
            {"sec-fetch-site": "cross-site"},
        ):
            assert api.get("/v1/scores", headers=headers).status_code == 403
            assert api.post("/v1/sessions/current/close", headers=headers).status_code == 403
        assert api.json("/v1/sessions/current")["closed_at"] is None
        assert api.post("/v1/sessions", headers={"origin": api.url}).status_code == 201


def test_what_is_over_a_limit_is_refused_at_once(tmp_path):
    with serving(tmp_path) as api:
        with socket.create_connection((api.base_url.host, api.base_url.port), 90) as connection:
            connection.sendall(
                b"POST /v1/labels HTTP/1.1\r\nHost: localhost\r\nContent-Length: 999999\r\n\r\n"
            )
            assert connection.recv(99).startswith(b"HTTP/1.1 413")
        assert api.post("/v1/labels", content=iter([b" " * 40_000] * 2)).status_code == 413
        assert api.label("x" * 1025, "target").status_code == 422
        assert api.get("/v1/scores", params={"limit": 10_001}).status_code == 422
        lone = {
            "content": rb'{"image_id": "\ud800", "label": "target"}',
            "headers": {"content-type": "application/json"},
        }
        assert api.post("/v1/labels", **lone).status_code == 422


def test_curve_admits_only_subscribers_whose_keys_are_known(tmp_path):
    succeeds("keys", "daemon", "--folder", tmp_path)
    succeeds("keys", "reader", "--folder", tmp_path / "readers")
    server, _ = zmq.auth.load_certificate(tmp_path / "daemon.key")
    known = zmq.auth.load_certificate(tmp_path / "readers" / "reader.key_secret")
    flags = {
        "zmq__secret_key_file": tmp_path / "daemon.key_secret",
        "zmq__client_keys_dir": tmp_path / "readers",
    }

    def keys(pair):
        return {"curve_serverkey": server, "curve_publickey": pair[0], "curve_secretkey": pair[1]}

    with (
        serving(tmp_path / "data", **flags) as api,
        zmq.Context() as context,
        context.socket(zmq.SUB) as plain,
        context.socket(zmq.SUB) as stranger,
    ):
        for option, value in keys(zmq.curve_keypair()).items():
            setattr(stranger, option, value)
        for outsider in (plain, stranger):
            outsider.linger = 0
            outsider.subscribe(b"")
            outsider.connect(api.endpoint)
        with subscribed(api.endpoint, b"status", **keys(known)) as received:
            received(2)
        assert not plain.poll(0)
        assert not stranger.poll(0)
