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
from ._parallel import spread, watcher
from ._prevalence.estimate import CONFIDENCE, estimate_prevalence
from ._prevalence.showings import Showings, block_rate
from ._recipe import Recipe
from ._registry import DETECTORS, detector_class
from ._replacing import put_in_place
from ._scalp import generic_covariance, repair_matrix, site_position
from ._search.attention import is_calibrated, is_fading
from ._search.contrast import contrast
from ._search.fusion import Likeness, Look, fuse, learn_likeness, worth_of_another_look
from ._search.recall import RISK, Tally, missed_by_planted, missed_by_sample
from ._types import Array, EpochLayout, Evidence, LabelledSession, Observation

__all__ = [
    "CONFIDENCE",
    "DEFAULT_RATE",
    "DETECTORS",
    "RISK",
    "Adaptive",
    "Array",
    "Calibration",
    "Component",
    "Effect",
    "Effects",
    "EpochLayout",
    "EstimatedComponents",
    "Evidence",
    "LabelledSession",
    "Likeness",
    "Look",
    "Model",
    "ModelError",
    "Observation",
    "Packed",
    "Recipe",
    "Showings",
    "Snapshot",
    "Summary",
    "Tally",
    "Waveform",
    "auc",
    "auc_difference",
    "auc_estimate",
    "block_rate",
    "brier",
    "calibration_error",
    "components_of",
    "contrast",
    "detector_class",
    "effects_of",
    "estimate_prevalence",
    "fuse",
    "generic_covariance",
    "is_calibrated",
    "is_fading",
    "learn_likeness",
    "load_model",
    "mean_of",
    "missed_by_planted",
    "missed_by_sample",
    "next_point",
    "put_in_place",
    "repair_matrix",
    "save_model",
    "share_in_top",
    "site_position",
    "spread",
    "watcher",
    "worth_of_another_look",
    "write_model",
]
