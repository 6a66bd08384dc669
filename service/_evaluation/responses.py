"""The report's plots of one person's EEG: ERP images, mean responses and scalp maps."""

import numpy as np
from matplotlib.figure import Figure, FigureBase
from scipy.ndimage import uniform_filter1d
from scipy.stats import trim_mean

from ...drivers import Array
from .._scalp_maps import PALETTE, draw_maps, map_sites
from .survey import Person

_SMOOTHING = 10  # epochs


def response_figure(person: Person) -> Figure:
    means = [trim_mean(epochs, 0.1, axis=0) for epochs in (person.targets, person.others)]
    has_maps = bool(map_sites(person.layout.channels))
    figure = Figure(figsize=(10.5, 4.6 if has_maps else 2.8), layout="constrained")
    top = figure
    if has_maps:
        grid = figure.add_gridspec(2, height_ratios=(3, 2))
        top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        channels, times_s = person.layout.channels, person.layout.times_s
        draw_maps(bottom, channels, times_s, means[0] - means[1], "Target - distractor, µV")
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
            image, PALETTE, vmin=-limit, vmax=limit, extent=extent, aspect="auto", origin="lower"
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
