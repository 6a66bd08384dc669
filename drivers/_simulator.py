"""Seeded RSVP recordings on the 32-channel cap, generated block by block."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import signal

from ._names import CAP32
from ._types import Array, Channel, Chunk, Header, Kind, Marker, Recording

RATE_HZ = 256
HEADER = Header(
    "simulated", (*map(Channel, CAP32), Channel("Status", "Trigger", "")), float(RATE_HZ)
)
_BLOCK = 5 * RATE_HZ
_LEAD_S = 1.0
_RESPONSE_UV = 7.5  # sets the difficulty: shrinkage LDA reaches an AUC of 0.85 to 0.9
_TIMES_S = np.arange(RATE_HZ) / RATE_HZ

# Each site of CAP32 as (right, forward) of Cz, the rim of the cap being at one.
_LEFT = [(-0.3, 0.95), (-0.35, 0.72), (-0.8, 0.6), (-0.4, 0.5), (-0.25, 0.25), (-0.7, 0.28)]
_LEFT += [(-1.0, 0.0), (-0.5, 0.0), (-0.25, -0.25), (-0.7, -0.28), (-0.8, -0.6), (-0.4, -0.5)]
_BACK = [(0.0, -0.5), (-0.35, -0.72), (-0.3, -0.95), (0.0, -1.0), (0.3, -0.95), (0.35, -0.72)]
_PLACES = np.array([*_LEFT, *_BACK, *[(-x, y) for x, y in _LEFT[::-1]], (0, 0.5), (0, 0)])

# The target response: (latency_s, width_s, amplitude, right, forward, radius).
_WAVES = np.array(
    [
        (0.23, 0.030, -0.6, 0.0, -0.80, 0.50),  # N2
        (0.32, 0.045, 0.5, 0.0, 0.20, 0.50),  # P3a
        (0.42, 0.075, 1.0, 0.0, -0.40, 0.55),  # P3b
    ]
)


@dataclass(frozen=True)
class Simulation:
    """One session of one simulated person. The same fields always give the same recording."""

    person: int = 0
    session: int = 0
    seconds: float = 60.0
    image_rate_hz: float = 10.0
    target_rate: float = 0.02
    response_gain: float = 1.0  # negative inverts the response
    response_shift_s: float = 0.0
    labelled: bool = True  # whether triggers tell the classes apart, or mark planted targets alone
    press_rate: float = 0.0  # the share of targets that a button press follows
    planted_rate: float = 0.0  # the share of images that are further targets, marked as such

    @property
    def onsets(self) -> Array:
        """The sample at which each image appears."""
        onsets_s = np.arange(_LEAD_S, self.seconds - 1.0, 1 / self.image_rate_hz)
        return np.round(onsets_s * RATE_HZ).astype(int)

    @property
    def is_target(self) -> Array:
        is_real = self.random("targets").random(len(self.onsets)) < self.target_rate
        return is_real | self.is_planted

    @property
    def is_planted(self) -> Array:
        return self.random("planted").random(len(self.onsets)) < self.planted_rate

    def image_id(self, index: int) -> str:
        return f"tile-{index:05d}"

    def recording(self) -> Recording:
        markers = [
            Marker(onset / RATE_HZ, Kind.IMAGE, self.image_id(index))
            for index, onset in enumerate(self.onsets.tolist())
        ]
        return Recording(HEADER, self.seconds, self._chunks, markers)

    def random(self, purpose: str, *, lasting: bool = False) -> np.random.Generator:
        """A generator seeded for one purpose. A `lasting` one is the same in all sessions."""
        session = 0 if lasting else self.session + 1
        return np.random.default_rng([self.person, session, *purpose.encode()])

    def _chunks(self) -> Iterator[Chunk]:
        onsets, is_target = self.onsets, self.is_target
        codes, code_samples = self._codes(onsets, is_target)
        brain = Brain(self)
        tail = np.zeros((RATE_HZ, len(CAP32)))
        n_samples = round(self.seconds * RATE_HZ)
        for start in range(0, n_samples, _BLOCK):
            evoked = np.concatenate([tail, np.zeros((_BLOCK, len(CAP32)))])
            for index in range(*np.searchsorted(onsets, [start, start + _BLOCK])):
                span = slice(onsets[index] - start, onsets[index] - start + RATE_HZ)
                evoked[span] += brain.evoked(is_target=is_target[index])
            brain.background.add_blinks(evoked)
            tail = evoked[_BLOCK:]
            status = np.zeros(_BLOCK)
            inside = slice(*np.searchsorted(code_samples, [start, start + _BLOCK]))
            status[code_samples[inside] - start] = codes[inside]
            samples = np.column_stack([evoked[:_BLOCK] + brain.background.draw(), status])
            samples = samples[: n_samples - start].astype(np.float32)
            yield Chunk(samples, (start + np.arange(len(samples))) / RATE_HZ)

    def _codes(self, onsets: Array, is_target: Array) -> tuple[Array, Array]:
        """The trigger channel's two-sample pulses, as codes and the samples that hold them."""
        codes = 1 + is_target if self.labelled else np.where(self.is_planted, 2, 3)
        random = self.random("presses")
        pressed = onsets[is_target & (random.random(len(onsets)) < self.press_rate)]
        presses = pressed + (RATE_HZ * random.lognormal(np.log(0.5), 0.2, len(pressed))).astype(int)
        if len(presses):  # the lines are shared, so a press waits for an image's pulse to end
            nearest = onsets[np.searchsorted(onsets, presses + 3, "right") - 1]
            presses = np.unique(np.where(presses < nearest + 3, nearest + 3, presses))
        starts = np.concatenate([onsets, presses])
        codes = np.concatenate([codes, np.full(len(presses), 4)])
        samples = np.concatenate([starts, starts + 1])
        order = np.argsort(samples, kind="stable")
        return np.tile(codes, 2)[order], samples[order]


