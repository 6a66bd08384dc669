"""Bodies of requests and responses."""

from typing import Annotated, Any, Generic, Literal, TypeVar

from fastapi import Path, Query
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from ...drivers import MAX_ID_CHARS, Kind, Marker, Meta, checked_meta
from .._records import Image
from .._settings import Adapt, BlockSize, RateHz, SearchName, Subject, TargetRate
from .._store.marks import Label
from .._store.sessions import MAX_SEQ

MAX_PAGE = 10_000
MAX_LABELS = 1000

Item = TypeVar("Item")
Limit = Annotated[int, Query(ge=1, le=MAX_PAGE)]
Count = Annotated[int, Query(ge=0, le=MAX_SEQ)]
VersionId = Annotated[int, Path(ge=1, le=MAX_SEQ)]
ImageId = Annotated[str, Path(min_length=1, max_length=MAX_ID_CHARS)]
Reviewed = Annotated[bool | None, Query(description="Only those that are, or are not")]
Known = Annotated[bool | None, Query(description="Likewise: came with their class")]
Recall = Annotated[float, Query(gt=0, le=1, description="The share to be found")]
AskedRecall = Annotated[
    float | None, Query(gt=0, le=1, description="Likewise; `next` may then be `stop`")
]
Assume = Annotated[bool, Query(description="That planted targets are like the real ones")]
MaxShowings = Annotated[int, Query(ge=1, le=1000, description="Then leave an image be")]
Place = Annotated[int, Query(ge=0, le=1_000_000)]
Name = Annotated[str, Field(min_length=1, max_length=MAX_ID_CHARS, pattern=r"^[^\x00]+$")]
Reviewer = Annotated[str, Field(pattern=r"^[0-9A-Za-z_-]{1,64}$", description="Any name")]
Seconds = Annotated[float, Field(ge=-1e12, le=1e12, strict=True)]
Duration = Annotated[float, Field(ge=0, le=1e9, strict=True)]
Note = Annotated[str, Field(max_length=500, pattern=r"^[^\x00]*$")]
Pixels = Annotated[float, Field(ge=0, le=1e9, strict=True)]


def _answers_with(media_type: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {media_type: {}}}}


CSV, HTML = _answers_with("text/csv"), _answers_with("text/html")
ZIP, GEOJSON = _answers_with("application/zip"), _answers_with("application/geo+json")


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Page(BaseModel, Generic[Item]):
    items: list[Item]


class Problem(BaseModel):
    """The cause, and the remedy."""

    detail: str


class StaleMark(Problem):
    image: Image  # as it stands


class _Marking(_Body):
    seconds: Duration | None = Field(default=None, description="How long the review took, in all")
    reviewer: Reviewer | None = None
    session: str | None = Field(
        default=None, max_length=64, description="Default: the latest to show it"
    )
    search: str | None = Field(
        default=None, max_length=80, description="Default: the session's, or else the daemon's"
    )


class NewLabel(_Marking):
    image_id: str = Field(min_length=1, max_length=MAX_ID_CHARS)
    label: Label
    replaces: str | None = Field(
        default=None, max_length=128, description="The `mark_id` that the reviewer saw"
    )
    strict: bool = Field(
        default=False, strict=True, description="Refuse a stale `replaces` even if the labels agree"
    )
    points: list[tuple[Pixels, Pixels]] | None = Field(
        default=None, max_length=100, description="Where a tile's targets are, as `box` counts"
    )
    note: Note | None = Field(default=None, description="Default: that of the mark before")


class NewLabels(_Marking):
    labels: dict[Name, Label] = Field(max_length=MAX_LABELS, description="By image id")


class NewBlock(_Body):
    size: Annotated[BlockSize, Field(strict=True)] | None = None
    rate_hz: Annotated[RateHz, Field(strict=True)] | None = None
    rest_s: Duration | None = Field(
        default=None, description="What the last block took besides its images"
    )


class NewClaim(_Body):
    reviewer: Reviewer
    order: Literal["top", "sample"] = "top"
    limit: int = Field(default=20, ge=0, le=200, strict=True)
    keep: list[Name] = Field(default=[], description="Earlier claims that are still in view")


class Showing(_Body):
    image_id: Name
    onset: Seconds = Field(description="On /v1/clock")
    late: bool = Field(default=False, strict=True, description="A frame was missed")
    label: Literal["target", "nontarget"] | None = Field(default=None, description="If it is known")
    meta: Annotated[Meta | None, AfterValidator(checked_meta)] = None

    def marker(self) -> Marker:
        kind = Kind(self.label or Kind.IMAGE)
        return Marker(self.onset, kind, self.image_id, is_late=self.late, meta=self.meta)


class NewEvents(_Body):
    showings: list[Showing] = []
    presses: list[Seconds] = []
    search: str | None = Field(default=None, max_length=80, description="It must be the daemon's")
    block: str | None = Field(default=None, max_length=64, description="Refused unless still valid")

    def markers(self) -> list[Marker]:
        shown = [showing.marker() for showing in self.showings]
        return shown + [Marker(time_s, Kind.BUTTON) for time_s in self.presses]


class NewName(_Body):
    name: SearchName


class Browsed(Page[Image]):
    total: int


class Clock(BaseModel):
    time: float


class NewSession(_Body):
    subject: Subject | None = None
    adapt: Adapt | None = Field(default=None, description="Default: the daemon's")
    target_rate: Annotated[TargetRate, Field(strict=True)] | None = Field(
        default=None, description="Default: the daemon's, or else estimated"
    )


class SessionInfo(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    id: str
    subject: str | None
    adapt: Adapt
    version: int | None
    target_rate: float
    first_seq: int
    last_seq: int | None
    opened_at: float
    closed_at: float | None
    outcome: str | None
    search: str | None


class Rescored(BaseModel):
    n_results: int
    model_version: str
