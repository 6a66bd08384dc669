"""Finding channels by name, whatever a device calls them."""

import json
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from . import _names, _screening
from ._errors import SourceError
from ._screening import Reason
from ._types import Header
from ._units import is_stated, microvolts_per

_TRIGGER_TYPES = {"trigger", "triggers", "trig", "trg", "stim", "status", "marker", "markers"}
_PASSING = (Reason.FLAT, Reason.SCALE, Reason.NAME)  # these may be electrodes on another day


class ChannelSettings(BaseModel):
    """The `[channels]` section of the config."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    use: tuple[str, ...] | None = None
    names: tuple[str, ...] | None = None
    rename: dict[str, str] = {}
    trigger: str | None = None  # "none" ignores the trigger channel
    photodiode: str | None = None
    unit: Literal["auto", "nV", "uV", "mV", "V"] = "auto"
    factor: Annotated[float, Field(gt=0)] | None = None


class Montage:
    """A source's channels under the names that models use."""

    def __init__(self, header: Header, settings: ChannelSettings) -> None:
        self._header, self._settings = header, settings
        self._labels = _labels(header, settings)
        self.names = _renamed(self._labels, settings.rename)
        self.has_sites = not _names.has_large_cap(self.names)
        self.trigger = self._find_trigger()
        self.photodiode = self._named("photodiode", settings.photodiode)

    @property
    def needs_samples(self) -> bool:
        """Whether samples are needed, besides the names, to tell which channels are EEG."""
        doubtful = (c for c in self._typed_as_eeg if c not in self.left_out)
        return not (self._settings.use or all(_names.is_electrode(self.names[c]) for c in doubtful))

    @cached_property
    def left_out(self) -> dict[int, Reason]:
        """The columns that are typed as EEG, or not at all, and are something else."""
        header, names = self._header, {c: self.names[c] for c in self._typed_as_eeg}
        found = _screening.by_description(names, {c: header.channels[c].unit for c in names})
        if header.excerpt is not None:
            gains = np.array(list(map(self.microvolts_per_unit, range(len(self.names)))))
            rest = {column: name for column, name in names.items() if column not in found}
            found |= _screening.by_samples(rest, gains * header.excerpt, header.rate_hz)
        return dict(sorted(found.items()))

    def eeg_names(self) -> tuple[str, ...]:
        """The channels for a new model: those configured, or else every one that is EEG."""
        if self._settings.use:
            return tuple(self.names[column] for column in self.pick(self._settings.use))
        if found := tuple(self.names[c] for c in self._typed_as_eeg if c not in self.left_out):
            return found
        raise SourceError(
            f"'{self._header.name}' has no EEG channels among {_few(self.names)}: "
            "list them under [channels] use"
        )

    def is_eeg(self, column: int) -> bool:
        return column in self._typed_as_eeg and column not in self.left_out

    def is_cap(self, channels: Sequence[str]) -> bool:
        """Whether `channels` are the source's EEG channels, ignoring order and doubtful ones."""
        columns, wanted = self.find(channels), set(self.find(self.eeg_names()))
        doubtful = {c for c, why in self.left_out.items() if why in _PASSING}
        return wanted <= set(columns) <= wanted | (set() if self._settings.use else doubtful)

    def omissions(self) -> str | None:
        """What `eeg_names` leaves out, and why."""
        if self._settings.use or not self.left_out:
            return None
        return (
            f"left out, as not EEG: {self._reasons(self.left_out)}; [channels] use overrules that"
        )

    def label_leaks(self, channels: Sequence[str]) -> str | None:
        """A warning if any of a model's `channels` holds event codes, which reveal labels."""
        columns = set(self.find(channels))
        reasons = self.left_out | ({} if self.trigger is None else {self.trigger: Reason.CODES})
        found = {c: r for c, r in reasons.items() if c in columns and r is Reason.CODES}
        if not found:
            return None
        return f"the model reads {self._reasons(found)} as EEG: train it again without that"

    def trigger_hint(self) -> str | None:
        """Advice for when no trigger has come, if another channel may carry them."""
        for column, name in enumerate(self.names):
            has_codes = self.left_out.get(column) is Reason.CODES or _names.suggests_codes(name)
            if has_codes and column != self.trigger:
                return f"if {name} has the triggers, set [channels] trigger = {json.dumps(name)}"
        return None

    def find(self, wanted: Sequence[str]) -> list[int | None]:
        """The column of each wanted channel, under any of its spellings."""
        return [columns[0] if columns else None for columns in self._matches(wanted)]

    def pick(self, wanted: Sequence[str]) -> list[int]:
        """The column of each wanted channel. One that is missing or repeated is an error."""
        matches = dict(zip(wanted, self._matches(wanted), strict=True))
        if missing := [name for name in wanted if not matches[name]]:
            taken = {column for columns in matches.values() for column in columns}
            spare = [name for c, name in enumerate(self.names) if c not in taken] or self.names
            raise SourceError(
                f"the model needs {_few(missing)}, but '{self._header.name}' has "
                f"{_few(self.names)}: name them under [channels], as in rename = "
                f"{{ {json.dumps(spare[0])} = {json.dumps(missing[0])} }}, or train on these"
            )
        if twice := [name for name in wanted if len(matches[name]) > 1]:
            raise SourceError(
                f"'{self._header.name}' has two channels called {twice[0]}: "
                "give each its own name at the source"
            )
        return [matches[name][0] for name in wanted]

    def microvolts_per_unit(self, column: int) -> float:
        factor = self._settings.factor or self._header.channels[column].factor
        return _microvolts(self._unit(column)) * factor

    def unit_of(self, column: int) -> str:
        """Give "uV" for a voltage, any other unit as it is stated, or else nothing."""
        unit = self._header.channels[column].unit.strip()
        if column == self.trigger:
            return ""
        return "uV" if self.is_eeg(column) or microvolts_per(unit) else unit * is_stated(unit)

    def gain_of(self, column: int) -> float:
        """Give the factor from a sample to that unit."""
        if self.unit_of(column) == "uV":
            return self.microvolts_per_unit(column)
        return self._header.channels[column].factor

    def scale_remedy(self, channel: str, level_uv: float) -> str:
        """Advice on the unit to set for a channel whose level is impossible for EEG."""
        unit = self._unit(self.pick([channel])[0])
        for other in ("V", "mV", "uV", "nV"):
            if 1 < level_uv * _microvolts(other) / _microvolts(unit) < 40:
                return f'if the samples are in {other}, set [channels] unit = "{other}"'
        return (
            "check the electrodes, or if it sends counts, set [channels] factor to one count's size"
        )

    def _unit(self, column: int) -> str:
        given = self._settings.unit
        return self._header.channels[column].unit if given == "auto" else given

    @cached_property
    def _typed_as_eeg(self) -> list[int]:
        types = (channel.type.strip().casefold() for channel in self._header.channels)
        taken = self.trigger, self.photodiode
        return [c for c, kind in enumerate(types) if kind in ("eeg", "") and c not in taken]

    def _matches(self, wanted: Sequence[str]) -> list[list[int]]:
        """The columns that match each wanted channel: by name, else by site, else by raw label."""
        names, keys = [name.casefold() for name in self.names], _names.keys_of(self.names)
        labels = [_names.undecorated(label).casefold() for label in self._labels]
        matches = []
        for name, key in zip(wanted, _names.keys_of(wanted), strict=True):
            tries = ((names, name.casefold()), (keys, key), (labels, name.casefold()))
            found = ([c for c, own in enumerate(among) if own == text] for among, text in tries)
            matches.append(next(filter(None, found), []))
        return matches

    def _reasons(self, reasons: dict[int, Reason]) -> str:
        groups: dict[Reason, list[str]] = {}
        for column, reason in reasons.items():
            groups.setdefault(reason, []).append(self.names[column])
        return "; ".join(f"{_few(names)} ({reason})" for reason, names in groups.items())

    def _find_trigger(self) -> int | None:
        if (wanted := self._settings.trigger) is None:
            by_name = [c for c, name in enumerate(self.names) if _names.is_trigger(name)]
            types = [channel.type.casefold() for channel in self._header.channels]
            by_type = [c for c, kind in enumerate(types) if kind in _TRIGGER_TYPES]
            return next(iter([c for c in by_type if c in by_name] + by_type + by_name), None)
        return None if wanted.casefold() == "none" else self._named("trigger", wanted)

    def _named(self, role: str, wanted: str | None) -> int | None:
        if (column := self.find([wanted])[0] if wanted else None) is None and wanted is not None:
            raise SourceError(
                f"'{self._header.name}' has no {role} channel '{wanted}' among "
                f"{_few(self.names)}: correct [channels] {role}"
            )
        return column


def _labels(header: Header, settings: ChannelSettings) -> list[str]:
    labels = [channel.name.strip() for channel in header.channels]
    if settings.names and labels == [_names.default_name(c) for c in range(len(labels))]:
        if len(settings.names) > len(labels):
            raise SourceError(
                f"[channels] names lists {len(settings.names)} channels, but '{header.name}' has "
                f"{len(labels)}: list them in the order in which they are sent"
            )
        labels[: len(settings.names)] = settings.names
    return labels


def _renamed(labels: list[str], rename: dict[str, str]) -> list[str]:
    """The channels' names after `rename`, whose keys are raw labels or site names."""
    folded = {old.casefold(): new for old, new in rename.items()}
    names = []
    for label, site in zip(labels, _names.site_names(labels), strict=True):
        spellings = (text.casefold() for text in (label, _names.undecorated(label), site))
        names.append(next((folded[text] for text in spellings if text in folded), site))
    return names


def _microvolts(unit: str) -> float:
    return microvolts_per(unit) or 1.0


def _few(names: Sequence[str]) -> str:
    if len(names) <= 8:
        return ", ".join(names)
    return f"{', '.join(names[:6])} ... {names[-1]} ({len(names)} channels)"
