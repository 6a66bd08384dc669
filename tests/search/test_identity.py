"""An image is known by its content as well as its path, and a search by its own images."""

import io
import shutil

import numpy as np
import pytest
from PIL import Image

from rsvp_triage.service._errors import ServiceError
from support.live import serving
from support.searches import info, items, make_folders, mark, searches_in, show

EPOCH = np.random.default_rng(0).normal(0, 5, (32, 26)).astype(np.float32)


def paint(path, colour):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.new("RGB", (8, 8), colour).save(path)


@pytest.fixture
def tiles(tmp_path, model_file):
    """Six images, of which t0 is a find, t1 is none, and t2 has only been scored."""
    with searches_in(
        tmp_path / "data", model=model_file, **make_folders(tmp_path, 6, 0)
    ) as searches:
        show(searches, ["sub/t0.png", "sub/t2.png"], EPOCH)
        mark(searches, "sub/t0.png", "target")
        mark(searches, "sub/t1.png", "nontarget")
    return tmp_path / "tiles"


def after_restart(tiles, **flags):
    """Each known image's label and showings, and the counts of shown, unseen and skipped."""
    with searches_in(tiles.parent / "data", **flags) as searches:
        now = info(searches)
        assert now.n_images == now.n_shown + now.n_unseen + now.n_known
        known = {key: (image.label, image.scored) for key, image in items(searches).items()}
        return known, (now.n_shown, now.n_unseen, now.n_skipped)


def as_marked(first="sub/t0.png", second="sub/t1.png", third="sub/t2.png"):
    return {first: ("target", 1), second: ("nontarget", 0), third: (None, 1)}


def test_marks_and_scores_follow_files_that_are_moved_or_swapped(tiles):
    (tiles / "sub").rename(tiles / "north")
    moved = [f"north/t{n}.png" for n in range(3)]
    assert after_restart(tiles) == (as_marked(*moved), (3, 3, 0))
    for old, new in (("t0", "x"), ("t1", "t0"), ("x", "t1")):
        (tiles / f"north/{old}.png").rename(tiles / f"north/{new}.png")
    assert after_restart(tiles) == (as_marked(moved[1], moved[0], moved[2]), (3, 3, 0))
    with serving(tiles.parent / "data", search__name="ships") as api:
        assert api.json("/v1/images/north/t2.png")["scored"] == 1


def test_a_whole_folder_may_move_and_be_rearranged(tiles):
    other = tiles.rename(tiles.parent / "disk two")
    (other / "sub").rename(other / "a")
    expected = as_marked(*(f"a/t{n}.png" for n in range(3))), (3, 3, 0)
    assert after_restart(tiles, search__images=other) == expected


def test_changed_content_is_another_image_until_it_is_changed_back(tiles):
    original = (tiles / "sub/t0.png").read_bytes()
    paint(tiles / "sub/t0.png", "red")
    known, counts = after_restart(tiles)
    assert ("sub/t0.png" in known, counts) == (False, (2, 4, 0))
    (tiles / "sub/t0.png").write_bytes(original)
    assert after_restart(tiles) == (as_marked(), (3, 3, 0))


def test_identical_files_stay_separate_images(tiles):
    for name in ("a.png", "sub/z.png"):
        shutil.copy(tiles / "sub/t0.png", tiles / name)
    assert after_restart(tiles) == (as_marked(), (3, 5, 0))
    (tiles / "sub").rename(tiles / "bus")
    shutil.copy(tiles / "a.png", tiles / "b.png")
    known, counts = after_restart(tiles)
    assert ([label for label, _ in known.values()].count("target"), counts) == (1, (3, 6, 0))
    assert known["bus/t0.png"] == ("target", 1)


def test_a_file_that_has_gone_is_skipped_and_may_come_back_anywhere(tiles):
    away = [(tiles / f"sub/t{n}.png").rename(tiles.parent / f"{n}.png") for n in (0, 2)]
    assert after_restart(tiles) == (as_marked(), (2, 3, 1))
    for path in away:
        path.rename(tiles / path.name)
    assert after_restart(tiles) == (as_marked("0.png", "sub/t1.png", "2.png"), (3, 3, 0))


