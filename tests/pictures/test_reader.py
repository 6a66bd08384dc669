"""The reader honours what a file says of itself, and shows what a viewer would."""

import io
import shutil
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import rasterio
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageCms, ImageOps

from rsvp_triage.service._errors import PictureError, ShortageError
from rsvp_triage.service._pictures import headers, sources
from rsvp_triage.service._pictures.headers import read_header
from rsvp_triage.service._pictures.parts import Part, Viewing, contains
from support.pictures import error_between, ground, levels, seen, write_geotiff

COLOUR, GREY = ground(), ground(n_bands=1)
DEEP = (200 + 2800 * COLOUR).round().astype(np.uint16)


def save(values, path, mode=None, **options):
    image = Image.fromarray(levels(values).squeeze())
    (image.convert(mode) if mode else image).save(path, **options)
    return path


def tiff(values, **options):
    return lambda path: tifffile.imwrite(path, values.squeeze(), **options)


def pillow(name, mode=None, **options):
    return lambda path: save(COLOUR, path, mode, format=name, **options)


RAMP = np.tile(np.arange(65535, -1, -257, np.uint16), (3, 1))
WRITERS = {
    **{name: (pillow(name, quality=95), COLOUR) for name in ("JPEG", "WEBP", "AVIF")},
    **{name: (pillow(name), COLOUR) for name in ("PNG", "BMP", "TIFF", "JPEG2000", "PPM")},
    # COLOUR, as pillow-heif wrote it: no encoder is installed.
    "HEIC": (lambda path: shutil.copy(Path(__file__).with_name("colour.heic"), path), COLOUR),
    "CMYK JPEG": (pillow("JPEG", "CMYK", quality=95), COLOUR),
    "CMYK TIFF": (pillow("TIFF", "CMYK"), COLOUR),
    "Lab TIFF": (pillow("TIFF", "LAB"), COLOUR),
    "JPEG in TIFF": (tiff(levels(COLOUR), compression="jpeg"), COLOUR),
    "deep PNG": (lambda path: path.write_bytes(imagecodecs.png_encode(DEEP)), COLOUR),
    "deep JPEG 2000": (lambda path: path.write_bytes(imagecodecs.jpeg2k_encode(DEEP)), COLOUR),
    "deep grey PNG": (lambda p: Image.fromarray(DEEP[..., 0]).save(p, "PNG"), COLOUR[..., :1]),
    "big-endian LZW": (tiff(DEEP, byteorder=">", compression="lzw"), COLOUR),
    "planes": (tiff(np.moveaxis(DEEP, 2, 0), photometric="rgb", planarconfig="separate"), COLOUR),
    "signed": (tiff((2000 * GREY - 1500).astype(np.int16)), GREY),
    "tiny floats": (tiff(1e-9 * GREY), GREY),
    "complex": (tiff((GREY * np.exp(9j * ground(1, 1))).astype(np.complex64)), GREY),
    "white is zero": (tiff(255 - levels(GREY), photometric="miniswhite"), GREY),
    "deep white is zero": (tiff(3000 - DEEP[..., 0], photometric="miniswhite"), COLOUR[..., :1]),
    "one bit": (tiff(GREY < 0.5, photometric="miniswhite"), GREY >= 0.5),
    "fax": (lambda p: save(GREY > 0.5, p, "1", format="TIFF", compression="group4"), GREY > 0.5),
    "palette": (tiff(255 - levels(GREY), photometric="palette", colormap=RAMP), GREY),
    "a fourth band that is no alpha": (
        tiff(levels(np.dstack([COLOUR, GREY])), photometric="rgb", extrasamples=[0]),
        COLOUR,
    ),
    "alpha that is all zero": (
        lambda path: save(np.dstack([COLOUR, 0 * GREY]), path, format="PNG"),
        COLOUR,
    ),
    "alpha": (
        lambda path: save(np.dstack([COLOUR, GREY]), path, format="PNG"),
        GREY * COLOUR + (1 - GREY) / 2,
    ),
    "premultiplied alpha": (
        tiff(levels(np.dstack([COLOUR * GREY, GREY])), photometric="rgb", extrasamples=[1]),
        GREY * COLOUR + (1 - GREY) / 2,
    ),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_kind_of_file_looks_as_it_should_whatever_its_ending(kind, tmp_path):
    write, expected = WRITERS[kind]
    write(path := tmp_path / "picture.jpg")
    assert error_between(seen(path), expected) < 4


@pytest.fixture(params=["whole", "by window"])
def any_way(request, monkeypatch):
    """Tiles are cut from the decoded page, or read through GDAL."""
    if request.param == "by window":
        monkeypatch.setattr(headers, "MAX_PIXELS", 100)


@pytest.mark.parametrize(
    "kind",
    [
        *("JPEG", "PNG", "CMYK TIFF", "JPEG in TIFF", "deep PNG", "deep JPEG 2000", "planes"),
        *("signed", "white is zero", "deep white is zero", "one bit", "palette", "alpha"),
    ],
)
def test_a_tile_looks_as_it_does_in_its_page(kind, tmp_path, any_way):
    write, expected = WRITERS[kind]
    write(path := tmp_path / "picture")
    assert error_between(seen(path, box=(70, 20, 40, 30)), expected[20:50, 70:110]) < 10


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["PNG", "TIFF"])
def test_pictures_and_their_tiles_are_upright(orientation, name, tmp_path, any_way):
    (exif := Image.Exif())[274] = orientation
    save(COLOUR, png := tmp_path / "a.png", exif=exif)
    with Image.open(png) as image:
        upright = np.asarray(ImageOps.exif_transpose(image)) / 255
    path = png if name == "PNG" else tmp_path / "a.tif"
    tifffile.imwrite(tmp_path / "a.tif", levels(COLOUR), extratags=[(274, "H", 1, orientation)])
    assert error_between(seen(path), upright) == 0
    assert error_between(seen(path, box=(10, 50, 60, 30)), upright[50:80, 10:70]) == 0
    around = seen(path, box=(-10, -5, 40, 40))
    assert error_between(around[5:, 10:], upright[:35, :30]) == 0
    assert np.all(around[:5] == 128)


