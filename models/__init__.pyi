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
from ._search.advice import Next, Reason, choose_block, choose_planted, decide, to_audit
from ._search.attention import is_calibrated, is_fading
from ._search.contrast import contrast
from ._search.features import Basis, Features, are_usable
from ._search.fusion import INDEPENDENT, Correlation, Shown
from ._search.pixel_odds import PixelOdds
from ._search.pixels import learn_pixels
from ._search.plan import Plan, Planner, next_draw, planted_needed
from ._search.policy import ReviewOrder, arrange, first_of, in_doubt, to_review, to_show
from ._search.ranking import (
    UNMARKED,
    UNSURE,
    Images,
    Progress,
    Ranking,
    Role,
    SessionEstimate,
    is_planted,
    is_unreviewed,
    pool,
    rank,
    rate_among_images,
    with_pixels,
)
from ._search.recall import Draw, Draws, Tally
from ._search.simulation import Scenario, made_up, simulate
from ._search.stopping import Review, Stopping, count_images, review, stopping_for
from ._search.tally import by_glance, tally_of
from ._search.targets_left import targets_left
from ._search.yields import Analyst, measure_separation, review_pace_s
from ._types import Array, EpochLayout, Evidence, LabelledSession, Observation

__all__ = [
    "DEFAULT_RATE",
    "DETECTORS",
    "INDEPENDENT",
    "UNMARKED",
    "UNSURE",
    "Adaptive",
    "Analyst",
    "Array",
    "Basis",
    "Calibration",
    "Component",
    "Correlation",
    "Draw",
    "Draws",
    "Effect",
    "Effects",
    "EpochLayout",
    "EstimatedComponents",
    "Evidence",
    "Features",
    "Images",
    "LabelledSession",
    "Model",
    "ModelError",
    "Next",
    "Observation",
    "Packed",
    "PixelOdds",
    "Plan",
    "Planner",
    "Progress",
    "Ranking",
    "Reason",
    "Recipe",
    "Review",
    "ReviewOrder",
    "Role",
    "Scenario",
    "SessionEstimate",
    "Showings",
    "Shown",
    "Snapshot",
    "Stopping",
    "Summary",
    "Tally",
    "Waveform",
    "are_usable",
    "arrange",
    "auc",
    "auc_difference",
    "auc_estimate",
    "block_rate",
    "brier",
    "by_glance",
    "calibration_error",
    "choose_block",
    "choose_planted",
    "components_of",
    "contrast",
    "count_images",
    "decide",
    "detector_class",
    "effects_of",
    "estimate_prevalence",
    "first_of",
    "generic_covariance",
    "in_doubt",
    "is_calibrated",
    "is_fading",
    "is_planted",
    "is_unreviewed",
    "learn_pixels",
    "load_model",
    "made_up",
    "mean_of",
    "measure_separation",
    "next_draw",
    "next_point",
    "pause",
    "planted_needed",
    "pool",
    "put_in_place",
    "rank",
    "rate_among_images",
    "repair_matrix",
    "review",
    "review_pace_s",
    "save_model",
    "share_in_top",
    "simulate",
    "site_position",
    "spread",
    "stopping_for",
    "tally_of",
    "targets_left",
    "to_audit",
    "to_review",
    "to_show",
    "watcher",
    "with_pixels",
    "write_model",
]
