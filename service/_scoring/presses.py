"""Holds each button press until the images before it are scored."""

from collections import deque

import numpy as np

from ...models._presses import FASTEST_S, SLOWEST_S, attribute_press
from .._records import Result


class PressBook:
    def __init__(self, reaction_time_s: float) -> None:
        self._reaction_time_s = reaction_time_s
        self._recent: deque[tuple[int, float, float]] = deque(maxlen=512)  # seq, onset, score
        self._waiting: deque[float] = deque(maxlen=64)

    def press(self, time_s: float) -> None:
        self._waiting.append(time_s)

    def scored(self, result: Result) -> None:
        if result.score is not None:
            self._recent.append((result.seq, result.onset, result.score))

    def settle(self, scored_until_s: float) -> list[dict[int, float]]:
        """For each press that no later image can have caused, each result's share of it."""
        settled = []
        while self._waiting and self._waiting[0] - FASTEST_S <= scored_until_s:
            time_s = self._waiting.popleft()
            rows = [row for row in self._recent if FASTEST_S <= time_s - row[1] <= SLOWEST_S]
            if rows:
                seqs, onsets_s, scores = zip(*rows, strict=True)
                delays_s = time_s - np.array(onsets_s)
                shares = attribute_press(delays_s, np.array(scores), self._reaction_time_s)
                settled.append(
                    {s: p for s, p in zip(seqs, shares.tolist(), strict=True) if p > 0.005}
                )
        return settled
