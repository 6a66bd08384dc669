"""The Python client, server-sent events, the LSL outlet and the examples."""

import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice
from pathlib import Path

import pytest
import zmq

from rsvp_triage.drivers import Header, Simulation, Vocabulary, lsl_source
from rsvp_triage.drivers._lsl.config import pylsl
from rsvp_triage.service.client import Client, ClientError
from support.live import ODD_IDS, playing, serving, succeeds, unique_name, wait_for
from support.recordings import whole, with_samples

EXAMPLES = Path(__file__).parents[2] / "examples"
RECORDING = Simulation(5, seconds=6).recording()
COUNT = len(RECORDING.markers)


def as_json(results):
    return [json.loads(result.to_json()) for result in results]


def example(name, *words):
    command = [sys.executable, EXAMPLES / name, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=180).stdout


def test_the_client_queries_labels_and_explains(search):
    api = search
    with Client(api.url) as client:
        assert as_json(client.scores()) == api.scores()
        for image_id in ODD_IDS:
            assert client.image(image_id).presentations == 2
        top = client.ranking(3)[0]
        assert client.label(top.image_id, "nontarget").label == "nontarget"
        assert len(client.reshow(5)) == 5
        assert client.close_session() == api.json("/v1/sessions/current")["outcome"]
        assert client.open_session("bo") == api.json("/v1/sessions/current")["id"]
        with pytest.raises(ClientError, match=r"'\.\.' has no result") as refusal:
            client.image("..")
        assert refusal.value.status == 404


def test_the_client_fills_what_zeromq_drops_and_skips_what_it_repeats(api):
    """A relay of the test's own stands between, so that it decides what is lost."""
    with (
        zmq.Context() as context,
        context.socket(zmq.XPUB) as relay,
        Client(
            api.url, f"tcp://127.0.0.1:{relay.bind_to_random_port('tcp://127.0.0.1')}"
        ) as client,
    ):
        stored, stream = client.scores(), client.subscribe(after=597, idle_s=60)
        assert list(islice(stream, 3)) == stored[597:]
        assert relay.poll(60_000)
        fresh = [replace(stored[0], seq=seq) for seq in (601, 602)]
        for result in (stored[599], fresh[0], *fresh):
            relay.send_multipart([b"score", result.to_json()])
        assert list(islice(stream, 2)) == fresh
        stream.close()


@pytest.mark.slow
def test_a_subscription_outlasts_a_restart_of_the_daemon(tmp_path, model_file):
    name, token = unique_name(), "correct horse battery"
    flags = {"model": model_file, "streams__eeg": name, "http__token": token}
    with serving(tmp_path, **flags) as api:
        flags |= {"http__address": api.url.removeprefix("http://"), "zmq__endpoint": api.endpoint}
        with Client(api.url) as stranger, pytest.raises(ClientError, match="token"):
            stranger.subscribe()
        client = Client(api.url, api.endpoint, token=token)
        stream = client.subscribe(idle_s=60)
        with playing(RECORDING, name):
            results = list(islice(stream, COUNT))
    with client:
        with pytest.raises(ClientError, match="no daemon answers"):
            client.scores()
        assert list(client.subscribe(after=0, idle_s=0)) == []
        with serving(tmp_path, **flags), playing(RECORDING, name):
            results += islice(stream, COUNT)
            assert results == client.scores()
        stream.close()
    assert [result.seq for result in results] == list(range(1, 2 * COUNT + 1))


def test_the_client_subscribes_under_curve(tmp_path):
    for name, folder in (("daemon", tmp_path), ("reader", tmp_path / "readers")):
        succeeds("keys", name, "--folder", folder)
    flags = {
        "zmq__secret_key_file": tmp_path / "daemon.key_secret",
        "zmq__client_keys_dir": tmp_path / "readers",
    }
    keys = {
        "server_key": tmp_path / "daemon.key",
        "client_key": tmp_path / "readers" / "reader.key_secret",
    }
    with (
        serving(tmp_path / "data", **flags) as api,
        Client(api.url, api.endpoint, **keys) as client,
        client._subscriber(b"status") as subscriber,  # as HTTP would hide a refused handshake
    ):
        assert subscriber.poll(30_000)


def test_the_client_reaches_an_ipv6_endpoint(tmp_path):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("loopback has no IPv6 address")
    with (
        serving(tmp_path, zmq__endpoint="tcp://[::1]:0") as api,
        Client(api.url, api.endpoint) as client,
        client._subscriber(b"status") as subscriber,
    ):
        assert subscriber.poll(30_000)


def test_the_example_presenter_runs_with_no_daemon():
    name = unique_name()
    presenter = lsl_source(None, name, Vocabulary()).presenter
    with socket.socket() as closed, ThreadPoolExecutor() as pool:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        words = ["--name", name, "--url", url, "--images", 3]
        output = pool.submit(example, "presenter.py", *words)
        wait_for(lambda: presenter.maintain() or presenter.name or output.done())
        assert "Nothing is shown again" in output.result()


def test_events_resume_from_the_last_id_and_go_on_live_beside_the_lsl_outlet(folder):
    name = unique_name()
    flags = {"streams__eeg": name, "streams__outlet": f"{name}-scores"}
    with serving(folder, session__subject="ana/ü", **flags) as api:
        inlet = pylsl().StreamInlet(pylsl().resolve_byprop("name", f"{name}-scores", timeout=30)[0])
        inlet.open_stream(30)
        with (
            api.stream("GET", "/v1/events?after=0", headers={"last-event-id": "350"}) as response,
            playing(RECORDING, name),
        ):
            lines = (line for line in response.iter_lines() if line.startswith(("id", "data")))
            fields = [line.partition(": ")[2] for line in islice(lines, 2 * (250 + COUNT))]
        stored, pulled = api.scores(), [inlet.pull_sample(30) for _ in range(COUNT)]
        del inlet
    assert list(map(int, fields[::2])) == list(range(351, 601 + COUNT))
    assert list(map(json.loads, fields[1::2])) == stored[350:]
    assert [(json.loads(text), at) for (text,), at in pulled] == [
        (result, result["onset"]) for result in stored[600:]
    ]


@pytest.mark.slow
def test_the_example_presenter_is_heard_by_the_example_subscriber(tmp_path, model_file):
    name, long = unique_name(), Simulation(5, seconds=90).recording()
    samples, times_s = whole(long)
    header = Header(name, long.header.channels[:-1], long.header.rate_hz)
    eeg = with_samples(long, samples[:, :-1], times_s, header=header, markers=())
    flags = {"model": model_file, "streams__eeg": name, "streams__marker": f"{name}-presenter"}
    with serving(tmp_path, **flags) as api, playing(eeg, name, speed=1):
        wait_for(lambda: (api.health()["eeg"] or {}).get("flowing"))
        example("presenter.py", "--name", f"{name}-presenter", "--url", api.url, "--images", 20)
        results = api.wait_for_scores(22)
        addresses = ["--url", api.url, "--endpoint", api.endpoint]
        lines = example("subscriber.py", *addresses, "--after", 0, "--idle", 0).splitlines()
    ids = [result["image_id"] for result in results]
    assert ids[:20] == [f"image-{number:04d}" for number in range(20)]
    assert set(ids[20:]) < set(ids[:20])
    assert lines[:-1] == [f"{r['seq']} {r['image_id']} {r['probability']:.3f}" for r in results]
    assert lines[-1].startswith("Most probable: image-")
