"""Made-up ground, and files of it."""

import numpy as np
import rasterio
import scipy.ndimage
from rasterio.transform import from_origin

from rsvp_triage.service._pictures.parts import Picture, Viewing
from rsvp_triage.service._pictures.reader import read_picture


def ground(seed=0, n_bands=3, shape=(96, 128)):
    """Smooth values from 0 to 1, as (rows, columns, bands)."""
    noise = np.random.default_rng(seed).normal(size=(*shape, n_bands))
    values = scipy.ndimage.gaussian_filter(noise, (4, 4, 0))
    return (values - values.min((0, 1))) / np.ptp(values, axis=(0, 1))


def levels(values):
    return np.rint(255 * values).astype(np.uint8)


def seen(path, page=0, box=None, size=768, **viewing):
    picture = Picture(path, page, box, Viewing(**viewing))
    return np.asarray(read_picture(picture, size), float)


def error_between(picture, values):
    """In levels of 255, on average."""
    return np.abs(picture - 255 * values).mean()


def write_geotiff(path, values, crs="EPSG:32631", corner=(500_000, 5_000_000), pixel=0.5, **more):
    height, width, count = values.shape
    terms = {"crs": crs, "transform": from_origin(*corner, pixel, pixel), "dtype": values.dtype}
    path.parent.mkdir(parents=True, exist_ok=True)
    with rasterio.open(path, "w", "GTiff", width, height, count, **terms | more) as file:
        file.write(np.moveaxis(values, 2, 0))
    return path
