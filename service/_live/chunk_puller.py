"""Pulls chunks of samples, and warms up the scoring code just before an epoch's last one."""

import time
from collections.abc import Callable

from ...drivers import Chunk, Samples

PULL_S = 0.05
_AHEAD_S = 0.002
_WARMING_S = 0.0007  # one run fills the caches, but predicting branches takes several


class ChunkPuller:
    """Predicts when the next chunk is due, and runs dummy epochs just before it.

    The processor's caches empty between chunks, and cold, scoring takes half as long again.
    """

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self._period_s = self._pulled_at = 0.0

    def pull(self, n_needed: int, warm_up: Callable[[], None]) -> Chunk | None:
        """The next chunk. `n_needed` more samples complete an epoch; zero if none is waiting."""
        chunk = None
        if 0 < n_needed <= round(self._period_s * self._samples.header.rate_hz):
            due_in_s = self._pulled_at + self._period_s - time.perf_counter()
            if (chunk := self._samples.pull(max(due_in_s - _AHEAD_S, 0.0))) is None:
                warm_until = time.perf_counter() + _WARMING_S
                while time.perf_counter() < warm_until:
                    warm_up()
                chunk = self._samples.pull(PULL_S, exactly=n_needed)
        if chunk := chunk or self._samples.pull(PULL_S):
            pause_s, self._pulled_at = time.perf_counter() - self._pulled_at, time.perf_counter()
            if _AHEAD_S < pause_s < PULL_S:  # one chunk may take several pulls
                self._period_s += 0.1 * (pause_s - self._period_s)
        return chunk
