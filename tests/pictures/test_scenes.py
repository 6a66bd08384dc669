"""Searches of folders with scenes, stacks and clutter, through the routes."""

import csv
import io
import json
import zipfile
from urllib.parse import quote

import numpy as np
import pyogrio.raw
import pytest
import tifffile
from PIL import Image
from rasterio.warp import transform

from rsvp_triage.service._errors import ServiceError
from rsvp_triage.service._pictures import headers, sources
from rsvp_triage.service._pictures.places import georeference_of
from support.live import serving, succeeds, wait_for
from support.pictures import error_between, ground, levels, write_geotiff
from support.searches import SEARCH, info, items, mark, searches_in

SCENE = ground(0, 3, (224, 320))
FIRST, SECOND = "a.tif#xywh=96,0,128,128", "a.tif#xywh=192,0,128,128"


@pytest.fixture
def folder(tmp_path):
    """A scene of three tiles by two, of which the top left has no data."""
    values = (200 + 2800 * SCENE).astype(np.uint16)
    values[:128, :128] = 0
    return write_geotiff(tmp_path / "images/a.tif", values, nodata=0, photometric="rgb").parent


def on(folder, **flags):
    return {"search__name": "ships", "search__images": folder, "search__tile": 128} | flags


def indexed(api):
    return wait_for(lambda: not (state := api.json(SEARCH))["is_indexing"] and state)


def table(api):
    return [*csv.DictReader(io.StringIO(api.get(f"{SEARCH}/found.csv").text))]


def place(api, image_id, *points):
    return api.post("/v1/labels", json={"image_id": image_id, "label": "target", "points": points})


@pytest.mark.parametrize("most_pixels", [headers.MAX_PIXELS, 20_000])
def test_a_scene_is_searched_as_tiles_and_none_is_written(folder, most_pixels, monkeypatch):
    monkeypatch.setattr(headers, "MAX_PIXELS", most_pixels)
    with serving(folder.parent / "data", **on(folder)) as api:
        assert (indexed(api)["n_images"], indexed(api)["n_left_out"]) == (5, 1)
        (left_out,) = api.json(f"{SEARCH}/left-out")["items"]
        assert (left_out["reason"], left_out["names"]) == (
            "all no-data",
            ["a.tif#xywh=0,0,128,128"],
        )
        assert len(api.post(f"{SEARCH}/blocks").json()["items"]) == 5
        tile = next(i for i in api.json(f"{SEARCH}/ranking")["items"] if i["image_id"] == SECOND)
        assert (tile["source"], tile["box"]) == ("a.tif", [192, 0, 128, 128])
        answer = api.get(f"/v1/thumbnails/{quote(SECOND)}", params={"around": True})
        around = np.asarray(Image.open(io.BytesIO(answer.content)))
        assert around.shape == (192, 192, 3)
        assert error_between(around[32:, :160], SCENE[:160, 160:]) < 6
        assert api.get(f"/v1/thumbnails/{quote('a.tif#xywh=1,1,9,9')}").status_code == 404
        assert not [*(folder.parent / "data").rglob("*.jpg")]
        assert Image.open(io.BytesIO(api.get("/v1/thumbnails/a.tif").content)).size == (320, 224)
    assert [path.name for path in folder.iterdir()] == ["a.tif"]


def test_one_object_in_two_tiles_is_one_find_which_gdal_reads_in_its_place(folder):
    with serving(folder.parent / "data", **on(folder, session__subject="ana")) as api:
        indexed(api)
        place(api, FIRST), place(api, SECOND)
        assert [(row["tiles"], row["x"]) for row in table(api)] == [("2", "208.0")]
        place(api, FIRST, [200, 50], [130, 100]), place(api, SECOND, [203, 52])
        assert place(api, SECOND, [10, 10]).status_code == 409
        assert (indexed(api)["n_finds"], indexed(api)["n_targets_found"]) == (2, 2)
        row = next(row for row in table(api) if row["tiles"] == "2")
        assert (row["file"], row["marked_by"]) == (str(folder / "a.tif"), "ana")
        x, y = 500_000 + float(row["x"]) / 2, 5_000_000 - float(row["y"]) / 2
        expected = np.ravel(transform("EPSG:32631", "EPSG:4326", [x], [y]))
        assert [float(row["longitude"]), float(row["latitude"])] == pytest.approx(
            expected, abs=1e-7
        )
        (path := folder.parent / "a.geojson").write_bytes(
            api.get(f"{SEARCH}/found.geojson").content
        )
        layer, (west, south, east, north) = pyogrio.read_info(path), pyogrio.read_bounds(path)[1]
        assert (layer["crs"], layer["geometry_type"], len(west)) == ("EPSG:4326", "Polygon", 2)
        assert (
            sum(
                (west < expected[0])
                & (east > expected[0])
                & (south < expected[1])
                & (north > expected[1])
            )
            == 1
        )
        scene = api.json(f"{SEARCH}/scenes/a.tif")
        assert (scene["width"], len(scene["finds"])) == (320, 2)
        assert [tile["progress"] for tile in scene["tiles"]].count("found") == 2
        archive = zipfile.ZipFile(io.BytesIO(api.get(f"{SEARCH}/found.zip").content))
        assert {"found.csv", "found.geojson"} < {*archive.namelist()}
        assert Image.open(archive.open(archive.namelist()[-1])).size == (128, 128)