@pytest.mark.parametrize("name", ["JPEG", "PNG", "TIFF"])
def test_a_colour_profile_is_applied(name, tmp_path):
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = srgb.replace(b"rXYZ", b"?XYZ").replace(b"bXYZ", b"rXYZ").replace(b"?XYZ", b"bXYZ")
    path = save(COLOUR, tmp_path / "a", format=name, icc_profile=swapped)
    assert error_between(seen(path), COLOUR[..., ::-1]) < 4


@pytest.mark.parametrize(
    ("dtype", "fill", "is_declared"),
    [
        ("int16", -32768, True),
        ("uint8", 0, True),
        ("float32", np.nan, False),
        ("float32", np.finfo("f4").min, True),
        ("float32", -9999, False),
        ("uint16", 65535, False),
    ],
)
def test_no_data_takes_no_part_in_the_stretch(dtype, fill, is_declared, tmp_path, any_way):
    values = (1 + 254 * GREY).astype(dtype)
    values[:30, :60] = fill
    path = write_geotiff(tmp_path / "a.tif", values, nodata=fill if is_declared else None)
    picture = seen(path, box=(0, 0, 128, 96))
    assert np.corrcoef(picture[30:, :, 0].ravel(), GREY[30:].ravel())[0, 1] > 0.99
    assert np.ptp(picture[30:]) > 200
    assert not is_declared or np.all(picture[:30, :60] == 128)


