"""The demo's images: sea and coast from above. A target has a ship in it."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from .summary import OTHER, PLANTED, TARGET

_TARGET_RATE, _N_PLANTED = 0.03, 60
_SIZE, _ENLARGED = 128, 3
_HEIGHTS = (-3.0, 0.2, 0.75, 0.85, 1.0, 2.5)
_COLOURS = np.array(
    [(12, 44, 84), (24, 84, 128), (70, 150, 165), (214, 200, 158), (104, 136, 84), (58, 88, 56)]
)
_HULL = np.array([-24 - 6j, 14 - 6j, 27, 14 + 6j, -24 + 6j])
_LIVERIES = [("#eceff1", "#c4452f"), ("#d6c89e", "#3a5838"), ("#688854", "#d6c89e")]
_DECK = np.array([-17 - 3j, 9 - 3j, 9 + 3j, -17 + 3j])


def draw_folders(root: Path, n_tiles: int) -> dict[str, str]:
    """Draws tiles/ to be searched and known/ targets, with vectors.npz. Gives each id's class."""
    is_target = np.random.default_rng(0).random(n_tiles) < _TARGET_RATE
    truth = {f"tile-{n:05d}.jpg": TARGET if is_target[n] else OTHER for n in range(n_tiles)}
    truth |= {f"known-{n:02d}.jpg": PLANTED for n in range(_N_PLANTED)}
    vectors = []
    for seed, (name, kind) in enumerate(truth.items()):
        (folder := root / ("known" if kind == PLANTED else "tiles")).mkdir(exist_ok=True)
        (tile := draw_tile(seed, is_target=kind != OTHER)).save(folder / name, quality=88)
        vectors.append(_colours(tile))
    np.savez(root / "vectors.npz", ids=[*truth], vectors=vectors)
    return truth


def draw_tile(seed: int, *, is_target: bool) -> Image.Image:
    random = np.random.default_rng(seed)
    heights = 0.7 * _noise(random, 2) + 0.25 * _noise(random, 6) + 0.06 * _noise(random, 24)
    if is_target:  # ships keep to open water
        heights -= max(heights[24:-24, 24:-24].max() - 0.6, 0)
    pixels = np.dstack([np.interp(heights, _HEIGHTS, band) for band in _COLOURS.T])
    tile = Image.fromarray((pixels + random.normal(0, 2, (_SIZE, _SIZE, 1))).astype(np.uint8))
    tile = tile.resize((_ENLARGED * _SIZE, _ENLARGED * _SIZE), Image.Resampling.BILINEAR)
    if is_target:
        centre, heading = complex(*random.uniform(44, 84, 2)), np.exp(2j * np.pi * random.random())
        for outline, colour in zip(
            (_HULL, _DECK), _LIVERIES[random.integers(len(_LIVERIES))], strict=True
        ):
            corners = [
                (point.real, point.imag) for point in _ENLARGED * (centre + heading * outline)
            ]
            ImageDraw.Draw(tile).polygon(corners, colour)
    return tile


def _colours(tile: Image.Image) -> np.ndarray:
    """Count its colours. That needs no model, and misses a ship in the colours of the coast."""
    levels = np.asarray(tile.reduce(_ENLARGED)).reshape(-1, 3) // 64
    return np.log1p(np.bincount(levels @ [16, 4, 1], minlength=64))


def _noise(random: np.random.Generator, cells: int) -> np.ndarray:
    coarse = Image.fromarray(random.standard_normal((cells, cells), np.float32))
    return np.array(coarse.resize((_SIZE, _SIZE), Image.Resampling.BICUBIC))
