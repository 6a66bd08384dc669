"""Beginning, listing, renaming, deleting and exporting searches, with and without a daemon."""

import json
import sqlite3
from contextlib import closing

import pytest
import typer.main

from rsvp_triage.service._cli.main import app
from rsvp_triage.service._search import catalogue
from support.live import error_of, serving, succeeds, wait_for
from support.searches import SEARCH, info, make_folders, mark, searches_in
from support.vectors import ranked, with_vectors


def names_in(cwd):
    found = json.loads(succeeds("searches", "--json", cwd=cwd).stdout)["items"]
    return {each["name"]: each["n_finds"] for each in found}


def test_a_mistyped_or_empty_folder_or_name_makes_nothing(tmp_path):
    make_folders(tmp_path, 2, 0)
    before = sorted(tmp_path.rglob("*"))
    assert "did you mean tiles?" in error_of("search", "tils", cwd=tmp_path)
    assert "known holds no image" in error_of("search", "tiles", "--planted", "known", cwd=tmp_path)
    assert "no search 'a'" in error_of("searches", "rename", "a", "b", cwd=tmp_path)
    assert names_in(tmp_path) == {}
    assert sorted(tmp_path.rglob("*")) == before


def test_a_folder_keeps_its_search_when_it_moves_and_another_gets_its_own(tmp_path):
    with searches_in(tmp_path / "data", **make_folders(tmp_path, 6, 0)) as searches:
        assert catalogue.name_for(searches.store, tmp_path / "tiles") == "ships"
        moved = (tmp_path / "tiles").rename(tmp_path / "disk")
        assert catalogue.name_for(searches.store, moved) == "ships"
        (other := tmp_path / "(ships)").mkdir()
        assert catalogue.name_for(searches.store, other) == "ships 2"


@pytest.mark.slow
def test_the_commands_work_beside_a_daemon_and_without_one(tmp_path):
    make_folders(tmp_path / "autumn", 3, 0)
    with serving(tmp_path / "rsvp-data", search__name="ships", **make_folders(tmp_path, 5)) as api:
        api.label("sub/t1.png", "target")
        said = succeeds("search", "autumn/tiles", "--no-browser", cwd=tmp_path).stdout
        assert (api.url in said, api.health()["search"]) == (True, "tiles")
        assert len(api.post("/v1/searches/tiles/blocks").json()["items"]) == 3
        assert api.post(f"{SEARCH}/blocks").status_code == 409
        succeeds("searches", "rename", "ships", "boats", cwd=tmp_path)
        assert "already a search" in error_of("searches", "rename", "tiles", "boats", cwd=tmp_path)
        assert names_in(tmp_path) == {"boats": 1, "tiles": 0}
        assert [each["search"] for each in api.json("/v1/sessions")["items"]] == ["boats", "tiles"]
        assert api.get(SEARCH).status_code == 404
        succeeds("searches", "export", "boats", cwd=tmp_path)
    copies = {path.name for path in (tmp_path / "boats-finds").rglob("*.*")}
    assert copies == {"found.csv", "report.html", "t1.png"}
    assert "among the search's" in error_of("searches", "export", "boats", "tiles/a", cwd=tmp_path)
    assert "nothing was deleted" in error_of("searches", "delete", "boats", cwd=tmp_path)
    succeeds("searches", "delete", "boats", "--yes", cwd=tmp_path)
    assert names_in(tmp_path) == {"tiles": 0}
    with searches_in(tmp_path / "rsvp-data", search__images=tmp_path / "tiles") as searches:
        assert (info(searches).name, info(searches).n_images, info(searches).n_finds) == (
            "ships",
            5,
            0,
        )


def test_a_renaming_an_example_and_a_deletion_reach_every_station(tmp_path, cluster):
    url, flags = cluster.new_database(), with_vectors(tmp_path, 20)
    with (
        searches_in(tmp_path / "a", url, **flags) as a,
        searches_in(tmp_path / "b", url, **flags) as b,
    ):
        ranked(a)
        example = a.served.examples.add(a.pictures.picture_of("sub/t0.png", None)[0])
        catalogue.rename(a, "ships", "boats")
        b.finish()
        assert (b.title, info(b).n_examples) == ("boats", 6)
        assert b.pictures.picture_of(example, None)[0].path.is_relative_to(tmp_path / "b")
        assert example in b.station.epoch_scorer.planted
        a.served.examples.remove(example)
        a.finish(), b.finish()
        assert info(b).n_examples == 5
        b.problem = "away"
        mark(b, "sub/t1.png", "target", note="a secret")
        catalogue.delete(a, "ships")
        b.finish(), a.finish()
        assert (a.name, b.name, b.store.titles.by_key()) == (None, None, {})
    assert b"sub/t1".hex().encode() not in cluster.dump(url)
    for station in "ab":
        with closing(sqlite3.connect(tmp_path / station / "rsvp-triage.sqlite")) as database:
            assert "sub/t1" not in "".join(database.iterdump())


def test_an_unsure_image_leaves_the_queue_keeps_its_note_and_counts_as_missed(tmp_path):
    with serving(tmp_path / "data", search__name="ships", **make_folders(tmp_path, 3, 0)) as api:
        wait_for(lambda: api.json(SEARCH)["n_images"] == 3)
        api.post(
            "/v1/labels", json={"image_id": "sub/t0.png", "label": "unsure", "note": "a buoy?"}
        )
        api.label("sub/t1.png", "target"), api.label("sub/t2.png", "nontarget")
        state = api.json(SEARCH)
        assert (state["n_images"], state["n_shown"], state["n_unsure"]) == (3, 3, 1)
        assert (state["stopping"]["recall_at_least"], api.json(f"{SEARCH}/sample")["items"]) == (
            0.5,
            [],
        )
        assert api.label("sub/t0.png", "target").json()["note"] == "a buoy?"
        assert api.json(SEARCH)["stopping"]["ground"] == "complete"


def test_every_command_has_an_example_that_it_would_take():
    def commands(group):
        for command in group.commands.values():
            yield command
            yield from commands(command) if hasattr(command, "commands") else ()

    assert succeeds("--version").stdout.startswith("rsvp-triage 0.")
    for command in commands(typer.main.get_command(app)):
        flags = {word for word in command.epilog.split() if word.startswith("--")}
        assert f" {command.name} " in command.epilog
        assert flags <= {name for each in command.params for name in each.opts}