def test_a_few_extreme_pixels_spoil_nothing_and_still_stand_out(tmp_path):
    values = DEEP[..., 0].copy()
    values[[3, 50, 70], [9, 9, 100]] = 65535, 60000, 40000
    tifffile.imwrite(tmp_path / "a.tif", values)
    picture = seen(tmp_path / "a.tif")[..., 0]
    assert np.ptp(picture[values < 4000]) > 200
    assert picture[values < 4000].max() + 15 < picture[70, 100]
    specks = np.full((96, 128), 100, np.uint16)
    specks[10:13, 10:13], specks[0, 0] = 300 + np.arange(9).reshape(3, 3), 65535
    tifffile.imwrite(tmp_path / "b.tif", specks)
    assert seen(tmp_path / "b.tif")[11, 11, 0] > 200


@pytest.mark.parametrize(("crs", "stretch"), [("EPSG:32631", "auto"), (None, "folder")])
def test_the_files_of_one_scene_share_a_stretch_that_leaves_none_blank(crs, stretch, tmp_path):
    scene = 1000 + 2000 * ground(3, 1, (64, 256))
    scene[:, :64] = 1050 + 0.01 * scene[:, :64]  # calm water
    for n in range(4):
        write_geotiff(tmp_path / f"{n}.tif", scene[:, 64 * n :][:, :64].astype("u2"), crs)
    water, *land = (seen(tmp_path / f"{n}.tif", stretch=stretch)[..., 0] for n in range(4))
    assert np.corrcoef(np.hstack(land).ravel(), scene[:, 64:].ravel())[0, 1] > 0.999
    assert 20 < np.ptp(water) < 50
    assert water.mean() < 40
    assert np.ptp(seen(tmp_path / "0.tif", stretch="file")) == 255


def test_tiles_share_their_scenes_stretch_unless_it_would_leave_one_blank(tmp_path, any_way):
    scene = 100 + 50 * ground(3, 1, (400, 400))
    scene[380:, 380:] = 3000 + 3000 * ground(4, 1, (20, 20))  # an island
    path = write_geotiff(tmp_path / "a.tif", scene.astype("u2"))
    left, right = seen(path, box=(0, 0, 60, 40)), seen(path, box=(40, 0, 60, 40))
    assert np.array_equal(left[:, 40:], right[:, :20])
    assert np.ptp(seen(path, box=(380, 380, 20, 20))) > 100


def test_bands_are_found_by_name_and_can_be_chosen_as_can_the_stretch(tmp_path, any_way):
    values, box = (1000 * ground(5, 6)).astype(np.uint16), (0, 0, 128, 96)
    with rasterio.open(path := write_geotiff(tmp_path / "a.tif", values), "r+") as file:
        file.descriptions = "Coastal", "Blue", "Green", "Red", "NIR", "SWIR"
    assert error_between(seen(path, box=box), values[..., [3, 2, 1]] / 1000) < 3
    chosen = seen(path, box=box, bands=(6, 5, 1), stretch=(0, 2000))
    assert error_between(chosen, values[..., [5, 4, 0]] / 2000) < 1


def test_a_mask_inside_the_file_is_honoured(tmp_path, any_way):
    with rasterio.open(path := write_geotiff(tmp_path / "a.tif", levels(COLOUR)), "r+") as file:
        file.write_mask(GREY[..., 0] > 0.5)
    assert len(read_header(path).pages) == 1
    assert error_between(seen(path, box=(0, 0, 128, 96)), np.where(GREY > 0.5, COLOUR, 0.5)) < 1


@pytest.mark.parametrize("name", ["TIFF", "GIF", "WEBP", "PNG"])
def test_pages_and_frames_are_images_but_previews_are_not(name, tmp_path):
    first, *rest = (Image.fromarray(levels(ground(n, 1)[..., 0])) for n in range(3))
    first.save(path := tmp_path / "a", name, save_all=True, append_images=rest, lossless=True)
    if name == "TIFF":
        tifffile.imwrite(path, levels(GREY[::2, ::2, 0]), append="force", subfiletype=1)
    assert len(read_header(path).pages) == 3
    assert error_between(seen(path, 2), ground(2, 1)) < 1
    first.save(path, "MPO", save_all=True, append_images=rest)
    assert len(read_header(path).pages) == 1