def test_a_file_that_changes_while_it_is_served_is_marked_as_it_now_is(tiles):
    with searches_in(tiles.parent / "data") as searches:
        paint(tiles / "sub/t0.png", "red")
        searches.pictures.picture_of("sub/t0.png", None)
        assert "sub/t0.png" not in items(searches)
        mark(searches, "sub/t0.png", "nontarget")
    assert after_restart(tiles)[0]["sub/t0.png"] == ("nontarget", 0)


def test_another_folder_is_refused_unless_it_is_to_be_added(tiles):
    autumn = tiles.parent / "autumn"
    for number in range(6):  # the camera used the same names
        paint(autumn / f"sub/t{number}.png", (0, number, 200))
    with pytest.raises(ServiceError, match=r"autumn does not hold.*--add-folder"):
        after_restart(tiles, search__images=autumn)
    assert after_restart(tiles) == (as_marked(), (3, 3, 0))
    for flags in ({"search__add_folder": True}, {"search__add_folder": True}, {}):
        assert after_restart(tiles, search__images=autumn, **flags) == (as_marked(), (3, 9, 0))
    with searches_in(tiles.parent / "data") as searches:
        assert (
            searches.pictures.picture_of("autumn:sub/t0.png", "ships")[0].path
            == autumn / "sub/t0.png"
        )
    shutil.copytree(autumn, tiles, dirs_exist_ok=True)  # as when another card is in the reader
    with pytest.raises(ServiceError, match="does not hold"):
        after_restart(tiles)


def test_a_station_is_told_of_a_folder_that_another_has_added(tmp_path, cluster):
    url, spring, autumn = cluster.new_database(), make_folders(tmp_path, 3, 0), tmp_path / "autumn"
    for number in range(9):
        paint(autumn / f"{number}.png", (0, number, 200))
    for flags in (spring, {"search__images": autumn, "search__add_folder": True}):
        with searches_in(tmp_path / "a", url, **flags) as first:
            first.finish()
    with searches_in(tmp_path / "b", url, **spring) as second:
        assert (info(second).n_unseen, info(second).n_skipped) == (12, 0)
        with pytest.raises(ServiceError, match="added the folder 'autumn'"):
            second.blocks.lease(None, None)
    with searches_in(tmp_path / "b", url, search__images=autumn) as second:
        assert len(second.blocks.lease(None, None).items) == 12


def test_a_search_shows_only_its_own_pictures(tiles):
    def picture(search):
        return api.get("/v1/thumbnails/sub/t0.png", params={"search": search})

    paint(tiles.parent / "autumn/sub/t0.png", "blue")
    flags = {"search__name": "autumn", "search__images": tiles.parent / "autumn"}
    with serving(tiles.parent / "data", **flags) as api:
        greens = [
            Image.open(io.BytesIO(picture(s).content)).getpixel((0, 0))[1]
            for s in ("ships", "autumn")
        ]
        assert greens == pytest.approx([90, 0], abs=3)
        paint(tiles / "sub/t0.png", "red")
        assert (picture("ships").status_code, picture("boats").status_code) == (404, 404)
        assert "'ships'" in picture("ships").json()["detail"]


def test_no_search_says_stop_while_empty_indexing_or_mostly_unreadable(tmp_path):
    flags, tiles = make_folders(tmp_path, 0, 2), tmp_path / "tiles"
    with searches_in(tmp_path / "data", **flags) as searches:
        assert (info(searches).stopping.reached, info(searches).stopping.recall_at_least) == (
            False,
            0,
        )
    paint(tiles / "sound.png", "red")
    for number in range(9):
        (tiles / f"{number}.png").write_text("damaged")
    with searches_in(tmp_path / "data") as searches:
        mark(searches, "sound.png", "target")
        stopping = info(searches).stopping
        assert (stopping.reached, stopping.recall_at_least, stopping.ground) == (False, 0.1, None)
        assert "9 images could not be shown" in stopping.advice
    for number in range(9):
        (tiles / f"{number}.png").unlink()
    with searches_in(tmp_path / "data") as searches:
        assert (info(searches).stopping.ground, info(searches).n_skipped) == ("complete", 0)
        searches.served.indexer.is_done = False
        assert not info(searches).stopping.reached
