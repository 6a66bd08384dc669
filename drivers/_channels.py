"""Finding channels by name, whatever a device calls them."""

import re
from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel, ConfigDict

from ._errors import SourceError
from ._types import Header

# Pins A1..A32 of BioSemi's 32-channel cap. On larger caps the same pins are other sites.
CAP32 = (
    *("Fp1", "AF3", "F7", "F3", "FC1", "FC5", "T7", "C3"),
    *("CP1", "CP5", "P7", "P3", "Pz", "PO3", "O1", "Oz"),
    *("O2", "PO4", "P4", "P8", "CP6", "CP2", "C4", "T8"),
    *("FC6", "FC2", "F4", "F8", "AF4", "Fp2", "Fz", "Cz"),
)
PINS = tuple(f"A{number}" for number in range(1, 33))

_TRIGGER_TYPES = {"trigger", "triggers", "trg", "stim", "status", "marker", "markers"}
_TRIGGER = re.compile(r"trig(ger)?s? ?\d*|status|stim?\s?\d*|markers?|dig dtrig", re.IGNORECASE)
_NOT_EEG = re.compile(
    r"(exg?|aux|aib|[hv]?eog|e[ck]g|emg|gsr|erg|resp|plet|temp|acc|gyro).*|.*_box[2-4]",
    re.IGNORECASE,
)
_DECORATION = re.compile(r"^EEG[ _-](?=[A-Za-z])|-Ref$|_Box1$|\.+$", re.IGNORECASE)
_MICROVOLTS_PER = {"v": 1e6, "volt": 1e6, "volts": 1e6, "mv": 1e3, "millivolts": 1e3}


class ChannelSettings(BaseModel):
    """The `[channels]` section of the config."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    use: tuple[str, ...] | None = None
    names: tuple[str, ...] | None = None
    rename: dict[str, str] = {}
    trigger: str | None = None  # "none" ignores the trigger channel
    unit: Literal["auto", "uV", "mV", "V"] = "auto"


def default_name(index: int) -> str:
    return f"Ch{index + 1}"


def is_trigger_name(name: str) -> bool:
    return _TRIGGER.fullmatch(name.strip()) is not None


class Montage:
    """A source's channels under the names that models use."""

    def __init__(self, header: Header, settings: ChannelSettings) -> None:
        self._header = header
        self._settings = settings
        self.names = _site_names(header, settings)
        self.trigger = self._find_trigger()

    def eeg_names(self) -> tuple[str, ...]:
        """The channels for a new model: those configured, or else every one that is EEG."""
        if self._settings.use:
            return tuple(self.names[index] for index in self.pick(self._settings.use))
        found = tuple(
            name
            for index, (name, channel) in enumerate(
                zip(self.names, self._header.channels, strict=True)
            )
            if channel.type.casefold() in ("eeg", "")
            and index != self.trigger
            and not (_NOT_EEG.fullmatch(name) or is_trigger_name(name))
        )
        if not found:
            raise SourceError(
                f"'{self._header.name}' has no EEG channels among {_few(self.names)}: "
                "list them under [channels] use"
            )
        return found

    def pick(self, wanted: Sequence[str]) -> list[int]:
        """The column of each wanted channel."""
        folded = [name.casefold() for name in self.names]
        if missing := [name for name in wanted if name.casefold() not in folded]:
            raise SourceError(
                f"the model needs {_few(missing)}, but '{self._header.name}' has "
                f"{_few(self.names)}: name them under [channels], or train on these channels"
            )
        if twice := [name for name in wanted if folded.count(name.casefold()) > 1]:
            raise SourceError(
                f"'{self._header.name}' has two channels called {twice[0]}: "
                "give each its own name at the source"
            )
        return [folded.index(name.casefold()) for name in wanted]

    def microvolts_per_unit(self, column: int) -> float:
        unit = self._settings.unit
        stated = self._header.channels[column].unit if unit == "auto" else unit
        return _MICROVOLTS_PER.get(stated.strip().casefold(), 1.0)

    def _find_trigger(self) -> int | None:
        wanted, names = self._settings.trigger, [name.casefold() for name in self.names]
        if wanted is None:
            by_name = [i for i, name in enumerate(names) if is_trigger_name(name)]
            types = [channel.type.casefold() for channel in self._header.channels]
            by_type = [i for i, kind in enumerate(types) if kind in _TRIGGER_TYPES]
            return next(iter([i for i in by_type if i in by_name] + by_type + by_name), None)
        if wanted.casefold() == "none":
            return None
        if wanted.casefold() not in names:
            raise SourceError(
                f"'{self._header.name}' has no trigger channel '{wanted}' among "
                f"{_few(self.names)}: correct [channels] trigger"
            )
        return names.index(wanted.casefold())


def _site_names(header: Header, settings: ChannelSettings) -> list[str]:
    names = [channel.name.strip() for channel in header.channels]
    if settings.names and names == [default_name(index) for index in range(len(names))]:
        if len(settings.names) > len(names):
            raise SourceError(
                f"[channels] names lists {len(settings.names)} channels, but '{header.name}' has "
                f"{len(names)}: list them in the order in which they are sent"
            )
        names[: len(settings.names)] = settings.names
    plain = [_DECORATION.sub("", name) for name in names]
    is_cap32 = set(PINS) <= set(plain) and not any(re.fullmatch(r"B\d+", name) for name in plain)
    sites = dict(zip(PINS, CAP32, strict=True)) if is_cap32 else {}
    renamed = {old.casefold(): new for old, new in settings.rename.items()}
    return [
        renamed.get(name.casefold()) or sites.get(short, short)
        for name, short in zip(names, plain, strict=True)
    ]


def _few(names: Sequence[str]) -> str:
    if len(names) <= 8:
        return ", ".join(names)
    return f"{', '.join(names[:6])} ... {names[-1]} ({len(names)} channels)"