def chunk(kind, body, check=None):
    check = zlib.crc32(kind + body) if check is None else check
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", check)


def segment(kind, body):
    return struct.pack(">BBH", 0xFF, kind, len(body) + 2) + body


DAMAGE = {
    "PNG, a wrong checksum": lambda d: d[:33] + chunk(b"tEXt", b"a\0b", 0) + d[33:],
    "PNG, a huge text": lambda d: (
        d[:33] + chunk(b"zTXt", b"a\0\0" + zlib.compress(bytes(3_000_000))) + d[33:]
    ),
    "PNG, junk for EXIF": lambda d: d[:33] + chunk(b"eXIf", b"junk") + d[33:],
    "PNG, junk behind the pixels": lambda d: d[:-12] + chunk(b"iCCP", b"a\0\7junk") + d[-12:],
    "PNG, no end": lambda d: d[:-12],
    "PNG, cut short": lambda d: d[: len(d) * 9 // 10],
    "JPEG, junk for EXIF": lambda d: d[:2] + segment(0xE1, b"Exif\0\0II*\0\xff\xff") + d[2:],
    "JPEG, junk for a profile": lambda d: d[:2] + segment(0xE2, b"ICC_PROFILE\0\1\1junk") + d[2:],
    "JPEG, a short header": lambda d: d[:2] + segment(0xE0, b"JFIF") + d[2:],
    "JPEG, no end": lambda d: d[:-2],
    "JPEG, cut short": lambda d: d[: len(d) * 9 // 10],
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_what_a_viewer_shows_is_shown(kind, tmp_path):
    save(COLOUR, file := io.BytesIO(), format=kind.partition(",")[0], quality=95)
    (path := tmp_path / "a").write_bytes(DAMAGE[kind](file.getvalue()))
    assert error_between(seen(path)[:70], COLOUR[:70]) < 4


@pytest.mark.parametrize("name", ["PNG", "JPEG", "TIFF", "WEBP"])
def test_a_picture_that_is_mostly_missing_is_refused(name, tmp_path):
    save(COLOUR, file := io.BytesIO(), format=name)
    (path := tmp_path / "a").write_bytes(file.getvalue()[: file.tell() * 2 // 5])
    with pytest.raises(PictureError, match="damaged"):
        seen(path)


@pytest.mark.parametrize(
    ("shape", "words"), [((2, 2, 513), "513 bands, and the limit"), ((12, 2, 2), "over 10 pages")]
)
def test_past_a_limit_a_file_is_refused_by_name(shape, words, tmp_path, monkeypatch):
    monkeypatch.setattr(headers, "MAX_PAGES", 10)
    layout = {"planarconfig": "contig"} if shape[0] == 2 else {}
    tifffile.imwrite(tmp_path / "a", np.zeros(shape, "u1"), photometric="minisblack", **layout)
    with pytest.raises(PictureError, match=words):
        read_header(tmp_path / "a")


def test_a_lack_of_memory_is_not_called_damage(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "decode", lambda *_: np.zeros(2**60, np.uint8))
    with pytest.raises(ShortageError, match="too little memory"):
        seen(save(COLOUR, tmp_path / "a.png"))


@given(st.integers(32, 600), st.integers(1, 3000), st.integers(1, 3000), st.data())
def test_a_target_of_the_overlaps_size_is_whole_in_some_tile(tile, width, height, data):
    viewing = Viewing(tile)
    side = min(viewing.overlap_pixels, width, height)
    x, y = (data.draw(st.integers(0, length - side)) for length in (width, height))
    boxes = [*viewing.boxes(width, height)]
    assert any(contains(box, (x, y)) and contains(box, (x + side, y + side)) for box in boxes)
    assert all(contains((0, 0, width, height), (b[0] + b[2], b[1] + b[3])) for b in boxes)
    part = Part("a#page=2/b.tif", data.draw(st.integers(0, 20)), boxes[-1])
    assert Part.of(part.id) == part
