"""What has been learned, and the population's versions."""

from functools import partial

from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from ...models import ModelError, write_model
from .._analysis.effects import EffectsReport, as_json, effects_report
from .._errors import ConflictError
from .._scoring.report import Comparison, ModelReport, compare_versions, model_report
from .._store.versions import Version
from .context import Given
from .downloads import download
from .schemas import Page, VersionId

router = APIRouter(prefix="/v1/model", tags=["model"])


@router.get("")
def model(context: Given) -> ModelReport:
    """Label counts, variance components, running AUC and versions."""
    return model_report(context.station)


@router.get("/effects", response_model=EffectsReport)
def effects(context: Given) -> StreamingResponse:
    """The population's, each person's and each session's response, and how much they vary."""
    if (current := context.store.versions.current()) is None:
        raise ConflictError("there is no model yet: connect an EEG stream, or serve with --model")
    model = context.store.open_summaries.added_to(context.store.versions.load(current.id))
    try:
        report = effects_report(model)
    except ModelError as error:
        raise ConflictError(f"the model has no effects: {error}") from error
    return StreamingResponse(as_json(report), media_type="application/json")


@router.get("/versions")
def versions(context: Given) -> Page[Version]:
    """Every population version, oldest first."""
    return Page[Version](items=context.store.versions.all())


@router.get(
    "/versions/{version}/file",
    response_class=StreamingResponse,
    responses={200: {"content": {"application/octet-stream": {}}}},
)
def version_file(context: Given, version: VersionId) -> StreamingResponse:
    """A version as a model file, for `--model` or `merge`. It holds no raw EEG."""
    write = partial(write_model, context.store.versions.load(version))
    folder = context.store.database.folder
    return download(write, folder, f"{version:06d}.npz", "application/octet-stream")


@router.get("/versions/{version}/compare/{other}")
def compare(context: Given, version: VersionId, other: VersionId) -> Comparison:
    """How `other` differs from `version`."""
    return compare_versions(context.store.versions, version, other)


@router.post("/versions/{version}/rollback")
def roll_back(context: Given, version: VersionId) -> ModelReport:
    """Make a version current. The open session is learned again on top of it; none is deleted."""
    context.station.roll_back(version)
    return model_report(context.station)
