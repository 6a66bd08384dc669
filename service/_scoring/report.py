"""What has been learned, for people to read."""

from collections.abc import Mapping

from pydantic import BaseModel

from ...models import EstimatedComponents, Model, Recipe, components_of
from .._errors import ConflictError
from .._settings import Adapt
from .._store.versions import Version, Versions
from .session_trainer import SessionTrainer
from .station import Station


class VarianceComponents(BaseModel):
    """Root-mean-square microvolts over the epoch, as scoring assumes them.

    `estimates` has what the data alone say of each, with an interval, or that they cannot tell.
    """

    alpha_uv: float
    person_sd_uv: float
    session_sd_uv: float
    noise_uv: float
    estimates: EstimatedComponents


class SessionLearning(BaseModel):
    id: str
    subject: str | None
    adapt: Adapt
    model_version: str
    n_images: int
    n_labelled: int
    n_targets: float
    target_rate: float
    running_auc: float | None = None
    response_uv: float | None = None
    prior_doubt: float | None = None
    press_delay_s: float | None = None
    press_hit_rate: float | None = None
    press_false_share: float | None = None


class ModelReport(BaseModel):
    """The body of /v1/model and of the `model` topic."""

    detector: str | None = None
    calibrated: bool = False
    adaptive: bool = False
    recipe: Recipe | None = None
    version: int | None = None
    versions: list[Version] = []
    open_sessions: list[str] = []  # those that count in the population, though in no version
    variance_components: VarianceComponents | None = None
    session: SessionLearning | None = None


class Comparison(BaseModel):
    versions: tuple[Version, Version]
    variance_components: tuple[VarianceComponents, VarianceComponents]
    response_correlation: float
    sessions_added: list[str]
    sessions_removed: list[str]


def model_report(station: Station) -> ModelReport:
    versions, trainer = station.store.versions, station.trainer
    if (current := versions.current()) is None:
        return ModelReport()
    model = station.population.whole(trainer) if trainer else versions.load(current.id)
    population = model.adaptive
    figures = None if population is None else population.describe()
    return ModelReport(
        detector=model.detector.name,
        calibrated=trainer.current.calibrated if trainer else current.n_sessions != 0,
        adaptive=population is not None,
        recipe=model.recipe,
        version=current.id,
        versions=versions.all(),
        open_sessions=[each.session for each in station.store.open_summaries.of(model.recipe)],
        variance_components=_components(model, figures) if figures else None,
        session=_session_learning(trainer) if trainer else None,
    )


def compare_versions(versions: Versions, first: int, second: int) -> Comparison:
    one, other = versions.load(first), versions.load(second)
    before, after = one.adaptive, other.adaptive
    if not (before and after and one.recipe.layout == other.recipe.layout):
        raise ConflictError("only `mem` versions with the same channels and window can be compared")
    names = [{f"{s.person}/{s.session}" for s in p.summaries} for p in (before, after)]
    return Comparison(
        versions=(versions.get(first), versions.get(second)),
        variance_components=(
            _components(one, before.describe()),
            _components(other, after.describe()),
        ),
        response_correlation=before.agreement_with(after),
        sessions_added=sorted(names[1] - names[0]),
        sessions_removed=sorted(names[0] - names[1]),
    )


def _components(model: Model, assumed: Mapping[str, float | None]) -> VarianceComponents:
    return VarianceComponents.model_validate(
        {**assumed, "estimates": components_of(model.detector)}
    )


def _session_learning(trainer: SessionTrainer) -> SessionLearning:
    session, current = trainer.session, trainer.current
    return SessionLearning.model_validate(
        {
            **current.snapshot.report,
            "id": session.id,
            "subject": session.subject,
            "adapt": session.adapt,
            "model_version": current.version,
            "n_images": current.n_images,
            "n_labelled": current.n_labelled,
            "n_targets": current.n_targets,
            "target_rate": current.snapshot.calibration.target_rate,
        }
    )
