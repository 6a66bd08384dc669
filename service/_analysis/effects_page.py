"""Writes a model's effects as one HTML page of waveforms and scalp maps."""

import math
from collections.abc import Iterator
from html import escape

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._html import PLOT_STYLE, head, image, table
from .._scalp_maps import draw_maps, map_sites
from .effects import Z_90, EffectsReport, Response
from .effects_text import component_table, overview, peak_table

_MAX_PLOTS = 48  # of people, and as many of sessions
_MAX_CHANNELS = 64
_OWN, _ABOVE = "#c4554d", "#787774"
_STYLE = "<style>td { white-space: pre-wrap }</style>"


def as_page(report: EffectsReport) -> str:
    with mpl.rc_context(PLOT_STYLE):
        return "\n".join(_parts(report))


def _parts(report: EffectsReport) -> Iterator[str]:
    components, peaks = component_table(report), peak_table(report)
    yield f"{head('What the model has learned')}{_STYLE}<p>{escape(' '.join(overview(report)))}"
    yield "Bands are 90% intervals, for each point alone."
    if not map_sites(report.channels):
        yield "Scalp maps need at least four 10-20 channel names."
    yield "<h2>Population</h2>"
    yield image(_response_figure(report, report.population, None), "The population's response")
    yield image(_channels_figure(report), "The population's response at each channel")
    yield "<h2>Variance components</h2><p>Each is a root mean square over channels and times. "
    yield "Where one is unknown, the bands rest on the value that scoring assumes."
    yield table(components[0], components[1:])
    yield "<h2>People and sessions</h2><p>Each is drawn towards the level above, shown in grey, "
    yield "as far as its own data are uncertain."
    if len(report.sessions) > _MAX_PLOTS:
        yield f"The first {_MAX_PLOTS} of each are plotted; <code>--json</code> has them all."
    plotted = set(list(report.sessions)[:_MAX_PLOTS])
    for person, effect in list(report.people.items())[:_MAX_PLOTS]:
        yield f"<h3>Person {escape(person)}</h3>"
        yield image(_response_figure(report, effect.response, report.population), person)
        for name, own in report.sessions_of(person).items():
            if name in plotted:
                yield f"<details><summary>Session {escape(name)}</summary>"
                yield image(_response_figure(report, own.response, effect.response), name)
                yield "</details>"
    yield f"<h2>At the peak</h2>{table(peaks[0], peaks[1:])}</html>"


def _response_figure(report: EffectsReport, own: Response, above: Response | None) -> Figure:
    """At the population's peak channel, beside its maps. All maps have the same scale."""
    channel, has_maps = report.peak()[0], bool(map_sites(report.channels))
    everyone = np.array([each.response.mean for each in report.people.values()])
    figure = left = Figure(figsize=(10.5, 1.9), layout="constrained")
    if has_maps:
        grid = figure.add_gridspec(1, 2, width_ratios=(3, 7))
        left, right = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        limit = float(np.percentile(np.abs(everyone), 99))
        draw_maps(right, report.channels, np.array(report.times), np.array(own.mean), "µV", limit)
    axes = left.subplots()
    if above:
        axes.plot(report.times, above.mean[channel], color=_ABOVE, linewidth=1)
    _draw_waveform(axes, report, own, channel)
    axes.update_datalim([(report.times[0], f(everyone[:, channel])) for f in (np.min, np.max)])
    axes.set(xlabel="Seconds from onset", ylabel="µV")
    return figure


def _channels_figure(report: EffectsReport) -> Figure:
    """On a larger cap, the channels at which the response is clearest."""
    clarity = np.linalg.norm(np.divide(report.population.mean, report.population.sd), axis=1)
    channels = np.sort(np.argsort(-clarity)[:_MAX_CHANNELS])
    n_columns = 4 if len(channels) <= 16 else 8
    n_rows = math.ceil(len(channels) / n_columns)
    figure = Figure(figsize=(10.5, 0.4 + 1.2 * n_rows), layout="constrained")
    panels = figure.subplots(n_rows, n_columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, channel in zip(panels, channels, strict=False):
        _draw_waveform(axes, report, report.population, channel)
    for axes in panels[len(channels) :]:
        axes.set_axis_off()
    figure.supxlabel("Seconds from onset", fontsize=9)
    figure.supylabel("µV", fontsize=9)
    return figure


def _draw_waveform(axes: Axes, report: EffectsReport, effect: Response, channel: int) -> None:
    mean, margin = np.array(effect.mean[channel]), Z_90 * np.array(effect.sd[channel])
    axes.axhline(0, color="black", linewidth=0.5)
    axes.fill_between(report.times, mean - margin, mean + margin, color=_OWN, alpha=0.2, lw=0)
    axes.plot(report.times, mean, color=_OWN, linewidth=1.3)
    axes.set_title(ascii(report.channels[channel])[1:-1], fontsize=9)
    axes.spines[["top", "right"]].set_visible(False)
