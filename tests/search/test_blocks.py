"""A search's folder and its blocks, against both stores."""

import os
import sqlite3
import sys

import numpy as np
import pytest
from PIL import Image

from rsvp_triage.models import Role
from rsvp_triage.service._errors import ServiceError
from rsvp_triage.service._images import contents, layouts
from rsvp_triage.service._pictures import headers
from rsvp_triage.service._search.views import View
from rsvp_triage.service._store.facts import Kind, new_fact
from rsvp_triage.service._store.image_index import File
from support.live import wait_for
from support.searches import info, items, make_folders, mark, searches_in, show

EPOCH = np.random.default_rng(0).normal(0, 5, (32, 26)).astype(np.float32)


def ids_of(block, planted=False):
    return [slide.image_id for slide in block.items if slide.planted == planted]


def lease(searches, size=None, rate_hz=None):
    return searches.blocks.lease(size, rate_hz)


def test_every_image_is_leased_once_before_any_is_shown_again(tmp_path, database, model_file):
    flags = make_folders(tmp_path, 250) | {"model": model_file}
    with searches_in(tmp_path / "data", database, **flags) as searches:
        blocks = [lease(searches) for _ in range(4)]
        leased = [image_id for block in blocks for image_id in ids_of(block)]
        assert sorted(leased) == sorted(f"sub/t{n}.png" for n in range(250))
        assert (blocks[0].purpose, blocks[-1].items) == ("calibration", [])
        show(searches, leased[:200], EPOCH)
        show(searches, leased[200:210])  # their EEG was lost
        show(searches, ids_of(blocks[0], planted=True), EPOCH)
        assert (info(searches).n_shown, info(searches).n_unseen, info(searches).n_known) == (
            200,
            50,
            5,
        )
        assert "50 images are still to be shown" in info(searches).stopping.advice
        assert all(items(searches)[key].known for key in ids_of(blocks[0], planted=True))
        assert set(ids_of(lease(searches, 10))) == set(leased[200:210])
        assert set(ids_of(lease(searches, 10))) < set(leased[:200])


@pytest.mark.parametrize("rate_hz", [4, 10, 20, 30])
def test_planted_targets_are_never_within_half_a_second(tmp_path, rate_hz):
    with searches_in(tmp_path / "data", **make_folders(tmp_path, 400)) as searches:
        slides = [
            slide for size in (3, 40, 100, 300) for slide in lease(searches, size, rate_hz).items
        ]
    places = np.flatnonzero([slide.planted for slide in slides])
    assert len(places) > 8
    assert np.diff(places).min() / rate_hz > 0.5


def test_what_is_not_shown_returns_to_the_pool(tmp_path, database):
    flags = make_folders(tmp_path, 20, 0)
    with searches_in(tmp_path / "data", database, **flags) as searches:
        block = lease(searches)
        searches.blocks.give_back(block.id, 15)
        assert set(ids_of(lease(searches))) == set(ids_of(block)[15:])
    with searches_in(tmp_path / "data", database) as searches:  # which remembers its folders
        assert len(lease(searches).items) == 20  # and takes back what it had leased


def test_a_lease_expires(tmp_path, database):
    flags = make_folders(tmp_path, 3, 0) | {"search__lease_s": 0}
    with searches_in(tmp_path / "data", database, **flags) as searches:
        assert len(lease(searches, 3, 30).items) == 3
        assert wait_for(lambda: lease(searches, 3, 30).items)


