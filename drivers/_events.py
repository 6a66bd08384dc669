"""What trigger codes, event names and string markers mean."""

import json
import re
from fnmatch import fnmatchcase
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ._types import Kind, Marker

MAX_ID_CHARS = 1024
MAX_MARKER_BYTES = 65536
_CODE = re.compile(r"(?:stimulus/)?s?\s*(\d{1,9})(?:[.,]0+)?")  # "2", "2.0", "Stimulus/S  2"
_LABELS = {"target": Kind.TARGET, "nontarget": Kind.NONTARGET}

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
    mask: int = Field(default=0xFF, ge=1, le=0xFFFFFF)
    code_offset: int | None = None
    markers_are: Literal["ids", "names"] = "ids"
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
        """What the user has configured outranks the defaults."""
        text = str(event).strip().casefold()
        code = _CODE.fullmatch(text)
        for kind in sorted(Kind, key=lambda kind: kind not in self.model_fields_set):
            for name in getattr(self, kind):
                if isinstance(name, int):
                    if code and int(code[1]) == name:
                        return kind
                elif text == name.casefold() or fnmatchcase(text, name.casefold()):
                    return kind
        return None


def parse_marker(value: bytes | str | float, time_s: float, vocabulary: Vocabulary) -> Marker | str:
    """The marker, or its text if it means nothing here. A damaged one still marks an image."""
    if not isinstance(value, bytes | str):
        return _by_name(f"{value:g}", time_s, vocabulary)
    data = value.encode(errors="surrogatepass") if isinstance(value, str) else value
    if len(data) > MAX_MARKER_BYTES:
        return Marker(time_s, damaged=True)
    text = data.decode(errors="backslashreplace").removeprefix("\ufeff").strip(" \t\r\n\0")
    damaged = data.decode(errors="ignore").encode() != data
    if text.startswith("{"):
        return _from_json(text, time_s, damaged)
    if vocabulary.markers_are == "names" or not text:
        return _by_name(text, time_s, vocabulary)
    return image_marker(time_s, Kind.IMAGE, text, damaged=damaged)


def image_marker(time_s: float, kind: Kind, image_id: str, *, damaged: bool = False) -> Marker:
    """A marker whose id is safe to store; without one, if it is empty or too long."""
    clean = image_id.encode(errors="backslashreplace").decode().replace("\0", "\\x00")
    if not 0 < len(clean) <= MAX_ID_CHARS:
        return Marker(time_s, kind, damaged=True)
    return Marker(time_s, kind, clean, damaged or clean != image_id)


def format_marker(marker: Marker) -> str:
    """The inverse of `parse_marker`."""
    if marker.kind is Kind.BUTTON:
        return json.dumps({"event": "button"})
    label = {} if marker.kind is Kind.IMAGE else {"label": marker.kind.value}
    return json.dumps({"image_id": marker.image_id} | label)


def _by_name(text: str, time_s: float, vocabulary: Vocabulary) -> Marker | str:
    kind = vocabulary.meaning(text)
    return text if kind is None else Marker(time_s, kind)


def _from_json(text: str, time_s: float, damaged: bool) -> Marker | str:
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError):
        if '"' in text:
            return Marker(time_s, damaged=True)
        return image_marker(time_s, Kind.IMAGE, text, damaged=damaged)  # a GUID in braces, say
    if fields.get("event") == "button":
        return Marker(time_s, Kind.BUTTON)
    if "image_id" not in fields:
        return text
    image_id, label = fields["image_id"], fields.get("label")
    kind = _LABELS.get(re.sub(r"[-_ ]", "", str(label).casefold()), Kind.IMAGE)
    damaged |= kind is Kind.IMAGE and label is not None
    if type(image_id) not in (str, int):
        return Marker(time_s, kind, damaged=damaged or image_id is not None)
    return image_marker(time_s, kind, str(image_id), damaged=damaged)
