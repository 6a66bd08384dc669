"""What trigger codes and event names mean."""

import re
from fnmatch import fnmatchcase
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ._types import Kind

# "2", "2.0", "Stimulus/S  2", "Trigger 2"
_CODE = re.compile(r"(?:stimulus/)?(?:s|trigger[ _#:]*)?\s*(\d{1,9})(?:[.,]0+)?")

Names = Annotated[
    tuple[int | str, ...],
    BeforeValidator(lambda value: [value] if isinstance(value, int | str) else value),
]


class Vocabulary(BaseModel):
    """The `[events]` section of the config. Names ignore case and may hold `*`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    nontarget: Names = (1, "nontarget", "non?target", "distractor", "standard")
    target: Names = (2, "target", "oddball*")
    image: Names = (3, "image", "stimulus")
    button: Names = (4, "button", "response")
    ignore: Names = ()
    mask: int = Field(default=0xFF, ge=1, le=0xFFFFFF)
    code_offset: int | None = None
    markers_are: Literal["ids", "names"] = "ids"
    numbers_are: Literal["codes", "ids"] = "codes"
    marker_channels: tuple[Literal["id", "event", "skip"], ...] | None = None
    tolerance_s: float = Field(default=0.05, gt=0, le=0.25)
    marker_wait_s: float = Field(default=3.0, ge=0, le=30)
    marker_offset_s: float = Field(default=0.0, ge=-1, le=1)
    display_delay_s: float = Field(default=0.0, ge=-0.25, le=0.25)
    onset_unit: Literal["auto", "s", "ms", "samples"] = "auto"
    encoding: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [name for kind in self.model_fields_set & set(Kind) for name in getattr(self, kind)]
        for name in given:
            if given.count(name) > 1:
                raise ValueError(f"{name!r} is listed twice: give each event one meaning")
        return self

    def meaning(self, event: int | str) -> Kind | None:
        """The kind of event that a code or name stands for. The config outranks the defaults."""
        configured = self.configured_meaning(event)
        if configured or self.ignores(event):
            return configured
        return next((kind for kind in Kind if _is_among(event, getattr(self, kind))), None)

    def configured_meaning(self, event: int | str) -> Kind | None:
        given = (kind for kind in Kind if kind in self.model_fields_set)
        return next((kind for kind in given if _is_among(event, getattr(self, kind))), None)

    def ignores(self, event: int | str) -> bool:
        return _is_among(event, self.ignore) and not self.configured_meaning(event)


def code_of(event: int | str) -> int | None:
    match = _CODE.fullmatch(str(event).strip().casefold())
    return int(match[1]) if match else None


def _is_among(event: int | str, names: tuple[int | str, ...]) -> bool:
    text, code = str(event).strip().casefold(), code_of(event) if names else None
    return any(
        code == name or text == str(name)
        if isinstance(name, int)
        else text == name.casefold() or fnmatchcase(text, name.casefold())
        for name in names
    )