class Brain:
    """Generates one session's background EEG, and the response to each image."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._per_image = simulation, simulation.random("images")
        self.background = _Background(
            simulation.random("head", lasting=True), simulation.random("noise")
        )
        self._waves = self._own_waves()
        ripple = np.sin(2 * np.pi * 9 * _TIMES_S) * _bump(0.12, 0.05)
        self._flash = 3.0 * np.outer(ripple, _patch(0, -0.95, 0.4))

    def evoked(self, *, is_target: bool) -> Array:
        """The evoked response over the second after an image's onset."""
        return self._flash + self._response() if is_target else self._flash

    def _own_waves(self) -> Array:
        """The population's waves, moved by the person's effect and then the session's."""
        waves = _WAVES.copy()
        for random, size in (
            (self._simulation.random("waves", lasting=True), 1.0),
            (self._simulation.random("waves"), 0.35),
        ):
            waves[:, 0] += size * (random.normal(0, 0.025) + random.normal(0, 0.01, len(waves)))
            waves[:, 2] *= random.lognormal(0, size * 0.2, len(waves))
            waves[:, 3:5] += random.normal(0, size * 0.15, (len(waves), 2))
        return waves

    def _response(self) -> Array:
        waves, random = self._waves, self._per_image
        shift_s = self._simulation.response_shift_s + random.normal(0, 0.02)
        size = _RESPONSE_UV * self._simulation.response_gain * random.lognormal(0, 0.25)
        parts = [a * np.outer(_bump(t + shift_s, w), _patch(x, y, r)) for t, w, a, x, y, r in waves]
        return size * np.sum(parts, axis=0)


class _Background:
    """Spatially correlated 1/f noise, alpha that waxes and wanes, sensor noise and blinks."""

    def __init__(self, head: np.random.Generator, random: np.random.Generator) -> None:
        self._random = random
        centres = head.uniform(-1, 1, (48, 2))
        self._mixing = np.array([_patch(x, y, head.uniform(0.25, 0.7)) for x, y in centres])
        self._alpha_patches = np.array([_patch(side, -0.8, 0.45) for side in (-0.35, 0.35)])
        # Alternating poles and zeros, a factor of 2.5 apart, make power fall as 1/f.
        corners = np.exp(-2 * np.pi * 0.15 * 2.5 ** np.arange(8) / RATE_HZ)
        self._pink = signal.zpk2sos(corners[1::2], corners[::2], 1.0)
        self._alpha = signal.tf2sos(*signal.iirpeak(head.uniform(9, 11.5), 8, RATE_HZ))
        self._pink_state = np.zeros((len(self._pink), 2, len(centres)))
        self._alpha_state = np.zeros((1, 2, 2))

    def draw(self) -> Array:
        white = self._random.standard_normal((_BLOCK, len(self._mixing) + 2 + len(CAP32)))
        sources, rhythm, sensors = np.split(white, [len(self._mixing), -len(CAP32)], axis=1)
        pink, self._pink_state = signal.sosfilt(self._pink, sources, 0, self._pink_state)
        alpha, self._alpha_state = signal.sosfilt(self._alpha, rhythm, 0, self._alpha_state)
        return 1.5 * pink @ self._mixing + 40 * alpha @ self._alpha_patches + 4.0 * sensors

    def add_blinks(self, samples: Array) -> None:
        blink = np.outer(_bump(0.3, 0.07), _patch(0, 1.15, 0.4))
        for start in self._random.integers(0, _BLOCK, self._random.poisson(0.8)):
            samples[start : start + RATE_HZ] += self._random.uniform(60, 160) * blink


def _bump(centre_s: float, width_s: float) -> Array:
    return np.exp(-0.5 * ((_TIMES_S - centre_s) / width_s) ** 2)


def _patch(right: float, forward: float, radius: float) -> Array:
    return np.exp(-0.5 * np.sum((_PLACES - (right, forward)) ** 2, axis=1) / radius**2)
