"""Chooses the bands to show, and stretches their values to eight bits."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

from ...models import Array
from .parts import Box

_COLOURS = ("red", "green", "blue")
_SAMPLED = 100_000  # pixels, from which a stretch is chosen
_CHUNK = 1_000_000  # pixels, that are converted at once
_FENCE, _HEADROOM = 0.5, 0.15  # of the range of the usual values
_MOST_CLIPPED = 0.25  # of a tile
_ABSURD = 1e30  # such values stand for no data, whether or not the file says so
_MOST_FLATTENED = 8  # a shared stretch leaves each file an eighth of its own contrast


class Bands(NamedTuple):
    """The samples to show, and what their file says of them."""

    values: Array  # (n_rows, n_columns, 1 or 3)
    alpha: Array | None = None  # (n_rows, n_columns), of eight bits
    no_data: float | None = None
    is_colour: bool = False  # so the bands keep their proportions
    is_inverted: bool = False
    grid: Hashable = None  # the same in the georeferenced tiles of one scene

    @property
    def is_deep(self) -> bool:
        return self.values.dtype != np.uint8

    def floats(self, which: slice | tuple[slice, slice]) -> Array:
        """Give some of the values, with NaN for no data."""
        some = self.values[which]
        values = np.abs(some) if some.dtype.kind == "c" else some
        values = values.astype(np.float32 if values.itemsize <= 2 else np.float64)
        if some.dtype.kind in "fc":
            values[~(np.abs(values) < _ABSURD)] = np.nan
        if self.no_data is not None and abs(self.no_data) < _ABSURD:
            values[some == self.no_data] = np.nan
        return values

    def crop(self, box: Box) -> "Bands":
        some = np.s_[box[1] : box[1] + box[3], box[0] : box[0] + box[2]]
        alpha = None if self.alpha is None else self.alpha[some]
        return self._replace(values=self.values[some], alpha=alpha)

    def has_data(self) -> bool:
        if self.alpha is not None and not self.alpha.any():
            return False
        if self.no_data is not None and np.all(self.values == self.no_data):
            return False
        return self.values.dtype.kind != "f" or bool(
            np.any(np.abs(self.values) < np.float32(_ABSURD))
        )

    def sample(self) -> Array:
        """Give pixels that can be seen, from all over, as (n_pixels, n_bands)."""
        step = int((self.values[..., 0].size / _SAMPLED) ** 0.5) + 1
        some = np.s_[::step, ::step]
        values = self.floats(some)
        seen = values.reshape(-1, values.shape[2])
        return seen if self.alpha is None else values[self.alpha[some] > 0]


def choose_bands(names: Sequence[str], wanted: Sequence[int] | None) -> tuple[list[int], bool]:
    """Give the bands to show, from 0, and whether they are red, green and blue."""
    names = [name.strip().lower() for name in names]
    shown = [number for number, name in enumerate(names) if name != "alpha"] or [0]
    if wanted and max(wanted) <= len(names):
        shown = [number - 1 for number in wanted]
    elif {*_COLOURS} <= {*names}:
        shown = [*map(names.index, _COLOURS)]
    shown = [*shown, shown[0]] if len(shown) == 2 else shown[:3]  # magenta and green
    return shown, tuple(names[number] for number in shown) == _COLOURS


def eight_bit_alpha(alpha: Array) -> Array:
    """Deep files count opacity up to 1, 255 or their type's top, so theirs is all or nothing."""
    return alpha if alpha.dtype == np.uint8 else np.uint8(255) * (alpha > 0)


def limits_of(sample: Array, *, is_colour: bool) -> Array:
    """Give the values to show as black and as white, as (2, n_bands) or (2, 1)."""
    columns = sample.reshape(1, -1) if is_colour else sample.T
    return np.array([_limits(each[np.isfinite(each)]) for each in columns], float).T


def within_shared(own: Array, shared: Array) -> Array:
    """Give the limits that a scene's files share, as far as this one can be seen by them."""
    middle, spread, whole = own.mean(0), np.ptp(own, axis=0), np.ptp(shared, axis=0)
    width = np.where(spread > 0, np.minimum(whole, _MOST_FLATTENED * spread), whole)
    low = middle - width * ((middle - shared[0]) / np.where(whole > 0, whole, 1)).clip(0, 1)
    return np.stack([np.minimum(low, own[0]), np.maximum(low + width, own[1])])


def widened(limits: Array, tile: Bands) -> Array:
    """Give a scene's limits for a tile, which are wider if it would be mostly black or white."""
    sample = tile.sample() if tile.is_deep else np.zeros((0, 1))
    n_clipped = np.count_nonzero((sample < limits[0]) | (sample > limits[1]))
    if n_clipped <= _MOST_CLIPPED * np.isfinite(sample).sum():
        return limits
    own = limits_of(sample, is_colour=tile.is_colour)
    return np.stack([np.minimum(limits[0], own[0]), np.maximum(limits[1], own[1])])


def to_image(bands: Bands, limits: Array) -> Image.Image:
    """Stretch the values between the limits. Where there is no data, it is transparent."""
    n_rows, n_columns, n_bands = bands.values.shape
    levels, alpha = bands.values, bands.alpha
    if bands.is_deep or bands.no_data is not None:
        levels = np.empty(bands.values.shape, np.uint8)
        alpha = np.full((n_rows, n_columns), 255, np.uint8) if alpha is None else alpha.copy()
        gain = 255 / np.where(limits[1] > limits[0], limits[1] - limits[0], np.inf)
        for start in range(0, n_rows, step := _CHUNK // n_columns + 1):
            values = bands.floats(rows := slice(start, start + step))
            if (is_missing := np.isnan(values)).any():
                alpha[rows][is_missing.all(2)] = 0
                values = np.where(is_missing, limits[0], values)
            values -= limits[0]
            values *= gain
            levels[rows] = np.rint(values.clip(0, 255, out=values), out=values)
    levels = 255 - levels if bands.is_inverted else levels
    image = Image.fromarray(levels[..., 0] if n_bands == 1 else levels)
    if alpha is not None and alpha.min() < 255:
        image.putalpha(Image.fromarray(alpha))
    return image


def _limits(values: Array) -> tuple[float, float]:
    """Give the range of all but the far outliers, which then stand out as black or white."""
    if not len(values):
        return 0.0, 0.0
    least, most = values.min(), values.max()
    inner = values[(values > least) & (values < most)]  # either end may be a fill, however common
    low, high = np.percentile(inner, [1, 99]) if len(inner) else (least, most)
    if len(inner) < len(values) / 5:  # specks on a plain background
        low, high = min(low, middle := np.median(values)), max(high, middle)
    if not (spread := high - low):
        return least, most
    usual = values[(values >= low - _FENCE * spread) & (values <= high + _FENCE * spread)]
    low, high = usual.min(), usual.max()
    return low - _HEADROOM * spread * (least < low), high + _HEADROOM * spread * (most > high)