@pytest.mark.parametrize(
    ("crs", "corner", "pixel", "kind"),
    [
        ("EPSG:4326", (10, 50), -0.001, "Polygon"),
        ("EPSG:32660", (833_900, 1000), 2, "MultiPolygon"),  # over the antimeridian
    ],
)
def test_polygons_run_anticlockwise_and_within_the_world(crs, corner, pixel, kind, tmp_path):
    path = write_geotiff(tmp_path / "a.tif", levels(ground()), crs, corner, pixel)
    shape = georeference_of(path, 0).polygon((0, 0, 128, 96))
    assert shape["type"] == kind
    for (ring,) in shape["coordinates"] if kind == "MultiPolygon" else [shape["coordinates"]]:
        x, y = np.transpose(ring)
        assert (np.ptp(x) < 1, np.abs(x).max() <= 180) == (True, True)
        assert (x[:-1] - x[0]) @ (y[1:] - y[0]) > (y[:-1] - y[0]) @ (x[1:] - x[0])


def test_a_photograph_gives_its_gps_and_an_exact_copy_and_its_name_stays_text(tmp_path):
    (exif := Image.Exif())[0x8825] = {1: "S", 2: (33.0, 30.0, 0.0), 3: "W", 4: (70.0, 15.0, 0.0)}
    (tmp_path / "images").mkdir()
    names = "=1+1.jpg", "a;=1+1;.jpg"
    for name in names:
        Image.fromarray(levels(ground())).save(tmp_path / "images" / name, exif=exif)
    with serving(tmp_path / "data", **on(tmp_path / "images")) as api:
        for name in names:
            api.label(name, "target")
        rows = [(row["image_id"], row["longitude"], row["latitude"]) for row in table(api)]
        assert rows == [(name, "-70.25", "-33.5") for name in ("'=1+1.jpg", names[1])]
        assert '\n"a;=1+1;.jpg",' in api.get(f"{SEARCH}/found.csv").text
        assert json.loads(api.get(f"{SEARCH}/found.geojson").text)["features"] == []
        archive = zipfile.ZipFile(io.BytesIO(api.get(f"{SEARCH}/found.zip").content))
        assert archive.read(f"images/{names[0]}") == (tmp_path / "images" / names[0]).read_bytes()


def test_tiles_are_remembered_follow_their_file_and_are_not_recut_under_a_mark(folder):
    data = folder.parent / "data"
    with searches_in(data, search__images=folder) as searches:
        assert info(searches).n_images == 1
    with searches_in(data, search__tile=128) as searches:
        assert info(searches).n_images == 5
        mark(searches, FIRST, "target")
    with pytest.raises(ServiceError, match="would lose"), searches_in(data, search__tile=64):
        pass
    (folder / "a.tif").rename(folder / "b.tif")
    with searches_in(data) as searches:
        assert ([*items(searches)], info(searches).n_images) == ([f"b{FIRST[1:]}"], 5)
    content = (folder / "b.tif").read_bytes()
    (folder / "b.tif").write_text("damaged")
    with searches_in(data) as searches:
        assert (info(searches).n_targets_found, info(searches).n_unseen) == (1, 0)
    (folder / "b.tif").write_bytes(content)
    with searches_in(data) as searches:
        now = info(searches)
        assert (now.n_targets_found, now.n_unseen, now.n_skipped) == (1, 4, 0)


def test_every_file_is_searched_skipped_or_left_out_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(headers, "MAX_PIXELS", 50_000)
    root = tmp_path / "images"
    for name in ("a.JPG", "no ending", "@eaDir/a.JPG/x.jpg", "$RECYCLE.BIN/b.jpg", "._a.JPG"):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(levels(ground())).save(root / name, "JPEG")
    for name in ("a.NEF", "a.xmp", "b.NEF", "c.mp4", "d.xyz", "e.pdf"):
        (root / name).write_bytes(b"\1\2")
    (root / "README").write_text("Words.")
    Image.new("L", (2400, 20)).save(root / "wide.png")
    Image.new("L", (300, 300)).save(root / "huge.png")
    tifffile.imwrite(root / "stack.tif", np.zeros((2, 8, 8, 5), "u2"), planarconfig="contig")
    with searches_in(tmp_path / "data", search__images=root) as searches:
        now, view = info(searches), searches.view("ships")
        assert {slide.image_id for slide in searches.blocks.lease(None, None).items} == {
            *("a.JPG", "no ending", "wide.png", "stack.tif", "stack.tif#page=2")
        }
    reasons = {each.image_id: each.reason for each in now.skipped}
    words = {
        "b.NEF": "raw",
        "c.mp4": "video",
        "d.xyz": "convert",
        "e.pdf": "PNG",
        "huge.png": "--tile",
    }
    assert {name: word in reasons[name] for name, word in words.items()} == dict.fromkeys(
        reasons, True
    )
    left_out = {name for group in view.state.remarks["left_out"] for name in group["names"]}
    assert left_out == {"@eaDir", "$RECYCLE.BIN", "._a.JPG", "a.NEF", "a.xmp", "README"}
    assert "'wide.png' is shrunk up to 3 times" in now.notes[0]
    assert "three of up to 5 bands" in now.notes[1]


def test_an_image_that_lacked_memory_is_not_skipped_and_comes_again(folder, monkeypatch):
    with searches_in(folder.parent / "data", search__images=folder) as searches:
        with monkeypatch.context() as patch:
            patch.setattr(sources, "decode", lambda *_: np.zeros(2**60, np.uint8))
            assert (searches.blocks.lease(None, None).items, info(searches).n_skipped) == ([], 0)
        assert len(searches.blocks.lease(None, None).items) == 1


def test_doctor_shows_what_the_analyst_will_see(folder):
    Image.new("L", (9, 9)).save(folder / "black.png")
    sheet = folder.parent / "sheet.png"
    said = succeeds("doctor", "--images", folder, "--tile", "128", "--sheet", sheet).stdout
    assert "6 to search" in said
    assert "black.png: it is blank" in said
    with Image.open(sheet) as image:
        assert np.asarray(image)[100, 100:900].std() > 20
