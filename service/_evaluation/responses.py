"""The report's plots of one person's EEG: ERP images, mean responses and scalp maps."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.image import AxesImage
from matplotlib.patches import Circle
from scipy.interpolate import RBFInterpolator
from scipy.ndimage import uniform_filter1d
from scipy.stats import trim_mean

from ...drivers import Array
from ...models import site_position
from .survey import Person

_MAPS_S = (0.15, 0.25, 0.35, 0.45, 0.55, 0.65)
_MAP_WIDTH_S = 0.1
_HEAD = 5.2  # its radius, in the units of `site_position`
_SMOOTHING = 10  # epochs
_PALETTE = "RdBu_r"


def response_figure(person: Person) -> Figure:
    means = [trim_mean(epochs, 0.1, axis=0) for epochs in (person.targets, person.others)]
    places = {i: p for i, name in enumerate(person.layout.channels) if (p := site_position(name))}
    has_maps = len(set(places.values())) == len(places) >= 4
    figure = Figure(figsize=(10.5, 4.6 if has_maps else 2.8), layout="constrained")
    top = figure
    if has_maps:
        grid = figure.add_gridspec(2, height_ratios=(3, 2))
        top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        _maps(
            bottom, person.layout.times_s, (means[0] - means[1])[list(places)], [*places.values()]
        )
    _images(top, person, means)
    return figure


def _images(figure: FigureBase, person: Person, means: list[Array]) -> None:
    """Plots ERP images and mean responses at the channel where the classes differ most."""
    layout, panels = person.layout, figure.subplots(1, 3)
    spread = np.median(np.abs(person.others), axis=(0, 2)) + 1e-9
    channel = int((np.linalg.norm(means[0] - means[1], axis=1) / spread).argmax())
    name = ascii(layout.channels[channel])[1:-1]
    images = [
        uniform_filter1d(e[:, channel], _SMOOTHING, 0) for e in (person.targets, person.others)
    ]
    limit = float(np.percentile(np.abs(images[0]), 97))
    kinds = ("Targets", "#c4554d"), ("Distractors", "#787774")
    for axes, image, mean, (kind, colour) in zip(panels, images, means, kinds, strict=False):
        extent = (layout.start_s, layout.stop_s, 0, len(image))
        axes.imshow(
            image, _PALETTE, vmin=-limit, vmax=limit, extent=extent, aspect="auto", origin="lower"
        )
        axes.set(title=f"{kind} at {name}", ylabel="Epoch")
        panels[2].plot(layout.times_s, mean[channel], color=colour, label=kind)
    figure.colorbar(panels[1].images[0], label="µV")
    panels[2].set(title=f"Mean at {name}", ylabel="µV")
    panels[2].legend(frameon=False)
    panels[2].spines[["top", "right"]].set_visible(False)
    for axes in panels:
        axes.axvline(0, color="black", linewidth=0.6)
        axes.set_xlabel("Seconds from onset")


def _maps(figure: FigureBase, times_s: Array, difference: Array, places: list) -> None:
    values = [difference[:, abs(times_s - t) <= _MAP_WIDTH_S / 2].mean(axis=1) for t in _MAPS_S]
    panels, limit = figure.subplots(1, len(_MAPS_S)), float(np.abs(values).max())
    for axes, time_s, own in zip(panels, _MAPS_S, values, strict=True):
        _map(axes, np.array(places), own).set_clim(-limit, limit)
        axes.set_title(f"{1000 * time_s:.0f} ms", loc="center")
    figure.colorbar(panels[0].images[0], ax=panels, label="Target - distractor, µV", shrink=0.8)


def _map(axes: Axes, places: Array, values: Array) -> AxesImage:
    line = np.linspace(-_HEAD, _HEAD, 64)
    grid = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    # This kernel fades to zero away from the electrodes, so a sparse cap invents nothing.
    surface = RBFInterpolator(
        places, values, kernel="gaussian", epsilon=0.4, smoothing=0.02, degree=-1
    )
    extent = (-_HEAD, _HEAD, -_HEAD, _HEAD)
    image = axes.imshow(surface(grid).reshape(64, 64), _PALETTE, extent=extent, origin="lower")
    head = axes.add_patch(Circle((0, 0), _HEAD, fill=False, linewidth=0.8))
    image.set_clip_path(head)
    axes.plot([-0.6, 0, 0.6], [_HEAD, _HEAD + 0.7, _HEAD], color="black", linewidth=0.8)
    axes.plot(*places.T, ".", color="black", markersize=2)
    axes.set(xlim=(-_HEAD - 0.2, _HEAD + 0.2), ylim=(-_HEAD - 0.2, _HEAD + 0.9))
    axes.set_axis_off()
    return image
