"""Draws a response as a row of maps of the scalp."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.image import AxesImage
from matplotlib.patches import Circle
from scipy.interpolate import RBFInterpolator

from ..models import Array, site_position

PALETTE = "RdBu_r"
_N_MAPS = 6
_FIRST_S, _WIDTH_S = 0.1, 0.1
_HEAD = 5.2  # its radius, in the units of `site_position`


def map_sites(channels: Sequence[str]) -> dict[int, tuple[float, float]]:
    """The position of each 10-20 channel, by index. Empty if they are too few for a map."""
    sites = {index: site for index, name in enumerate(channels) if (site := site_position(name))}
    return sites if len(set(sites.values())) == len(sites) >= 4 else {}


def draw_maps(
    figure: FigureBase,
    channels: Sequence[str],
    times_s: Array,
    response: Array,
    label: str,
    limit: float | None = None,
) -> None:
    """`response` is (n_channels, n_times). Each map is the mean of a tenth of a second."""
    sites, windows = map_sites(channels), (times_s - _FIRST_S) // _WIDTH_S
    shown = np.unique(windows[windows >= min(0, windows.max())])[:_N_MAPS]
    values = [response[list(sites)][:, windows == window].mean(axis=1) for window in shown]
    panels = figure.subplots(1, len(shown), squeeze=False)[0]
    limit = limit or float(np.abs(values).max())
    for axes, window, own in zip(panels, shown, values, strict=True):
        _map(axes, np.array([*sites.values()]), own).set_clim(-limit, limit)
        axes.set_title(f"{1000 * (_FIRST_S + (window + 0.5) * _WIDTH_S):.0f} ms", loc="center")
    figure.colorbar(panels[0].images[0], ax=panels, label=label, shrink=0.8)


def _map(axes: Axes, places: Array, values: Array) -> AxesImage:
    line = np.linspace(-_HEAD, _HEAD, 64)
    grid = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    # This kernel fades to zero away from the electrodes, so a sparse cap invents nothing.
    surface = RBFInterpolator(
        places, values, kernel="gaussian", epsilon=0.4, smoothing=0.02, degree=-1
    )
    extent = (-_HEAD, _HEAD, -_HEAD, _HEAD)
    image = axes.imshow(surface(grid).reshape(64, 64), PALETTE, extent=extent, origin="lower")
    head = axes.add_patch(Circle((0, 0), _HEAD, fill=False, linewidth=0.8))
    image.set_clip_path(head)
    axes.plot([-0.6, 0, 0.6], [_HEAD, _HEAD + 0.7, _HEAD], color="black", linewidth=0.8)
    axes.plot(*places.T, ".", color="black", markersize=2)
    axes.set(xlim=(-_HEAD - 0.2, _HEAD + 0.2), ylim=(-_HEAD - 0.2, _HEAD + 0.9))
    axes.set_axis_off()
    return image