def test_bad_images_are_named_and_skipped(tmp_path, database, monkeypatch):
    monkeypatch.setattr(headers, "MAX_PIXELS", 10_000)
    flags, tiles = make_folders(tmp_path, 5, 0), tmp_path / "tiles"
    Image.new("L", (101, 100)).save(tiles / "huge.png")
    Image.effect_noise((64, 64), 50).save(tiles / "cut.png")
    (tiles / "cut.png").write_bytes((tiles / "cut.png").read_bytes()[:500])
    for name in ("text.jpg", "notes.txt", "._t0.png"):
        (tiles / name).write_text("no image")
    with searches_in(tmp_path / "data", database, **flags) as searches:
        (tiles / "sub/t0.png").rename(tmp_path / "away.png")
        assert sorted(ids_of(lease(searches))) == [f"sub/t{n}.png" for n in range(1, 5)]
        reasons = {each.image_id: each.reason for each in info(searches).skipped}
        assert sorted(reasons) == ["cut.png", "huge.png", "sub/t0.png", "text.jpg"]
        assert "limit is 10,000" in reasons["huge.png"]
    (tmp_path / "away.png").rename(tiles / "sub/t0.png")
    with searches_in(tmp_path / "data", database) as searches:
        assert "sub/t0.png" in ids_of(lease(searches))


@pytest.mark.skipif(sys.platform != "linux", reason="needs links, and names that are not UTF-8")
def test_links_out_and_odd_names_are_skipped(tmp_path):
    flags, tiles = make_folders(tmp_path, 1, 1), tmp_path / "tiles"
    (tiles / "out.png").symlink_to(tmp_path / "known/k0.png")
    (tiles / "up").symlink_to(tmp_path)
    (tiles / os.fsdecode(b"caf\xe9.png")).write_bytes((tiles / "sub/t0.png").read_bytes())
    with searches_in(tmp_path / "data", **flags) as searches:
        assert (ids_of(lease(searches)), info(searches).n_skipped) == (["sub/t0.png"], 3)


def test_a_planted_target_with_a_searched_images_name_stays_apart(tmp_path):
    flags = make_folders(tmp_path, 0, 1)
    Image.new("RGB", (8, 8)).save(tmp_path / "tiles/k0.png")
    with searches_in(tmp_path / "data", **flags) as searches:
        assert searches.station.epoch_scorer.planted == {"planted:k0.png"}
        assert searches.pictures.folders.file_of("planted:k0.png").parent.name == "known"
        assert ids_of(lease(searches)) == ["k0.png"]
    with (
        pytest.raises(ServiceError, match="its own folder"),
        searches_in(tmp_path / "data", search__planted=tmp_path),
    ):
        pass


def test_indexing_resumes_and_reads_only_what_is_new(tmp_path, database, monkeypatch):
    flags, opened, hashed = make_folders(tmp_path, 30, 0), [], []
    with searches_in(tmp_path / "data", database, **flags) as searches:
        searches.finish()
        Image.new("RGB", (8, 8)).save(tmp_path / "tiles/new.png")
    read = layouts.read_header
    monkeypatch.setattr(layouts, "read_header", lambda path: opened.append(path) or read(path))
    monkeypatch.setattr(contents, "digest_of_file", lambda path: hashed.append(path) or 7)
    with searches_in(tmp_path / "data", database) as searches:
        assert ([path[-7:] for path in opened], info(searches).n_images) == (["new.png"], 31)
        assert hashed == opened


def test_no_step_of_the_work_reads_every_image_from_the_database(tmp_path, monkeypatch):
    steps, connect = [0], sqlite3.connect

    def counting(*words, **options):
        connection = connect(*words, **options)
        connection.set_progress_handler(lambda: steps.append(steps.pop() + 1), 100)
        return connection

    monkeypatch.setattr(sqlite3, "connect", counting)
    with searches_in(tmp_path) as searches:
        costs = []
        for size in (500, 5000):
            files = [File(str(number), 0, 0, Role.SEARCHED) for number in range(size)]
            searches.store.facts.add(new_fact(Kind.FILES, [f], search="ships") for f in files)
            show(searches, map(str, range(size // 2)))
            assert info(searches).n_images == size
            before, block = steps[0], lease(searches, 50)
            show(searches, ids_of(block)[:20])
            searches.blocks.give_back(block.id, 20)
            searches.claim(View.of_search(searches.store, "ships"), "someone", "top", 5, [])
            assert mark(searches, "7", "target").reviewed
            assert items(searches)
            costs.append(steps[0] - before)
    assert costs[1] < 1.5 * costs[0]
