"""The report's plots of detectors."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn.metrics import roc_curve

from ...models import DETECTORS, auc
from .protocols import Protocol
from .trials import Trial

_COLOURS = ("#0b6e99", "#d9730d", "#0f7b6c", "#c4554d", "#6940a5", "#937264", "#c14c8a", "#787774")
_RELIABILITY_EDGES = (0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9)
_MIN_PER_BIN = 15

ByDetector = Mapping[str, list[Trial]]


def protocol_figure(protocol: Protocol, trials: ByDetector) -> Figure:
    figure = Figure(figsize=(10.5, 3.4), layout="constrained")
    panels = figure.subplots(1, 3)
    _roc(panels[0], trials)
    _reliability(panels[1], trials)
    if protocol is Protocol.ONLINE:
        _by_labels(panels[2], trials)
    elif protocol is Protocol.PEOPLE:
        _by_person(panels[2], trials)
    else:
        _by_step(panels[2], trials, "Sessions" if protocol is Protocol.SESSIONS else "Blocks")
    panels[0].legend(loc="lower right", frameon=False)
    for axes in panels:
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _each(trials: ByDetector) -> Iterator[tuple[list[Trial], dict]]:
    for name, own in trials.items():
        yield own, {"label": name, "color": _COLOURS[DETECTORS.index(name) % len(_COLOURS)]}


def _roc(axes: Axes, trials: ByDetector) -> None:
    grid = np.linspace(0, 1, 401)
    for own, style in _each(trials):
        curves = [np.interp(grid, *roc_curve(t.is_target, t.scores)[:2]) for t in own]
        axes.plot(grid, np.mean(curves, axis=0), **style)
    axes.plot([0, 1], [0, 1], ":", color="grey")
    axes.set(title="ROC, mean over splits", xlabel="False alarms", ylabel="Targets found")


def _reliability(axes: Axes, trials: ByDetector) -> None:
    for own, style in _each(trials):
        said = np.concatenate([trial.probabilities for trial in own])
        was = np.concatenate([trial.is_target for trial in own])
        bins = np.digitize(said, _RELIABILITY_EDGES)
        full = [bins == b for b in np.flatnonzero(np.bincount(bins) >= _MIN_PER_BIN)]
        axes.plot([said[b].mean() for b in full], [was[b].mean() for b in full], ".-", **style)
    axes.plot([0, 1], [0, 1], ":", color="grey")
    axes.set(title="Reliability", xlabel="Probability given", ylabel="Share that were targets")


def _by_step(axes: Axes, trials: ByDetector, unit: str) -> None:
    """Plots AUC against training size, for the people who have every step."""
    for own, style in _each(trials):
        steps = sorted({trial.split.step for trial in own})
        lasting = {trial.split.person for trial in own if trial.split.step == steps[-1]}
        kept = [trial for trial in own if trial.split.person in lasting]
        steps = sorted({trial.split.step for trial in kept})
        means = [np.mean([_auc(t) for t in kept if t.split.step == step]) for step in steps]
        axes.plot(steps, means, "o-", **style)
        axes.set_xticks(steps)
    axes.set(title=f"AUC against {unit.lower()}", xlabel=f"{unit} trained on", ylabel="AUC")


def _by_person(axes: Axes, trials: ByDetector) -> None:
    names = list(dict.fromkeys(t.split.person for own in trials.values() for t in own))
    for own, style in _each(trials):
        axes.plot([names.index(t.split.person) for t in own], list(map(_auc, own)), "o", **style)
    axes.set_xticks(range(len(names)), [ascii(name)[1:-1][:8] for name in names])
    axes.set(title="AUC by person", xlabel="Person left out", ylabel="AUC")


def _by_labels(axes: Axes, trials: ByDetector) -> None:
    """Plots AUC against labels seen. Each point covers the images since the one before."""
    shortest = min(len(trial.is_target) for own in trials.values() for trial in own)
    edges = np.unique(np.append(0, shortest // 2 ** np.arange(4)))
    for own, style in _each(trials):
        points = []
        for first, last in pairwise(edges):
            areas = np.array([auc(t.is_target[first:last], t.scores[first:last]) for t in own])
            if np.isfinite(areas).any():
                points.append(((first + last) / 2, np.nanmean(areas)))
        axes.plot(*np.reshape(points, (-1, 2)).T, "o-", **style)
    axes.set(title="AUC against labels seen", xlabel="Labelled images seen", ylabel="AUC")


def _auc(trial: Trial) -> float:
    return auc(trial.is_target, trial.scores)
