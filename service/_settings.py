"""The config: flags over the environment over a TOML file over defaults."""

import difflib
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationError,
    WrapValidator,
    model_validator,
)
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsError

from ..drivers import ActiViewLayout, ChannelSettings, Vocabulary, read_text
from ..models import Recipe
from ._addresses import split_address
from ._errors import ServiceError

CONFIG_VERSION = 1
MAX_SUBJECT_CHARS = 256
IMAGE_MODEL = "facebook/dinov2-small"
_AVERAGE_FROM = 16  # with fewer channels, their average holds too much of the response


class Adapt(StrEnum):
    OFF = "off"
    UNLABELLED = "unlabelled"
    LABELLED = "labelled"


def _fold(value: Any) -> Any:
    return value.strip().casefold() if isinstance(value, str) else value


def _address(address: str) -> str:
    split_address(address)
    return address


def _search_name(name: str) -> str:
    name = unicodedata.normalize("NFC", name)  # so that every station spells it alike
    if not re.fullmatch(r"\w[\w .-]{0,63}", name):
        raise ValueError("use up to 64 letters, digits, spaces, dots and dashes")
    return name


def _split(value: Any) -> Any:
    """Take a flag's "4,3,2" as a list."""
    is_list = isinstance(value, int) or (isinstance(value, str) and any(map(str.isdigit, value)))
    return str(value).split(",") if is_list else _fold(value)


def _stretch(value: Any, handler: Any) -> Any:
    with suppress(ValidationError):
        if isinstance(stretch := handler(_split(value)), str) or stretch[0] < stretch[1]:
            return stretch
    raise ValueError("give auto, file, folder, or the values for black and white, such as 0,3000")


def _known_version(version: int) -> int:
    if version > CONFIG_VERSION:
        raise ValueError(f"this release reads up to version {CONFIG_VERSION}; upgrade rsvp-triage")
    return version


