"""Several stations on one PostgreSQL server."""

import os
import random
import shutil
import signal
import socket
import ssl
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import numpy as np
import pytest

from rsvp_triage.drivers import Simulation
from rsvp_triage.service._errors import SearchDatabaseError
from rsvp_triage.service._search_db.connection import Server
from rsvp_triage.service._search_db.leases import Leases
from support.live import ANY_PORTS, error_of, playing, serving, serving_apart, unique_name, wait_for
from support.postgres import PASSWORD, Cluster
from support.searches import SEARCH, info, items, make_folders, mark, searches_in, show
from support.stations import items_of, ranking, sit

EPOCH = np.random.default_rng(0).normal(0, 5, (32, 26)).astype(np.float32)


@pytest.fixture
def url(cluster):
    return cluster.new_database()


@pytest.fixture
def pair(tmp_path, url, model_file):
    with ExitStack() as stack:
        yield [stack.enter_context(searches_in(tmp_path / n, url, model=model_file)) for n in "ab"]


def test_stations_that_start_together_migrate_once_and_never_lease_the_same(tmp_path, url):
    def choose(held):
        return dict.fromkeys([key for key in map(str, range(400)) if key not in held][:7], 0)

    def work(number):
        with closing(Server(url)) as server:
            leases, leased = Leases(server, "ships", "show"), []
            while block := leases.take(f"block{number}", 600, choose):
                leased += block
            return leased

    with ThreadPoolExecutor(6) as pool:
        leased = [image_id for some in pool.map(work, range(6)) for image_id in some]
    assert len(leased) == len(set(leased)) == 400


def test_two_stations_are_never_given_the_same_image_until_it_has_been_shown(
    tmp_path, url, model_file
):
    flags = make_folders(tmp_path, 30, 0) | {"model": model_file}
    with (
        searches_in(tmp_path / "a", url, **flags) as a,
        searches_in(tmp_path / "b", url, **flags) as b,
    ):
        first, second = ([s.image_id for s in each.blocks.lease(20, None).items] for each in (a, b))
        assert sorted(first + second) == sorted(f"sub/t{n}.png" for n in range(30))
        show(a, first[:5], EPOCH)
        assert not b.blocks.lease(20, None).items  # it has yet to hear of them
        b.finish()
        assert {slide.image_id for slide in b.blocks.lease(20, None).items} == set(first[:5])
        assert info(b).n_images == 30


@pytest.mark.parametrize("finder_returns_first", [True, False])
def test_a_mark_that_was_held_back_never_overturns_a_find(pair, cluster, finder_returns_first):
    for searches in pair:
        show(searches, ["x"], EPOCH)
    cluster.crash()
    try:
        for searches, is_target in zip(pair, (True, False), strict=True):
            mark(searches, "x", "target" if is_target else "nontarget")
    finally:
        cluster.start()
    for searches in 2 * (pair if finder_returns_first else pair[::-1]):
        searches.finish()
    for searches in pair:
        for image in (items(searches)["x"], *ranking(searches.station)):
            assert (image.label, image.disputed) == ("target", True)
    mark(pair[1], "x", "nontarget")
    pair[0].exchange()
    assert (items(pair[0])["x"].label, items(pair[0])["x"].disputed) == ("nontarget", False)


