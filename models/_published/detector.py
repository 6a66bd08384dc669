"""The published methods behind the same interface as `mem`. None of them adapts."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.special import logit

from .._calibration import Calibration, fit_logistic
from .._detector import Snapshot, State
from .._types import Array, EpochLayout, Evidence, LabelledSession
from . import boosting, ensemble, fisher, mem2008, slda, svm
from .rules import Fitted, Linear, Pool, Rule, channel_scales, normalise

_BAND_2008 = {"highpass_hz": 1.0, "lowpass_hz": 45.0, "start_s": 0.0, "stop_s": 0.5}
# The 2006 paper names no filter. Gradient descent is slow wherever drift dominates.
_WINDOW_2006 = {"highpass_hz": 1.0, "start_s": -1.0, "stop_s": 1.0, "bin_rate_hz": 20.0}
_KERNEL_EPOCHS = 3000  # a kernel matrix grows with the square of this


@dataclass(frozen=True)
class Published:
    name: ClassVar[str]
    signal_defaults: ClassVar[Mapping[str, float]]
    method: ClassVar[Callable[[Pool], Fitted]]
    rule_type: ClassVar[Callable[..., Rule]]
    max_epochs: ClassVar[int] = 30_000

    layout: EpochLayout
    scales: Array
    rule: Rule
    calibration: Calibration
    chosen: Mapping[str, float]

    @staticmethod
    def condense(session: LabelledSession) -> LabelledSession:
        """Keeps the whole session, as these methods need the epochs themselves."""
        return session

    @classmethod
    def fit(cls, layout: EpochLayout, sessions: Iterable[LabelledSession]) -> Self:
        pool = _pool(list(sessions))
        rate, scales = min(float(pool.is_target.mean()), 0.5), channel_scales(pool.epochs)
        pool = pool.part(_thinned(pool.is_target, cls.max_epochs))
        fitted = cls.method(pool._replace(epochs=normalise(pool.epochs.astype(float), scales)))
        calibration = Calibration(*_platt(fitted.held_out, pool.is_target), rate)
        chosen = {name: float(value) for name, value in fitted.chosen.items()}
        return cls(layout, scales, fitted.rule, calibration, chosen)

    def __call__(self, epoch: Array, /) -> Evidence:
        return Evidence(float(self.rule(normalise(epoch[None], self.scales))[0]), 1.0)

    def frozen(self, person: str | None) -> Snapshot:
        return Snapshot(self, self.calibration)

    def state(self) -> State:
        facts = {"calibration": asdict(self.calibration), "chosen": dict(self.chosen)}
        arrays = {f"rule.{name}": np.asarray(array) for name, array in vars(self.rule).items()}
        return State(facts, {"scales": self.scales, **arrays})

    @classmethod
    def restore(cls, layout: EpochLayout, state: State) -> Self:
        own = {k.removeprefix("rule."): v for k, v in state.arrays.items() if k != "scales"}
        scales = state.array("scales", (len(layout.channels), 1))
        calibration = Calibration(**state.facts["calibration"])
        restored = cls(layout, scales, cls.rule_type(**own), calibration, state.facts["chosen"])
        with np.errstate(all="ignore"):  # a trial score shows whether the arrays fit together
            raw = restored(np.ones((len(layout.channels), layout.n_times))).log_ratio
        if not 0 < calibration.probability(calibration.score(raw)) < 1:
            raise ValueError("it gives no probability")
        return restored


class Mem2008(Published):
    name, signal_defaults = "mem-2008", _BAND_2008
    method, rule_type = mem2008.fit, mem2008.LikelihoodRatio
    max_epochs = 10_000


class Svm(Published):
    name, signal_defaults = "svm", _BAND_2008
    method, rule_type = svm.fit, svm.KernelMachine
    max_epochs = _KERNEL_EPOCHS


class FisherSvm(Published):
    name, signal_defaults = "fisher-svm", _BAND_2008
    method, rule_type = fisher.fit, fisher.FisherMachine
    max_epochs = _KERNEL_EPOCHS


class Logistic(Published):
    name, signal_defaults = "logistic", _WINDOW_2006
    method, rule_type = boosting.fit_logistic, Linear
    max_epochs = 10_000


class AdaBoost(Published):
    name, signal_defaults = "adaboost", _WINDOW_2006
    method, rule_type = boosting.fit_adaboost, boosting.Committee
    max_epochs = 10_000


class Slda(Published):
    name = "slda"
    signal_defaults: ClassVar = {
        "highpass_hz": 0.5,
        "lowpass_hz": 15.0,
        "start_s": 0.25,
        "stop_s": 0.6,
        "bin_rate_hz": 20.0,
    }
    method, rule_type = slda.fit, Linear


class L1Lmm(Published):
    name = "l1-lmm"
    signal_defaults: ClassVar = {"highpass_hz": 0.5, "lowpass_hz": 15.0, "bin_rate_hz": 20.0}
    method, rule_type = ensemble.fit, Linear
    max_epochs = 200_000


def _pool(sessions: list[LabelledSession]) -> Pool:
    sizes = [len(session.is_target) for session in sessions]
    people = np.unique([session.person for session in sessions], return_inverse=True)[1]
    return Pool(
        np.concatenate([session.epochs for session in sessions]),
        np.concatenate([session.is_target for session in sessions]),
        np.repeat(people, sizes),
        np.repeat(np.arange(len(sessions)), sizes),
    )


def _thinned(is_target: Array, limit: int) -> Array:
    """At most `limit` rows, evenly spaced within each class. Non-targets are the first to go."""
    targets, others = np.flatnonzero(is_target), np.flatnonzero(~is_target)
    n_targets = min(len(targets), max(limit // 3, limit - len(others)))
    counts = (targets, n_targets), (others, min(len(others), limit - n_targets))
    return np.sort(np.concatenate([rows[np.arange(n) * len(rows) // n] for rows, n in counts]))


def _platt(held_out: Array, is_target: Array) -> tuple[float, float]:
    """The slope and offset that turn raw scores into log-likelihood ratios."""
    mean, size = held_out.mean(), held_out.std() + 1e-12
    log_odds = float(logit(is_target.mean()))
    slope, intercept = fit_logistic(
        (held_out - mean) / size, is_target, np.array([1.0, log_odds]), np.array([2.0, 4.0])
    )
    return float(slope / size), float(intercept - slope * mean / size - log_odds)
