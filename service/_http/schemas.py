"""Bodies of requests and responses."""

from typing import Annotated, Generic, Literal, TypeVar

from fastapi import Path, Query
from pydantic import BaseModel, ConfigDict, Field

from ...drivers import MAX_ID_CHARS
from .._settings import Adapt, Subject, TargetRate
from .._store.sessions import MAX_SEQ

MAX_PAGE = 10_000

Item = TypeVar("Item")
Limit = Annotated[int, Query(ge=1, le=MAX_PAGE)]
Count = Annotated[int, Query(ge=0, le=MAX_SEQ)]
VersionId = Annotated[int, Path(ge=1, le=MAX_SEQ)]
ImageId = Annotated[str, Path(min_length=1, max_length=MAX_ID_CHARS)]


class Page(BaseModel, Generic[Item]):
    items: list[Item]


class Problem(BaseModel):
    """The cause, and the remedy."""

    detail: str


class NewLabel(BaseModel):
    model_config = ConfigDict(extra="forbid")

    image_id: str = Field(min_length=1, max_length=MAX_ID_CHARS)
    label: Literal["target", "nontarget"]
    session: str | None = Field(
        default=None, max_length=64, description="Default: the latest to show it"
    )


class NewSession(BaseModel):
    model_config = ConfigDict(extra="forbid")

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


class Rescored(BaseModel):
    n_results: int
    model_version: str