@pytest.mark.slow
def test_the_population_is_shared_and_a_deletion_reaches_a_station_that_was_away(
    tmp_path, url, cluster, model, model_file
):
    def people(searches):
        return {summary.person for summary in searches.station.trainer.model.adaptive.summaries}

    with searches_in(tmp_path / "a", url, model=model_file) as first:
        sit(
            first.station,
            "ana",
            items_of(Simulation(5, seconds=62, target_rate=0.08), model.recipe),
        )
        sit(first.station, "ben", [])
        first.finish()
        with searches_in(tmp_path / "b", url, model=model_file, session__subject="ana") as second:
            second.finish()
            assert "ana" in people(second)
            show(second, ["x"], EPOCH)
            first.finish()
            assert {station.subject for station in info(first).stations} == {"ana", "ben"}
        first.people.delete("ana")
        first.finish()
        assert items(first) == {}
    for table in ("facts", "presence"):
        rows = cluster.execute(url, f"SELECT * FROM {table}")
        assert rows
        assert b"ana" not in [cell for row in rows for cell in row]
    with searches_in(tmp_path / "b", url, model=model_file, session__subject="ana") as second:
        assert "ana" not in people(second)
        assert second.station.store.results.page(0, 9) == list(items(second)) == []
        show(second, ["y"], EPOCH)  # she has come back, which the deletion says nothing against
    for name in "abc":
        with searches_in(tmp_path / name, url) as searches:
            searches.finish()
            assert list(items(searches)) == ["y"]


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_any_name_is_shared_whatever_the_databases_encoding(tmp_path, cluster, encoding):
    url, flags = cluster.new_database(encoding), {"search__name": "船", "session__subject": "Ōta"}
    with searches_in(tmp_path / "a", url, **flags) as first:
        show(first, ["漢字"])
        assert first.blocks.lease(1, None).items[0].image_id == "漢字"
        mark(first, "漢字", "target")
        with searches_in(tmp_path / "b", url, **flags) as second:
            assert items(second)["漢字"].label == "target"
            assert [station.subject for station in info(second).stations] == ["Ōta"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_a_server_that_freezes_is_given_up_on(tmp_path, url, monkeypatch):
    with serving(tmp_path, search__name="ships", search__database=url) as api:
        ((backend,),) = api.daemon._searches.server.rows("SELECT pg_backend_pid()")
        os.kill(backend, signal.SIGSTOP)
        monkeypatch.setattr("rsvp_triage.service._search.search_service._HUNG_S", 2.0)
        try:
            wait_for(lambda: "search" in api.health()["warnings"])
            wait_for(lambda: api.get(SEARCH).status_code == 200)
        finally:
            os.kill(backend, signal.SIGCONT)


def test_a_local_search_moves_to_the_server(tmp_path, url, model_file):
    def state(searches):
        return {k: (i.score, i.presentations, i.label) for k, i in items(searches).items()}

    with searches_in(tmp_path / "data", model=model_file, **make_folders(tmp_path, 9)) as searches:
        show(searches, ["sub/t1.png", "sub/t2.png", "k0.png"], EPOCH)
        mark(searches, "sub/t1.png", "target")
        before = state(searches), info(searches).n_unseen
    with searches_in(tmp_path / "data", url) as searches:
        searches.finish()
        assert (state(searches), info(searches).n_unseen) == before


def test_a_newer_schema_is_refused_and_left_as_it_is(tmp_path, url, cluster):
    with searches_in(tmp_path, url) as searches:
        searches.finish()
        cluster.execute(url, "UPDATE ledger SET version = 99")
    with (
        pytest.raises(SearchDatabaseError, match="upgrade"),
        searches_in(tmp_path, url, search__name="other"),
    ):
        pass
    sql = "SELECT DISTINCT version, search FROM ledger, facts"
    assert cluster.execute(url, sql) == [(99, b"ships")]


@pytest.mark.parametrize(
    ("old", "new", "remedy"),
    [
        (PASSWORD, f"{PASSWORD}x", "user and password"),
        (PASSWORD, f"x@{PASSWORD}", "%40"),
        (PASSWORD, f"x/{PASSWORD}", "%2F"),
        ("postgresql:", "mysql:", "write postgresql://"),
    ],
)
def test_a_wrong_url_is_named_without_its_password(tmp_path, url, old, new, remedy):
    wrong = url.replace(old, new)
    with pytest.raises(SearchDatabaseError, match=remedy) as refusal, searches_in(tmp_path, wrong):
        pass
    assert PASSWORD not in str(refusal.value)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl, to make a certificate")
def test_the_manuals_url_verifies_the_server_by_the_systems_authorities(tmp_path, monkeypatch):
    with Cluster() as cluster:
        url = cluster.new_database() + "?sslmode=verify-full&sslrootcert=system"
        own = ssl.get_default_verify_paths()._replace(cafile=str(cluster.require_tls()))
        with pytest.raises(SearchDatabaseError, match="certificate"), searches_in(tmp_path, url):
            pass
        monkeypatch.setattr(ssl, "get_default_verify_paths", lambda: own)
        with searches_in(tmp_path, url) as searches:
            sql = "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()"
            assert searches.server.rows(sql) == [(True,)]


def test_a_server_that_has_never_answered_is_an_error(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"postgresql://127.0.0.1:{closed.getsockname()[1]}/ships"
        with (
            pytest.raises(SearchDatabaseError, match="check the server"),
            searches_in(tmp_path, url),
        ):
            pass


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg.conninfo", None)
    with (
        pytest.raises(SearchDatabaseError, match=r"\[postgres\]"),
        searches_in(tmp_path, "postgresql://x"),
    ):
        pass


@pytest.mark.slow
def test_nothing_is_lost_or_doubled_when_server_and_stations_are_killed(tmp_path, model_file):
    chance, name, marks = random.Random(0), unique_name(), {}
    recording = Simulation(5, seconds=3600, labelled=False).recording()
    with Cluster() as cluster, playing(recording, name, speed=6):
        url, config = cluster.new_database(), tmp_path / "lab.toml"
        config.write_text(f'[search]\nname = "ships"\ndatabase = "{url}x"')
        assert PASSWORD not in error_of(
            "serve", "--config", config, "--data-dir", tmp_path, *ANY_PORTS
        )
        config.write_text(f'[search]\nname = "ships"\ndatabase = "{url}"')
        flags = ["--config", config, "--model", model_file, "--eeg-stream", name]
        flags += ["--marker-stream", f"{name}-markers"]
        for station in "abab":
            with serving_apart(tmp_path / station, *flags) as api:
                for event in (cluster.crash, cluster.start):
                    last = api.wait_for_scores(api.health()["last_seq"] + chance.randint(5, 60))[-1]
                    if not last["image_id"].startswith("auto-"):
                        marks[last["image_id"]] = chance.choice(["target", "nontarget"])
                        api.label(last["image_id"], marks[last["image_id"]]).raise_for_status()
                    if event == cluster.start:
                        assert PASSWORD not in wait_for(
                            lambda: api.health()["warnings"].get("search")
                        )
                        assert api.health()["ready"]
                    event()
                api.wait_for_scores(api.health()["last_seq"] + chance.randint(0, 40))
        flags = {"search__name": "ships", "search__database": url}
        with serving(tmp_path / "a", **flags) as first, serving(tmp_path / "b", **flags) as second:
            n_results = len(first.scores()) + len(second.scores())

            def images():
                return first.json(f"{SEARCH}/ranking", limit=10_000)["items"]

            wait_for(lambda: sum(image["presentations"] for image in images()) == n_results)
            wait_for(
                lambda: {i["image_id"]: i["label"] for i in images() if i["reviewed"]} == marks
            )
            assert second.json(SEARCH)["n_images"] == len(images())
            assert len(second.json(SEARCH)["stations"]) == 2
