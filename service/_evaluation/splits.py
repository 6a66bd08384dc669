"""Splits the recordings into training and test data, for each protocol."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, chain

from .._offline.recordings import Run
from .._offline.training import sessions_of
from .protocols import N_BLOCKS, Protocol
from .survey import Person

_GUARD_S = 2.0  # before a test block, so that no training epoch shares a sample with it


@dataclass(frozen=True)
class Split:
    protocol: Protocol
    person: str
    step: int  # k, where there is one
    training: list[Run]
    test: list[Run]


def splits_of(people: Sequence[Person], protocol: Protocol) -> Iterator[Split]:
    for person in people:
        peers = [p for p in people if p is not person and p.layout == person.layout]
        others, sessions = [run for peer in peers for run in peer.runs], sessions_of(person.runs)
        stages = sessions if len(sessions) > 1 else [[run] for run in person.runs]
        if protocol is Protocol.SESSIONS:
            for k in range(1, len(stages)):
                yield Split(protocol, person.name, k, list(chain(*stages[:k])), stages[k])
        elif protocol is Protocol.FOLDS:
            for session in sessions:
                yield from _folds(person, session)
        elif others:
            yield Split(protocol, person.name, 0, others, person.runs)
        elif protocol is Protocol.ONLINE and len(stages) > 1:
            yield Split(protocol, person.name, 0, stages[0], list(chain(*stages[1:])))


def _folds(person: Person, session: list[Run]) -> Iterator[Split]:
    edges_s = [0.0, *accumulate(person.durations_s[person.runs.index(run)] for run in session)]

    def between(first_s: float, last_s: float) -> list[Run]:
        return [
            replace(run, span_s=(first_s - start_s, last_s - start_s))
            for run, start_s, stop_s in zip(session, edges_s, edges_s[1:], strict=False)
            if start_s < last_s and first_s < stop_s
        ]

    block_s = edges_s[-1] / N_BLOCKS
    for k in range(1, N_BLOCKS):
        training = between(0, max(k * block_s - _GUARD_S, 1e-3))
        yield Split(
            Protocol.FOLDS, person.name, k, training, between(k * block_s, (k + 1) * block_s)
        )
