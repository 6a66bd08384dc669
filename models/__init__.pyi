from ._calibration import DEFAULT_RATE, Calibration
from ._delong import auc_difference, auc_estimate, mean_of
from ._detector import Snapshot
from ._errors import ModelError
from ._learning import Adaptive, Packed, Summary, next_point
from ._mem.effects import Effect, Effects, Waveform, components_of, effects_of
from ._mem.variance_components import Component, EstimatedComponents
from ._metrics import auc, brier, calibration_error, share_in_top
from ._model import Model
from ._model_file import load_model, save_model, write_model
from ._parallel import pause, spread, watcher
from ._prevalence.estimate import estimate_prevalence
from ._prevalence.showings import Showings, block_rate
from ._recipe import Recipe
from ._registry import DETECTORS, detector_class
from ._replacing import put_in_place
from ._scalp import generic_covariance, repair_matrix, site_position
from ._search.attention import is_calibrated, is_fading
from ._search.contrast import contrast
from ._search.fusion import INDEPENDENT, Correlation, Shown
from ._search.policy import ReviewOrder, arrange, first_of, in_doubt, to_review, to_show
from ._search.ranking import (
    UNMARKED,
    Images,
    Progress,
    Ranking,
    Role,
    SessionEstimate,
    pool,
    rank,
    rate_among_images,
)
from ._search.stopping import Review, Stopping, count_images, review, stopping_for
from ._types import Array, EpochLayout, Evidence, LabelledSession, Observation

__all__ = [
    "DEFAULT_RATE",
    "DETECTORS",
    "INDEPENDENT",
    "UNMARKED",
    "Adaptive",
    "Array",
    "Calibration",
    "Component",
    "Correlation",
    "Effect",
    "Effects",
    "EpochLayout",
    "EstimatedComponents",
    "Evidence",
    "Images",
    "LabelledSession",
    "Model",
    "ModelError",
    "Observation",
    "Packed",
    "Progress",
    "Ranking",
    "Recipe",
    "Review",
    "ReviewOrder",
    "Role",
    "SessionEstimate",
    "Showings",
    "Shown",
    "Snapshot",
    "Stopping",
    "Summary",
    "Waveform",
    "arrange",
    "auc",
    "auc_difference",
    "auc_estimate",
    "block_rate",
    "brier",
    "calibration_error",
    "components_of",
    "contrast",
    "count_images",
    "detector_class",
    "effects_of",
    "estimate_prevalence",
    "first_of",
    "generic_covariance",
    "in_doubt",
    "is_calibrated",
    "is_fading",
    "load_model",
    "mean_of",
    "next_point",
    "pause",
    "pool",
    "put_in_place",
    "rank",
    "rate_among_images",
    "repair_matrix",
    "review",
    "save_model",
    "share_in_top",
    "site_position",
    "spread",
    "stopping_for",
    "to_review",
    "to_show",
    "watcher",
    "write_model",
]
