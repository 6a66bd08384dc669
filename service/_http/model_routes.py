"""What has been learned, and the population's versions."""

from fastapi import APIRouter
from fastapi.responses import FileResponse

from .._scoring.report import Comparison, ModelReport, compare_versions, model_report
from .._store.versions import Version
from .context import Given
from .schemas import Page, VersionId

router = APIRouter(prefix="/v1/model", tags=["model"])


@router.get("")
def model(context: Given) -> ModelReport:
    """Label counts, variance components, running AUC and versions."""
    return model_report(context.station)


@router.get("/versions")
def versions(context: Given) -> Page[Version]:
    """Every population version, oldest first."""
    return Page[Version](items=context.store.versions.all())


@router.get(
    "/versions/{version}/file",
    response_class=FileResponse,
    responses={200: {"content": {"application/octet-stream": {}}}},
)
def version_file(context: Given, version: VersionId) -> FileResponse:
    """A version as a model file, for `--model` or `merge`. It holds no raw EEG."""
    path = context.store.versions.path(version)
    return FileResponse(path, media_type="application/octet-stream", filename=path.name)


@router.get("/versions/{version}/compare/{other}")
def compare(context: Given, version: VersionId, other: VersionId) -> Comparison:
    """How `other` differs from `version`."""
    return compare_versions(context.store.versions, version, other)


@router.post("/versions/{version}/rollback")
def roll_back(context: Given, version: VersionId) -> ModelReport:
    """Make a version current. The open session is learned again on top of it; none is deleted."""
    context.station.roll_back(version)
    return model_report(context.station)
