"""Chooses among streams, by the same rule on the network and in an XDF file."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from ._errors import SourceError
from ._types import Array

Role = Literal["eeg", "marker"]

_TYPES = {"eeg": "EEG", "marker": "Markers"}
_SLOWEST_EEG_HZ = 40  # impedance streams have the type EEG too, but are slower
_TOGETHER_S = 0.015  # about a frame
_MOST = 0.8


class Stream(NamedTuple):
    name: str
    type: str
    host: str
    rate_hz: float  # zero unless it is numbers at a regular rate
    source: Any  # whatever reads it

    @property
    def address(self) -> str:
        return f"{self.name}@{self.host}"


class Agreement(NamedTuple):
    """How closely the times of markers and triggers agree."""

    lead_s: float  # the median time from a marker to its trigger
    spread_s: float  # nine in ten are this close to it
    is_one_presenter: bool


def candidates(streams: Sequence[Stream], name: str | None, role: Role) -> list[Stream]:
    """The streams called `name` or NAME@HOST or, with no name, those of the role's type."""
    named = [s for s in streams if name is None or name in (s.name, s.address)]
    exact = [s for s in named if s.type.casefold() == _TYPES[role].casefold()]
    similar = [s for s in named if role in s.type.casefold()]
    if role == "eeg":
        quick = [[s for s in some if s.rate_hz >= _SLOWEST_EEG_HZ] for some in (exact, similar)]
        exact, similar = quick[0] or quick[1] or exact, []
    return exact or similar or (named if name else [])


def choose(streams: Sequence[Stream], name: str | None, role: Role) -> list[Stream]:
    """The candidate streams, which must share a name. A restarted sender leaves several."""
    found = candidates(streams, name, role)
    if len({stream.name for stream in found}) > 1:
        raise ambiguity(found, role)
    return found


def ambiguity(streams: Sequence[Stream], role: Role) -> SourceError:
    names = list(dict.fromkeys(stream.name for stream in streams))
    options = names if len(names) > 1 else list(dict.fromkeys(s.address for s in streams))
    remedy = f"pick one, as in {choice(options[0], role)}"
    if len(options) == 1:
        remedy = "stop one, or give each a name of its own"
    listed = ", ".join(f"'{stream.name}' on {stream.host}" for stream in streams)
    return SourceError(f"several streams could be the {role} stream ({listed}): {remedy}")


def choice(name: str, role: Role) -> str:
    """The setting that chooses this stream, for an error message."""
    quoted = name.replace("\\", "\\\\").replace('"', '\\"')
    return f'[streams] {role} = "{quoted}" (or --{role}-stream, live)'


def query(name: str | None, role: Role) -> str:
    return f"of type {_TYPES[role]}" if name is None else f"named '{name}'"


def inventory(streams: Sequence[Stream]) -> str:
    return ", ".join(f"'{stream.name}' ({stream.type})" for stream in streams) or "none"


def agreement(markers_s: Array, triggers_s: Array) -> Agreement:
    """Compares marker and trigger times, neither empty, to tell if one presenter sent both."""
    triggers_s = np.sort(triggers_s)
    nearest = np.searchsorted((triggers_s[1:] + triggers_s[:-1]) / 2, markers_s)
    leads_s = triggers_s[nearest] - markers_s
    errors_s = np.abs(leads_s - np.median(leads_s))
    n_paired = len(np.unique(nearest[errors_s < _TOGETHER_S]))
    is_one = n_paired >= _MOST * max(len(markers_s), len(triggers_s))
    return Agreement(float(np.median(leads_s)), float(np.quantile(errors_s, 0.9)), is_one)