Subject = Annotated[
    str, Field(min_length=1, max_length=MAX_SUBJECT_CHARS, pattern=r"^[^\x00-\x1f]+$")
]
SearchName = Annotated[str, AfterValidator(_search_name)]
TargetRate = Annotated[float, Field(ge=1e-6, le=0.5)]
RateHz = Annotated[float, Field(ge=1, le=30)]
Bands = Annotated[
    tuple[Annotated[int, Field(ge=1)], ...],
    Field(min_length=1, max_length=3),
    BeforeValidator(_split),
]
Stretch = Annotated[
    Literal["auto", "file", "folder"] | tuple[float, float], WrapValidator(_stretch)
]
BlockSize = Annotated[int, Field(ge=1, le=2000)]


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class StreamSettings(_Section):
    eeg: str | None = None
    marker: str | None = None
    outlet: str | None = None
    numeric_outlet: str | None = None
    rate_hz: float | None = Field(default=None, ge=1, le=1e6)
    gap_tolerance_s: float = Field(default=0.02, gt=0)
    stall_s: float = Field(default=2.0, gt=0)
    give_up_s: float = Field(default=30.0, gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.outlet and self.outlet == self.numeric_outlet:
            raise ValueError("outlet and numeric_outlet are two streams: give each its own name")
        return self


class ActiViewSettings(ActiViewLayout):
    address: Annotated[str, AfterValidator(_address)] | None = None


class SignalSettings(_Section):
    """For training and cold starts. What is left out takes the detector's own default."""

    reference: Annotated[
        Literal["auto", "average", "none"] | tuple[str, ...], BeforeValidator(_fold)
    ] = "auto"
    highpass_hz: float | None = None
    highpass_order: int | None = None
    lowpass_hz: float | None = None
    lowpass_order: int | None = None
    start_s: float | None = None
    stop_s: float | None = None
    bin_rate_hz: float | None = None

    def recipe(self, channels: tuple[str, ...], defaults: Mapping[str, Any] = {}) -> Recipe:
        fields = {**defaults, **self.model_dump(exclude_none=True), "channels": channels}
        if self.reference == "auto":
            fields["reference"] = "average" if len(channels) >= _AVERAGE_FROM else "none"
        try:
            return Recipe.model_validate(fields)
        except ValidationError as error:
            raise ServiceError(f"[signal] {_explain(error)}") from error


class TrainingSettings(_Section):
    presume_nontargets: bool = False
    guard_s: float = Field(default=0.0, ge=0)
    press_within_s: float | None = Field(default=None, gt=0)


class SessionSettings(_Section):
    subject: Subject | None = None
    adapt: Annotated[Adapt, BeforeValidator(_fold)] = Adapt.LABELLED
    target_rate: TargetRate | None = None
    half_life_images: float = Field(default=20_000, ge=100, allow_inf_nan=True)
    reaction_time_s: float = Field(default=0.5, ge=0.2, le=1.5)
    early_s: float = Field(default=0.4, ge=0, le=5)
    resume_within_s: float = Field(default=1800.0, ge=0)


class SearchSettings(_Section):
    name: SearchName | None = None
    images: Path | None = None
    planted: Path | None = None
    add_folder: bool = False
    tile: int | None = Field(default=None, ge=32, le=4096)
    overlap: int | None = Field(default=None, ge=0)
    bands: Bands | None = None
    stretch: Stretch | None = None
    embeddings: Path | None = None
    embed: bool = True
    image_model: str = Field(default=IMAGE_MODEL, min_length=1)
    database: SecretStr | None = None
    rate_hz: RateHz = 10.0
    block_size: BlockSize = 200
    planted_share: float = Field(default=0.015, ge=0, le=0.08)
    lease_s: float = Field(default=30.0, ge=0, le=3600)
    seed: int | None = Field(default=None, ge=0)


class HttpSettings(_Section):
    address: Annotated[str, AfterValidator(_address)] = "127.0.0.1:8750"
    token: Annotated[SecretStr, Field(min_length=16)] | None = None


class ZmqSettings(_Section):
    endpoint: str = "tcp://127.0.0.1:8751"
    secret_key_file: Path | None = None
    client_keys_dir: Path | None = None
    allow_unencrypted: bool = False


class Settings(_Section):
    version: Annotated[int, Field(ge=1), AfterValidator(_known_version)] = CONFIG_VERSION
    model: Path | None = None
    data_dir: Path = Path("rsvp-data")
    keep_epochs_days: float | None = Field(default=None, gt=0)
    thumbnails: Path | None = None
    record: Path | None = None
    streams: StreamSettings = StreamSettings()
    actiview: ActiViewSettings = ActiViewSettings()
    channels: ChannelSettings = ChannelSettings()
    events: Vocabulary = Vocabulary()
    signal: SignalSettings = SignalSettings()
    training: TrainingSettings = TrainingSettings()
    session: SessionSettings = SessionSettings()
    search: SearchSettings = SearchSettings()
    http: HttpSettings = HttpSettings()
    zmq: ZmqSettings = ZmqSettings()


def load_settings(path: Path | None = None, **flags: Any) -> Settings:
    """`flags` are named as section__key; one that is None was not given."""
    environment = EnvSettingsSource(
        type("Environment", (BaseSettings, Settings), {}),
        env_prefix="RSVP_TRIAGE_",
        env_nested_delimiter="__",
    )
    try:
        values = _merge(_read_toml(path) if path else {}, environment())
    except SettingsError as error:
        raise ServiceError(f"{error}: write lists in RSVP_TRIAGE_ variables as JSON") from error
    for name, value in flags.items():
        section, _, key = name.partition("__")
        if value is not None:
            values = _merge(values, {section: {key: value} if key else value})
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        raise ServiceError(f"{path or 'settings'}: {_explain(error)}") from error


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        values = _fold_keys(tomllib.loads(read_text(path)), path)
    except tomllib.TOMLDecodeError as error:
        raise ServiceError(
            f"{path} is not valid TOML: {error}; put text in straight quotes ('...' round a "
            "Windows path), write decimals with a point, and begin comments with #"
        ) from error
    return _anchor_paths(values, Settings, path.parent)


def _fold_keys(table: dict[str, Any], path: Path) -> dict[str, Any]:
    folded = {}
    for key, value in table.items():
        name = key.casefold().replace("-", "_")
        if name in folded:
            raise ServiceError(f"{path} sets '{name}' twice, in different spellings: keep one")
        nested = isinstance(value, dict) and name != "rename"  # those keys are channel names
        folded[name] = _fold_keys(value, path) if nested else value
    return folded


def _anchor_paths(table: dict[str, Any], schema: type[BaseModel], folder: Path) -> dict[str, Any]:
    """A relative path in a config file starts from that file, wherever the daemon is started."""
    for name, field in schema.model_fields.items():
        value = table.get(name)
        if isinstance(value, str) and field.annotation in (Path, Path | None):
            table[name] = folder / Path(value).expanduser()
        elif isinstance(value, dict) and isinstance(field.default, BaseModel):
            _anchor_paths(value, type(field.default), folder)
    return table


def _merge(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in over.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merge(base[key], value) if both else value
    return merged


def _explain(error: ValidationError) -> str:
    first = error.errors()[0]
    place = [str(part) for part in first["loc"][:2]]
    name = f"[{place[0]}] {place[1]}" if len(place) == 2 else "".join(place)
    if first["type"] != "extra_forbidden":
        return f"{name}{': ' if name else ''}{first['msg'].removeprefix('Value error, ')}"
    known = {key: key for key in Settings.model_fields}
    for section, field in Settings.model_fields.items():
        if isinstance(field.default, BaseModel):
            known |= {key: f"[{section}] {key}" for key in type(field.default).model_fields}
    close = difflib.get_close_matches(place[-1], known, 1)
    return f"there is no setting {name}: " + (
        f"did you mean {known[close[0]]}?" if close else "remove it"
    )
